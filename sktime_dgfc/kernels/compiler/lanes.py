"""A value of LANES floats that stays in vector registers, through numba's extension API.

A matrix of a few columns is too narrow for the loop vectoriser, so its rows are padded to a
multiple of LANES and handled through this type. It has the four arithmetic operations, and a
float may stand on their left. Each function below is written in NumPy, which runs with the JIT
off, and is paired with the code that it compiles to.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .flags import INTERPRETED

LANES = 8
Lanes = Any
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_PLACES = ir.VectorType(ir.IntType(64), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


def _compiles_to(typer: Any) -> Callable[[Any], Callable[..., Any]]:
    return lambda plain: plain if INTERPRETED else intrinsic(typer)


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, empty, mask)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, row, at = signature.args[0], args[1], args[2]
    array = context.make_array(kind)(context, builder, args[0])
    if context.enable_boundscheck:
        last = builder.add(at, at.type(LANES - 1))
        cgutils.get_item_pointer(context, builder, kind, array, [row, last], boundscheck=True)
    element = cgutils.get_item_pointer(context, builder, kind, array, [row, at])
    return builder.bitcast(element, _FLOATS.as_pointer())


def _load(_: Any, a: Any, row: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=8)

    return _LANES(a, types.intp, types.intp), generate


@_compiles_to(_load)
def load(a: Any, row: int, at: int) -> Lanes:
    """Return a[row, at:at + LANES]. The row must be contiguous."""
    return a[row, at + np.arange(LANES)]


def _load_down(_: Any, a: Any, row: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, value = signature.args[0], ir.Constant(_FLOATS, None)
        array = context.make_array(kind)(context, builder, args[0])
        for lane in range(LANES):
            place = [builder.add(args[1], args[1].type(lane)), args[2]]
            cell = cgutils.get_item_pointer(
                context, builder, kind, array, place, boundscheck=context.enable_boundscheck
            )
            value = builder.insert_element(value, builder.load(cell), ir.IntType(32)(lane))
        return value

    return _LANES(a, types.intp, types.intp), generate


@_compiles_to(_load_down)
def load_down(a: Any, row: int, at: int) -> Lanes:
    """Return a[row:row + LANES, at]."""
    return a[row + np.arange(LANES), at]


def _store(_: Any, a: Any, row: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _pointer(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(a, types.intp, types.intp, _LANES), generate


@_compiles_to(_store)
def store(a: Any, row: int, at: int, value: Lanes) -> None:
    """Set a[row, at:at + LANES]."""
    a[row, at + np.arange(LANES)] = value


def _spread(_: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda _, builder, __, args: _broadcast(builder, args[0])


@_compiles_to(_spread)
def spread(value: float) -> Lanes:
    """Return a float in every lane."""
    return np.full(LANES, value)


def _root(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        sqrt = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        return builder.call(sqrt, args)

    return _LANES(_LANES), generate


@_compiles_to(_root)
def root(value: Lanes) -> Lanes:
    """Return the square roots."""
    return np.sqrt(value)


def _zero_before(_: Any, value: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = ir.Constant(_PLACES, list(range(LANES)))
        early = builder.icmp_signed("<", places, _broadcast(builder, args[1]))
        return builder.select(early, ir.Constant(_FLOATS, None), args[0])

    return _LANES(_LANES, types.intp), generate


@_compiles_to(_zero_before)
def zero_before(value: Lanes, lane: int) -> Lanes:
    """Return value with zero in the lanes before this one."""
    return np.where(np.arange(LANES) < lane, 0.0, value)


def _define(symbol: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = args[0] if signature.args[0] == _LANES else _broadcast(builder, args[0])
        return getattr(builder, instruction)(first, args[1], flags=("contract",))

    def result(a: Any, b: Any) -> Any:
        return _LANES if b == _LANES and a in (_LANES, types.float64) else None

    type_callable(symbol)(lambda _: result)
    for left in (_LANES, types.float64):
        lower_builtin(symbol, left, _LANES)(generate)


# There is no += or the like: with the JIT off it would change an array that another name shares.
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
