"""How kernels are compiled: the one place for flags and for the cache.

Python calls only an ``entry``. A ``kernel`` is a step or a helper, which other kernels call.
"""

import functools
import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_config: Any = numba.config
INTERPRETED = bool(_config.DISABLE_JIT)

# The no-NaN and no-inf fastmath flags stay off, because bounds are infinite. Without numba's
# runtime (_nrt) there is no reference counting, and a kernel that allocates fails to compile.
_FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_njit: Any = numba.njit  # whose type stubs leave out the wrapper flags

# Numba's cache notices neither a changed callee in another file nor whether bounds are checked.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + bytes([bool(_config.BOUNDSCHECK)])).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile a step, or a helper."""
    return cast(F, _njit(no_cpython_wrapper=True, **_FLAGS)(function))


def uncached_entry(function: F) -> F:
    """Compile a function that Python calls, free of the GIL."""
    if not INTERPRETED:
        return cast(F, _njit(nogil=True, **_FLAGS)(function))

    @functools.wraps(function)
    def quiet(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as compiled code is
            return function(*arguments)

    return cast(F, quiet)


def entry(function: F) -> F:
    """Compile as ``uncached_entry`` does, and keep the result on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    if not INTERPRETED:
        try:
            return cast(F, _njit(cache=True, nogil=True, **_FLAGS)(function))
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            pass
    return uncached_entry(function)


class _WhileCompiling(event.Listener):
    """Say once per process that our kernels are compiling; a cache hit is silent.

    Full garbage collections wait meanwhile: each would rescan all of sktime and pandas.
    """

    said = False
    thresholds = gc.get_threshold()

    def on_start(self, started: Any) -> None:
        if not _is_entry(started):
            return
        self.thresholds = gc.get_threshold()
        gc.set_threshold(*self.thresholds[:2], 10**6)
        if not self.said:
            self.said = True
            print("sktime_dgfc: compiling, once only, for about a minute.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _is_entry(ended):
            gc.set_threshold(*self.thresholds)


def _is_entry(compiling: Any) -> bool:
    return getattr(compiling.data["dispatcher"], "__qualname__", "").endswith(_DIGEST)


event.register("numba:compile", _WhileCompiling())
