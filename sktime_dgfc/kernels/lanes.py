"""A value of LANES floats that stays in vector registers.

A matrix of a few columns is too narrow for the loop vectoriser, so its rows are padded to a
multiple of LANES and handled through this type. It adds and subtracts, and a float multiplies it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .structs import LANES

# Type checkers would take the typing context, the first argument, for one that callers pass.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic
_FLOATS, _PLACES = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    )


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    element = cgutils.get_item_pointer(context, builder, kind, array, args[1:3])
    return builder.bitcast(element, _FLOATS.as_pointer())


@_intrinsic
def load(_: Any, a: Any, row: Any, at: Any) -> Any:
    """Return a[row, at:at + LANES]. The row must be contiguous, and nothing checks its width."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=8)

    return _LANES(a, types.intp, types.intp), generate


@_intrinsic
def store(_: Any, a: Any, row: Any, at: Any, value: Any) -> Any:
    """Set a[row, at:at + LANES], on the same terms."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(a, types.intp, types.intp, _LANES), generate


@_intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a float in every lane."""
    return _LANES(types.float64), lambda _, builder, __, args: _spread(builder, args[0])


@_intrinsic
def zero_before(_: Any, value: Any, lane: Any) -> Any:
    """Return value with zero in the lanes before this one."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = ir.Constant(_PLACES, list(range(LANES)))
        early = builder.icmp_signed("<", places, _spread(builder, args[1]))
        return builder.select(early, ir.Constant(_FLOATS, None), args[0])

    return _LANES(_LANES, types.intp), generate


def _define(symbols: tuple[Any, ...], instruction: str, left: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = args[0] if left == _LANES else _spread(builder, args[0])
        return getattr(builder, instruction)(first, args[1], flags=("contract",))

    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: _LANES if (a, b) == (left, _LANES) else None)
        lower_builtin(symbol, left, _LANES)(generate)


_define((operator.add, operator.iadd), "fadd", _LANES)
_define((operator.sub, operator.isub), "fsub", _LANES)
_define((operator.mul,), "fmul", types.float64)
