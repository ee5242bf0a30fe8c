"""Irrational functions of whole vectors, in Arb's ball arithmetic. A ball that is not finite compares false."""

import math
from collections.abc import Callable

import numpy as np
from flint import arb, ctx, fmpz

from .arithmetic import MAX_EXP, PRECISION, Undecidable
from .vector import Array, Vector

_ball = np.frompyfunc(arb, 1, 1)
_union = np.frompyfunc(arb.union, 2, 1)
_isqrt = np.frompyfunc(math.isqrt, 1, 1)


def _balls(v: Vector) -> Array:
    return (_ball(v.lo) if v.is_exact else _union(_ball(v.lo), _ball(v.hi))) / arb(v.den)


def decided(test: Callable[..., Array], *vectors: Vector) -> Array:
    """`test` of the vectors as arrays of balls."""
    with ctx.workprec(PRECISION.get()):
        return np.asarray(test(*map(_balls, vectors)), dtype=bool)


def enclosed(function: Callable[..., Array], *vectors: Vector) -> Vector:
    """`function` of the vectors as arrays of balls, which gives one."""
    bits = PRECISION.get()
    with ctx.workprec(bits):
        scaled = function(*map(_balls, vectors)) * arb(fmpz(1) << bits)
        if not (np.abs(scaled) < arb(fmpz(1) << 2 * MAX_EXP + bits)).all():
            raise Undecidable("a value is too large to hold, or too near the edge of its domain")
        low = [int(ball.lower().floor().unique_fmpz()) for ball in scaled]
        high = [int(ball.upper().ceil().unique_fmpz()) for ball in scaled]
    return Vector(np.array(low, dtype=object), np.array(high, dtype=object), 1 << bits)


def rising(function: Callable[[Array], Array], v: Vector) -> Vector:
    """As `enclosed`, for a function that falls in no entry. An end may lie on the edge of its domain."""
    if v.is_exact:
        return enclosed(function, v)
    low, high = (enclosed(function, Vector(ends, ends, v.den)) for ends in (v.lo, v.hi))
    return Vector(low.lo, high.hi, low.den)


def roots(v: Vector) -> Vector:
    """Of entries that are not negative. Rational roots come out exactly."""
    shift = PRECISION.get()
    low, high = (ends * (v.den << 2 * shift) for ends in (v.lo, v.hi))
    below = _isqrt(low)
    above = below if v.is_exact else _isqrt(high)
    return Vector(below, np.where(above * above < high, above + 1, above), v.den << shift)
