"""How kernels are compiled: the one place for flags and for the cache.

Python calls only an ``entry``. A ``kernel`` is a step or a helper, and a ``hot_kernel`` a loop
over time. To plain numba those two are the same; the accelerator optimises the first for size and
the second for speed.
"""

import functools
import gc
import hashlib
import os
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
_DEBUGGING = ("DISABLE_JIT", "BOUNDSCHECK", "DEBUG", "DEBUGINFO_DEFAULT", "DEVELOPER_MODE")
_TESTED = ("0.62", "0.68")  # with the accelerator
ACCELERATED = (
    ".".join(numba.__version__.split(".")[:2]) in _TESTED
    and not any(getattr(_config, flag, False) for flag in _DEBUGGING)
    and os.environ.get("SKTIME_DGFC_PLAIN_NUMBA", "0") in ("", "0")
)

# The no-NaN and no-inf fastmath flags stay off, because bounds are infinite. Without numba's
# runtime (_nrt) there is no reference counting, and a kernel that allocates fails to compile.
_FLAGS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_SMALL, _FAST = dict(_FLAGS), dict(_FLAGS)
if ACCELERATED:
    from .accelerator.pipeline import pipeline

    _SMALL["pipeline_class"] = pipeline("optsize")
    _FAST["pipeline_class"] = pipeline("noinline")
_njit: Any = numba.njit  # whose type stubs leave out the wrapper flags

# Numba's cache notices neither a changed callee in another file nor these settings.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + bytes([ACCELERATED, bool(_config.BOUNDSCHECK)])).hexdigest()[
    :12
]


def kernel(function: F) -> F:
    """Compile a step, or a helper with short loops."""
    return cast(F, _njit(no_cpython_wrapper=True, **_SMALL)(function))


def hot_kernel(function: F) -> F:
    """Compile a loop over time."""
    return cast(F, _njit(no_cpython_wrapper=True, **_FAST)(function))


def uncached_entry(function: F) -> F:
    """Compile a function that Python calls, free of the GIL."""
    if not INTERPRETED:
        return cast(F, _njit(nogil=True, **_SMALL)(function))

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
            return cast(F, _njit(cache=True, nogil=True, **_SMALL)(function))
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
            wait = "about a minute" if ACCELERATED else "a few minutes"
            print(f"sktime_dgfc: compiling, once only, for {wait}.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _is_entry(ended):
            gc.set_threshold(*self.thresholds)


def _is_entry(compiling: Any) -> bool:
    return getattr(compiling.data["dispatcher"], "__qualname__", "").endswith(_DIGEST)


event.register("numba:compile", _WhileCompiling())
