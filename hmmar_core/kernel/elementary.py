"""Roots, powers and logarithms of a vector, in LLVM's instructions. The C library takes one
number at a time.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

FUSE = ["contract"]  # lets a * b + c become one instruction

_FRACTION_BITS = {32: 23, 64: 52}
# 2**x on [-1/2, 1/2], to a relative error of 2e-7 and 2e-14; highest power first.
_EXP2 = {
    bits: Chebyshev.interpolate(np.exp2, degree, (-0.5, 0.5)).convert(kind=Polynomial).coef[::-1]
    for bits, degree in ((32, 5), (64, 9))
}
# log2((1 + s) / (1 - s)) / s, as a series in s².
_LOG2 = {bits: 2 / math.log(2) / np.arange(2 * n - 1, 0, -2) for bits, n in ((32, 4), (64, 10))}


def sqrt(builder: Any, value: Any) -> Any:
    name = f"llvm.sqrt.v{value.type.count}f{_bits(value)}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def exp2(builder: Any, value: Any) -> Any:
    """A polynomial for the fraction, and a shift for the whole part. It must not overflow."""
    bits, integers = _bits(value), _integers(value)
    # Adding this rounds to an integer, and leaves that integer in the lowest bits.
    rounder = _every(value.type, 1.5 * 2.0 ** _FRACTION_BITS[bits])
    rounded = builder.fadd(value, rounder)
    power = _polynomial(builder, _EXP2[bits], builder.fsub(value, builder.fsub(rounded, rounder)))
    whole = builder.shl(builder.bitcast(rounded, integers), _every(integers, _FRACTION_BITS[bits]))
    return builder.bitcast(builder.add(builder.bitcast(power, integers), whole), value.type)


def log2(builder: Any, value: Any) -> Any:
    """Of a positive number: its exponent, and a series for the rest, which lies about 1."""
    bits, integers = _bits(value), _integers(value)
    shift, one = _every(integers, _FRACTION_BITS[bits]), _every(value.type, 1.0)
    raw, least = (builder.bitcast(v, integers) for v in (value, _every(value.type, 0.70703125)))
    whole = builder.ashr(builder.sub(raw, least), shift)
    rest = builder.bitcast(builder.sub(raw, builder.shl(whole, shift)), value.type)
    s = builder.fdiv(builder.fsub(rest, one), builder.fadd(rest, one))
    whole = builder.trunc(whole, ir.VectorType(ir.IntType(32), integers.count))
    series = _polynomial(builder, _LOG2[bits], builder.fmul(s, s))
    return _multiply_add(builder, series, s, builder.sitofp(whole, value.type))


def _polynomial(builder: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule on pairs of terms: the chain that each step waits for is half as long."""
    terms, square = [_every(x.type, float(c)) for c in coefficients], builder.fmul(x, x)
    total = _multiply_add(builder, terms[0], x, terms[1])
    for odd, even in zip(terms[2::2], terms[3::2], strict=True):
        total = _multiply_add(builder, total, square, _multiply_add(builder, odd, x, even))
    return total


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=FUSE), c, flags=FUSE)


def _every(vector: Any, number: float) -> Any:
    return vector([number] * vector.count)


def _bits(value: Any) -> int:
    return 64 if value.type.element == ir.DoubleType() else 32


def _integers(value: Any) -> Any:
    return ir.VectorType(ir.IntType(_bits(value)), value.type.count)
