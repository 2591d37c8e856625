"""The two things that plain numba cannot say, through its extension API."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from .structs import LANES

# Type checkers would take the typing context, the first argument, for one that callers pass.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic


class _Reference(types.Type):
    """A pointer to a named tuple on the caller's stack."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(_Reference)
class _ReferenceModel(models.OpaqueModel):
    pass


@infer_getattr
class _ReferenceFields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:  # type: ignore[override]
        return reference.target[reference.target.fields.index(name)]


@lower_getattr_generic(_Reference)
def _load_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    pointer = builder.bitcast(pointer, context.get_value_type(reference.target).as_pointer())
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, place))
    if context.enable_nrt:
        context.nrt.incref(builder, reference.target[place], value)
    return value


@_intrinsic
def by_reference(_: Any, fields: Any) -> Any:
    """Return a stand-in for a named tuple that kernels pass as one pointer.

    Numba otherwise spreads a tuple of arrays over hundreds of arguments, which doubles the time
    to compile. The stand-in is valid while the caller's own caller holds the tuple.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(cgutils.alloca_once_value(builder, args[0]), cgutils.voidptr_t)

    return _Reference(fields)(fields), generate


@_intrinsic
def add_lanes(_: Any, out: Any, keep: Any, weights: Any, rows: Any, at: Any) -> Any:
    """Set out[s] = keep * out[s] + weights . rows[:, s] for s = at:at + LANES, in registers.

    A matrix of a few columns is too narrow for the loop vectoriser. keep is a bool, there are
    as many weights as rows, and nothing checks that the rows are wide enough.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, scales, source = (
            context.make_array(signature.args[j])(context, builder, args[j]) for j in (0, 2, 3)
        )
        vector = ir.VectorType(ir.DoubleType(), LANES)
        zero, first = (
            ir.Constant(vector, None),
            ir.Constant(ir.VectorType(ir.IntType(32), LANES), None),
        )
        count, width = cgutils.unpack_tuple(builder, source.shape)
        place = builder.bitcast(builder.gep(target.data, [args[4]]), vector.as_pointer())
        total = cgutils.alloca_once_value(builder, zero)
        with builder.if_then(args[1]):
            builder.store(builder.load(place, align=8), total)
        with cgutils.for_range(builder, count) as loop:
            start = builder.gep(source.data, [builder.add(builder.mul(loop.index, width), args[4])])
            row = builder.load(builder.bitcast(start, vector.as_pointer()), align=8)
            weight = builder.load(builder.gep(scales.data, [loop.index]))
            spread = builder.shuffle_vector(
                builder.insert_element(zero, weight, ir.IntType(32)(0)), zero, first
            )
            term = builder.fmul(spread, row, flags=("contract", "reassoc"))
            builder.store(
                builder.fadd(builder.load(total), term, flags=("contract", "reassoc")), total
            )
        builder.store(builder.load(total), place, align=8)
        return context.get_dummy_value()

    return types.void(out, types.boolean, weights, rows, types.intp), generate
