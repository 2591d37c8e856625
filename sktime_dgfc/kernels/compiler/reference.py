"""Pass a named tuple between kernels as one pointer, through numba's extension API.

Numba otherwise spreads a tuple of arrays over hundreds of arguments.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from .flags import INTERPRETED

T = TypeVar("T")


class Reference(types.Type):
    """A pointer to a named tuple on an entry's stack."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _Model(models.OpaqueModel):
    pass


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)
def _load_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    pointer = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    field = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(reference.target[place], types.BaseNamedTuple):
        return builder.bitcast(field, cgutils.voidptr_t)
    return builder.load(field)


def _by_reference(_: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)

    return Reference(fields)(fields), generate


# Returns a stand-in with the same fields, nested tuples included, valid until the entry returns.
_compiled: Any = intrinsic(_by_reference)
by_reference: Callable[[T], T] = (lambda fields: fields) if INTERPRETED else _compiled


def _call_step(_: Any, address: Any, rng: Any, chain: Any, work: Any, sweep: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(context.get_value_type(types.void), [a.type for a in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.void(address, rng, chain, work, sweep), generate


# Calls the step at an address, so that the caller need not be compiled together with it.
_by_address: Any = intrinsic(_call_step)
call_step = (lambda step, *arguments: step(*arguments)) if INTERPRETED else _by_address
