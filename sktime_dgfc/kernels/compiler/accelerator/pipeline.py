"""Numba's compiler pipeline, less the work that kernels do not need.

Numba links every callee into its caller, optimises both and makes machine code of them, at each
level of calls. Here a kernel is only tidied and set aside. An entry collects all the kernels
below it, and they are optimised and turned into machine code once.
"""

from functools import cache
from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler, compiler_machinery, typed_passes, untyped_passes

from .lean import LeanLower

# On Intel's processors LLVM otherwise leaves half of each AVX-512 register unused.
_FULL_WIDTH = '"prefer-vector-width"="512"'

# These passes serve array expressions and closures, which kernels do not have.
_UNNEEDED = (typed_passes.NopythonRewrites, untyped_passes.InlineClosureLikes)


@cache
class _Typing:
    """A typing context that remembers: numba tries every overload again at each use."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = cache(lambda f, args: context.resolve_function_type(f, args, {}))
        self.resolve_getattr = cache(context.resolve_getattr)
        self.resolve_setitem = cache(context.resolve_setitem)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, args, keywords)
        return self._resolve(function, tuple(args))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _only_tidy(library: Any) -> None:
    """Leave a new function's optimisation to the entry, but for moving values to registers."""

    def tidy(module: Any) -> None:
        module.data_layout = library.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, library.codegen._pass_builder())

    library._optimize_functions = tidy


def _set_aside(library: Any, name: str, environment: str) -> None:
    """Keep a kernel's code for entries, and give the process only a global that numba sets."""

    def finalize() -> None:
        library.is_set_aside, library._shared_module = True, library._final_module
        library._shared_module.get_function(name).linkage = "weak_odr"
        library._final_module = llvm.parse_assembly(f'@"{environment}" = common global ptr null')
        library._finalize_final_module()

    library.finalize = finalize


def _collect(library: Any) -> None:
    """Make an entry call its own copies of all its callees.

    Otherwise the process that compiles it calls the copies compiled before it, and later ones
    those in the cache. They round differently, so one seed would give two forecasts.
    """
    finalize = library.finalize

    def link() -> None:
        kernels = [library]
        helpers: list[Any] = []
        for caller in kernels:  # the list grows
            for callee in caller._linking_libraries:
                found = kernels if hasattr(callee, "is_set_aside") else helpers
                if callee not in found:
                    found.append(callee)
        library._linking_libraries = kernels[1:] + helpers  # a helper links only if already called
        finalize()

    def optimise() -> None:
        for function in library._final_module.functions:
            if function.linkage.name.endswith("_odr") and function.name.startswith("_ZN"):
                function.linkage = "internal"
        passes, builder = library.codegen._module_pass_manager()
        passes.run(library._final_module, builder)

    library.finalize, library._optimize_final_module = link, optimise


def pipeline(attribute: str) -> type:
    """Return a pipeline that gives its functions one LLVM attribute."""

    class Lower(LeanLower):
        def pre_lower(self) -> None:
            super().pre_lower()
            self.function.attributes.update([attribute, _FULL_WIDTH])
            _only_tidy(self.library)
            if self.flags.no_cpython_wrapper:
                _set_aside(self.library, self.function.name, self.context.get_env_name(self.fndesc))
            else:
                _collect(self.library)

    @compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
    class Lowering(typed_passes.NativeLowering):
        _name = f"sktime_dgfc_{attribute}_lowering"
        lowering_class = Lower

    class Pipeline(compiler.CompilerBase):
        def define_pipelines(self) -> list[Any]:
            self.state.typingctx = _Typing(self.state.typingctx)
            manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
            manager.passes = [
                (Lowering if step is typed_passes.NativeLowering else step, text)
                for step, text in manager.passes
                if step not in _UNNEEDED
            ]
            manager.finalize()
            return [manager]

    return Pipeline
