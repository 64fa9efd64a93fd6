"""A SIMD value for numba: `WIDTH` floats, one for each restart, that act as one number.

Time cannot be vectorised, but restarts can. An array's last axis is its lanes; `load` and `store`
move a whole row of them. Lanes never mix, so a restart's bits do not depend on its neighbours.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

WIDTH = 16

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ["contract"]  # lets a * b + c become one instruction

# 2**x on [-1/2, 1/2], to a relative error of 2e-14; highest power first.
_EXP2 = np.polynomial.Chebyshev.interpolate(np.exp2, 9, domain=(-0.5, 0.5))
_EXP2_POWERS = [float(c) for c in _EXP2.convert(kind=np.polynomial.Polynomial).coef[::-1]]


def allocate(*shape: int) -> NDArray[np.float64]:
    """Zeros of shape (*shape, WIDTH), aligned so that no load straddles a cache line."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size].reshape(*shape, WIDTH)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(_FLOATS(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    is_tuple = isinstance(index_type, types.BaseTuple)
    index = cgutils.unpack_tuple(builder, args[1]) if is_tuple else [args[1]]
    row = index[0]
    for size, position in zip(
        cgutils.unpack_tuple(builder, array.shape)[1:-1], index[1:], strict=True
    ):
        row = builder.add(builder.mul(row, size), position)
    return builder.gep(builder.bitcast(array.data, _FLOATS.as_pointer()), [row])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index], as lanes."""
    return _lanes(array, index), lambda *call: call[1].load(_address(*call), align=8, typ=_FLOATS)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] = value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.none(array, index, value), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda _c, builder, _s, args: _spread(builder, args[0])


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _lanes(_lanes, _lanes), emit


@intrinsic
def log2(_: Any, value: Any) -> Any:
    """One call to the C library for each lane: keep it out of inner loops."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        name = f"llvm.log2.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(_lanes), emit


@intrinsic
def exp2(_: Any, value: Any) -> Any:
    """2**value for |value| < 1000: a polynomial for the fraction, a shift for the whole part."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        # Adding 1.5 * 2**52 rounds to an integer, and leaves that integer in the lowest bits.
        rounder = _FLOATS([1.5 * 2.0**52] * WIDTH)
        rounded = builder.fadd(args[0], rounder)
        fraction = builder.fsub(args[0], builder.fsub(rounded, rounder))
        square = builder.fmul(fraction, fraction)

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

        # Horner's rule on pairs of terms: the chain that each step waits for is half as long.
        terms = [_FLOATS([coefficient] * WIDTH) for coefficient in _EXP2_POWERS]
        power = multiply_add(terms[0], fraction, terms[1])
        for odd, even in zip(terms[2::2], terms[3::2], strict=True):
            power = multiply_add(power, square, multiply_add(odd, fraction, even))
        exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.bitcast(builder.add(builder.bitcast(power, _INTEGERS), exponent), _FLOATS)

    return _lanes(_lanes), emit


def _define(function: Callable[..., Any], instruction: str) -> None:
    """Give lanes an arithmetic operator, with lanes or a float on the other side."""
    operands = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, a) for a in args), flags=_FUSE)

    type_callable(function)(lambda _: lambda a, b: _lanes if (a, b) in operands else None)
    for pair in operands:
        lower_builtin(function, *pair)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
