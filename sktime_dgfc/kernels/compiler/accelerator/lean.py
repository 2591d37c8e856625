"""Short LLVM code for indexing and ``range`` loops, which are most of what kernels do.

Numba spends 40 instructions on an element and about 100 on a view or a loop, copying structs
through the stack, and compiling is largely the work of printing, parsing and removing them.
The code here means the same, except that it does not check for a step of zero. Whatever it does
not recognise is left to numba.
"""

from functools import reduce
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, datamodel, ir, lowering

_ZERO = llvm.IntType(64)(0)
_ARRAY = datamodel.default_manager[types.float64[:]]
_SIZE, _ITEM_SIZE, _DATA, _SHAPE, _STRIDES = map(
    _ARRAY.get_field_position, ("nitems", "itemsize", "data", "shape", "strides")
)
_WHOLE = (types.int64, types.uint64)


class LeanLower(lowering.Lower):
    """Numba's lowering, for functions compiled without reference counting."""

    builder: Any

    def delvar(self, name: str) -> None:
        """Do nothing, there being no references to release."""

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        """Return the value of an expression."""
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if index is not None and self._is_plain(expr.value, index):
                return self._get(resty, expr.value, index)
        elif expr.op in ("getiter", "iternext"):
            kind = self.typeof(expr.value.name)
            if kind in (types.range_state64_type, types.unsigned_range_state64_type):
                return self._begin_loop(resty, self.loadvar(expr.value.name))
            if kind in (types.range_iter64_type, types.unsigned_range_iter64_type):
                return self._step_loop(resty, self.loadvar(expr.value.name))
        elif expr.op in ("pair_first", "pair_second"):
            pair = self.loadvar(expr.value.name)
            return self.builder.extract_value(pair, int(expr.op == "pair_second"))
        return super().lower_expr(resty, expr)

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        """Set an element."""
        if self._is_plain(target_var, index_var):
            kind, parts = self.typeof(target_var.name), self._parts(index_var)
            if len(parts) == kind.ndim and types.slice2_type not in parts:
                value = self._cast_var(value_var, kind.dtype)
                return self.builder.store(value, self._locate(target_var, index_var)[0])
        return super().lower_setitem(target_var, index_var, value_var, signature)

    def _parts(self, index: ir.Var) -> list[Any]:
        kind = self.typeof(index.name)
        return [types.unliteral(part) for part in getattr(kind, "types", [kind])]

    def _is_plain(self, array: ir.Var, index: ir.Var) -> bool:
        """Say whether numbers are indexed by nothing but integers and slices without a step."""
        kind, known = self.typeof(array.name), (*_WHOLE, types.slice2_type)
        return (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, types.Number)
            and all(part in known for part in self._parts(index))
        )

    def _from_end(self, place: Any, size: Any) -> Any:
        b = self.builder
        return b.select(b.icmp_signed("<", place, _ZERO), b.add(place, size), place)

    def _clip(self, value: Any, low: Any, high: Any) -> Any:
        b = self.builder
        value = b.select(b.icmp_signed("<", value, low), low, value)
        return b.select(b.icmp_signed(">", value, high), high, value)

    def _locate(self, array: ir.Var, index: ir.Var) -> tuple[Any, dict[int, Any]]:
        """Return a pointer to the first element selected, and the sizes of the axes that stay."""
        b, kind, parts = self.builder, self.typeof(array.name), self._parts(index)
        struct, given = self.loadvar(array.name), self.loadvar(index.name)
        several = isinstance(self.typeof(index.name), types.BaseTuple)
        sizes = [b.extract_value(struct, [_SHAPE, axis]) for axis in range(kind.ndim)]
        places, kept = [], dict(enumerate(sizes))
        for axis, (part, size) in enumerate(zip(parts, sizes, strict=False)):
            item = b.extract_value(given, axis) if several else given
            if part == types.slice2_type:
                start, stop = (self._from_end(b.extract_value(item, j), size) for j in range(2))
                places.append(self._clip(start, _ZERO, size))
                kept[axis] = b.sub(self._clip(stop, places[-1], size), places[-1])
            else:
                places.append(self._from_end(item, size) if part.signed else item)
                del kept[axis]
        pointer = b.extract_value(struct, _DATA)
        for axis, place in enumerate(places):
            if kind.layout == "A":
                stride = b.extract_value(struct, [_STRIDES, axis])
                moved = b.gep(b.bitcast(pointer, cgutils.voidptr_t), [b.mul(place, stride)])
                pointer = b.bitcast(moved, pointer.type)
            else:
                inner = sizes[axis + 1 :] if kind.layout == "C" else sizes[:axis]
                pointer = b.gep(pointer, [reduce(b.mul, inner, place)])
        return pointer, kept

    def _get(self, resty: Any, array: ir.Var, index: ir.Var) -> Any:
        b, (pointer, kept) = self.builder, self._locate(array, index)
        if not kept:
            return self.context.cast(b, b.load(pointer), self.typeof(array.name).dtype, resty)
        struct, view = self.loadvar(array.name), self.context.get_constant_null(resty)
        view = b.insert_value(view, reduce(b.mul, kept.values()), _SIZE)
        view = b.insert_value(view, b.extract_value(struct, _ITEM_SIZE), _ITEM_SIZE)
        view = b.insert_value(view, pointer, _DATA)
        for new, (old, size) in enumerate(kept.items()):
            view = b.insert_value(view, size, [_SHAPE, new])
            view = b.insert_value(view, b.extract_value(struct, [_STRIDES, old]), [_STRIDES, new])
        return view

    def _begin_loop(self, resty: Any, span: Any) -> Any:
        """Return an iterator: a pointer to the next value, the stop and the step."""
        b, iterator = self.builder, self.context.get_constant_null(resty)
        start, stop, step = (b.extract_value(span, j) for j in range(3))
        for j, field in enumerate((cgutils.alloca_once_value(b, start), stop, step)):
            iterator = b.insert_value(iterator, field, j)
        return iterator

    def _step_loop(self, resty: Any, iterator: Any) -> Any:
        """Return the next value, and whether it is in the range."""
        b, pair = self.builder, self.context.get_constant_null(resty)
        place, stop, step = (b.extract_value(iterator, j) for j in range(3))
        value = b.load(place)
        b.store(b.add(value, step, flags=["nsw"]), place)
        below, above = (b.icmp_signed(sign, value, stop) for sign in "<>")
        inside = b.select(b.icmp_signed(">", step, _ZERO), below, above)
        return b.insert_value(b.insert_value(pair, value, 0), inside, 1)
