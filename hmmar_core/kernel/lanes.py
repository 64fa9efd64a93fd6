"""A SIMD value for numba: a row of floats, one for each restart, that act as one number.

Time cannot be vectorised, but restarts can. An array's last axis is its lanes; `load` and `store`
move a whole row of them. Lanes never mix, so a restart's bits do not depend on its neighbours.
A row takes the same bytes in either precision: 8 doubles, or 16 singles.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..arrays import Floats
from ..limits import MAX_REGIMES
from . import elementary

_BYTES = 64

Lanes = Any  # compiled code alone has values of this type
Precision = type[np.floating[Any]]


def width_of(precision: Precision) -> int:
    return _BYTES // np.dtype(precision).itemsize


def allocate(*shape: int) -> Floats:
    """Zeros of shape (*shape, lanes), in double precision."""
    return allocate_all([shape], np.float64)[0]


def allocate_all(shapes: Sequence[tuple[int, ...]], precision: Precision) -> list[Floats]:
    """As `allocate`, from one aligned piece of memory, so that no load straddles a cache line."""
    sizes, width = [math.prod(shape) * _BYTES for shape in shapes], width_of(precision)
    memory = np.zeros(sum(sizes) + _BYTES, dtype=np.uint8)
    starts = itertools.accumulate(sizes, initial=-memory.ctypes.data % _BYTES)
    return [
        np.ndarray((*shape, width), precision, memory, start)
        for shape, start in zip(shapes, starts, strict=False)
    ]


class _Row(types.Type):
    """Lanes of floats; or, as a mask, the outcomes of comparing them."""

    def __init__(self, dtype: Any, mask: bool = False) -> None:
        self.dtype, self.mask = dtype, mask
        element = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        self.vector = ir.VectorType(
            ir.IntType(1) if mask else element, 8 * _BYTES // dtype.bitwidth
        )
        super().__init__(f"{'Mask' if mask else 'Lanes'}({dtype})")


@register_model(_Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: _Row) -> None:
        super().__init__(manager, row, row.vector)


def _among(*kinds: Any) -> _Row | None:
    """The type of the lanes among these operands, if the others are numbers."""
    rows = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return rows.pop() if len(rows) == 1 and isinstance(next(iter(rows)), _Row) else None


def _as_lanes(context: Any, builder: Any, kinds: Any, values: Any, row: Any = None) -> list[Any]:
    """Each value as lanes: a number goes into every one."""
    row = row or _among(*kinds)
    first = ir.VectorType(ir.IntType(32), row.vector.count)([0] * row.vector.count)

    def spread(kind: Any, value: Any) -> Any:
        number = context.cast(builder, value, kind, row.dtype)
        one = builder.insert_element(row.vector(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, first)

    return [v if kind == row else spread(kind, v) for kind, v in zip(kinds, values, strict=True)]


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    is_tuple = isinstance(index_type, types.BaseTuple)
    index = cgutils.unpack_tuple(builder, args[1]) if is_tuple else [args[1]]
    row = index[0]
    for size, position in zip(
        cgutils.unpack_tuple(builder, array.shape)[1:-1], index[1:], strict=True
    ):
        row = builder.add(builder.mul(row, size), position)
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index], as lanes."""
    row = _Row(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, row.vector)
        return builder.load(address, align=4, typ=row.vector)

    return row(array, index), emit


@intrinsic
def registers(_: Any, like: Any) -> Any:
    """Unset lanes (K + 1, K, W) on the stack, for any K, in the precision of the array `like`.

    Nothing else can point at them, so once K is a constant they never leave the registers.
    """
    row, kind = _Row(like.dtype), types.Array(like.dtype, 3, "C")
    shape, size = (MAX_REGIMES + 1, MAX_REGIMES, row.vector.count), like.dtype.bitwidth // 8

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with builder.goto_entry_block():
            memory = builder.alloca(ir.ArrayType(row.vector, shape[0] * shape[1]))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array,
            data=builder.bitcast(memory, array.data.type),
            shape=[cgutils.intp_t(n) for n in shape],
            strides=[cgutils.intp_t(n) for n in (MAX_REGIMES * _BYTES, _BYTES, size)],
            itemsize=size,
            meminfo=None,
        )
        return array._getvalue()  # noqa: SLF001  (numba's way to finish a struct)

    return kind(like), emit


@intrinsic
def entry(_: Any, table: Any, index: Any) -> Any:
    """table[i, j] of a plain table, without numba's allowance for negative indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        (i, j), width = (
            cgutils.unpack_tuple(builder, args[1]),
            builder.extract_value(array.shape, 1),
        )
        return builder.load(builder.gep(array.data, [builder.add(builder.mul(i, width), j)]))

    return table.dtype(table, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value, which may be a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (lanes,) = _as_lanes(context, builder, signature.args[2:], args[2:], _Row(array.dtype))
        builder.store(lanes, _address(context, builder, signature, args, lanes.type), align=4)

    return types.none(array, index, value), emit


@intrinsic
def add_to(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] += value. An array of doubles may keep a long sum of singles."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = ir.VectorType(_Row(array.dtype).vector.element, args[2].type.count)
        added = args[2] if args[2].type == vector else builder.fpext(args[2], vector)
        address = _address(context, builder, signature, args, vector)
        total = builder.fadd(
            builder.load(address, align=4, typ=vector), added, flags=elementary.FUSE
        )
        builder.store(total, address, align=4)

    return types.none(array, index, value), emit


@intrinsic
def spread(_: Any, number: Any, like: Any) -> Any:
    """The same number in every lane, in the precision of the array `like`."""
    row = _Row(like.dtype)
    return row(number, like), lambda context, builder, signature, args: _as_lanes(
        context, builder, signature.args[:1], args[:1], row
    )[0]


@intrinsic
def sum_across(_: Any, row: Any) -> Any:
    """The sum of the lanes, half upon half. It is for lanes that are steps, not restarts."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left,), index = args, ir.IntType(32)
        while half := left.type.count // 2:
            places = (ir.VectorType(index, half)(list(range(n, n + half))) for n in (0, half))
            left = builder.fadd(*(builder.shuffle_vector(left, left, each) for each in places))
        return builder.extract_element(left, index(0))

    return row.dtype(row), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    row = _Row(mask.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], *_as_lanes(context, builder, signature.args[1:], args[1:], row)
        )

    return row(mask, chosen, otherwise), emit


def _define(function: Callable[..., Any], build: Callable[..., Any], mask: bool = False) -> Any:
    """Let compiled code call `function` on lanes, or on lanes and a number."""

    def typed(*kinds: Any) -> _Row | None:
        return (row := _among(*kinds)) and _Row(row.dtype, mask)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build(builder, *_as_lanes(context, builder, signature.args, args))

    type_callable(function)(lambda _: lambda a, b=None: typed(a) if b is None else typed(a, b))
    for operands in ((_Row,), (_Row, _Row), (_Row, types.Number), (types.Number, _Row)):
        lower_builtin(function, *operands)(emit)
    return function


def _function(build: Callable[..., Any]) -> Any:
    def compiled_only(*_: Lanes) -> Lanes:
        raise TypeError("Lanes exist only in compiled code.")

    return _define(compiled_only, build)


def _arithmetic(instruction: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, instruction)(a, b, flags=elementary.FUSE)


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


# If the first is NaN, these two give the second.
maximum = _function(lambda builder, a, b: builder.select(_compare(">", builder, a, b), a, b))
minimum = _function(lambda builder, a, b: builder.select(_compare("<", builder, a, b), a, b))
sqrt, exp2, log2 = map(_function, (elementary.sqrt, elementary.exp2, elementary.log2))

for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _define(getattr(operator, _operator), partial(_arithmetic, _instruction))
for _name, _sign in {"gt": ">", "ge": ">=", "lt": "<"}.items():
    _define(getattr(operator, _name), partial(_compare, _sign), mask=True)
