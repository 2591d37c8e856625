"""How kernels are compiled: the one place for flags and for the cache.

Numba copies every callee into its caller and optimises it again there. With every short loop
inlined, unrolled and vectorised at each level, the sweep takes twice as long to compile and runs
slower. So a ``kernel`` is optimised for size, and only a ``hot_kernel`` for speed, out of line.
Neither has a Python wrapper: Python calls only an ``entry``.
"""

import gc
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import compiler, compiler_machinery, event, lowering, typed_passes, untyped_passes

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

# On Intel's processors LLVM otherwise leaves half of each AVX-512 register unused.
_FULL_WIDTH = '"prefer-vector-width"="512"'

# These passes serve array expressions and closures, which kernels do not have.
_UNNEEDED = (typed_passes.NopythonRewrites, untyped_passes.InlineClosureLikes)

# Numba's cache does not notice a changed callee in another file, so its key carries this.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def _keep_callees_private(library: Any) -> None:
    """Make an entry call its own copies of its callees.

    Otherwise the process that compiles it calls the copies compiled before it, and later ones
    those in the cache. They round differently, so one seed would give two forecasts.
    """
    optimise = library._optimize_final_module

    def privately() -> None:
        for function in library._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        optimise()

    library._optimize_final_module = privately


def _leave_to_callers(library: Any) -> None:
    """Skip optimising a kernel, and making machine code of it: only its callers' copies run."""

    def set_aside() -> None:
        library._shared_module = library._final_module.clone()
        for function in library._shared_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        for function in library._final_module.functions:
            # Numba's own helpers stay, since other code in the process may resolve to them.
            if function.name.startswith("_ZN") and not function.name.startswith("_ZN5numba"):
                function.linkage = "available_externally"

    library._optimize_final_module = set_aside


def _pipeline(attribute: str) -> type:
    """Return numba's usual pipeline, but giving the function one LLVM attribute."""

    class Lower(lowering.Lower):
        def pre_lower(self) -> None:
            super().pre_lower()
            self.function.attributes.update([attribute, _FULL_WIDTH])
            if self.fndesc.qualname.endswith(_DIGEST):
                _keep_callees_private(self.library)
            else:
                _leave_to_callers(self.library)

    @compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        _name = f"sktime_dgfc_{attribute}_lowering"
        lowering_class = Lower

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            manager.passes = [
                (Lowering if step is typed_passes.NativeLowering else step, text)
                for step, text in manager.passes
                if step not in _UNNEEDED
            ]
            manager.finalize()
            return [manager]

    return Pipeline


_SMALL, _OUT_OF_LINE = _pipeline("optsize"), _pipeline("noinline")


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
            print("sktime_dgfc: compiling, once only; this can take a minute.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        if _is_entry(ended):
            gc.set_threshold(*self.thresholds)


def _is_entry(compiling: Any) -> bool:
    return getattr(compiling.data["dispatcher"], "__qualname__", "").endswith(_DIGEST)


event.register("numba:compile", _WhileCompiling())
