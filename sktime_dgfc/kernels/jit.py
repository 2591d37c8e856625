"""How kernels are compiled: the one place for flags and for the cache.

With every short loop inlined, unrolled and vectorised, the sweep takes twice as long to compile and
runs slower. So a ``kernel`` is optimised for size, and a ``hot_kernel`` for speed, out of line.
Neither has a Python wrapper: Python calls only an ``entry``.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .pipeline import pipeline

F = TypeVar("F", bound=Callable[..., Any])

# The no-NaN and no-inf fastmath flags stay off, because bounds are infinite. Without numba's
# runtime (_nrt) there is no reference counting, and a kernel that allocates fails to compile.
FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_njit: Any = numba.njit  # whose type stubs leave out the wrapper flags

# Numba's cache does not notice a changed callee in another file, so its key carries this.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]

_SMALL, _OUT_OF_LINE = pipeline("optsize"), pipeline("noinline")


def kernel(function: F) -> F:
    """Compile a step, or a helper with short loops."""
    return cast(F, _njit(no_cpython_wrapper=True, pipeline_class=_SMALL, **FLAGS)(function))


def hot_kernel(function: F) -> F:
    """Compile a loop over time."""
    compile_ = _njit(no_cpython_wrapper=True, pipeline_class=_OUT_OF_LINE, **FLAGS)
    return cast(F, compile_(function))


def entry(function: F) -> F:
    """Compile a function that Python calls: cached on disk and free of the GIL."""
    function.__qualname__ += f"_{_DIGEST}"
    flags = FLAGS | {"nogil": True, "pipeline_class": _SMALL}
    try:
        return cast(F, _njit(cache=True, **flags)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(F, _njit(**flags)(function))


class _WhileCompiling(event.Listener):
    """Say once per process that our kernels are compiling; a cache hit is silent.

    Full garbage collections wait meanwhile: each would rescan all of sktime and pandas.
    """

    said, thresholds = False, gc.get_threshold()

    def on_start(self, started: Any) -> None:
        if not _is_entry(started):
            return
        self.thresholds = gc.get_threshold()
        gc.set_threshold(*self.thresholds[:2], 10**6)
        if not self.said:
            self.said = True
            print("sktime_dgfc: compiling, once only, for about half a minute.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _is_entry(ended):
            gc.set_threshold(*self.thresholds)


def _is_entry(compiling: Any) -> bool:
    return getattr(compiling.data["dispatcher"], "__qualname__", "").endswith(_DIGEST)


event.register("numba:compile", _WhileCompiling())
