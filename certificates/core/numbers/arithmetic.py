"""Scalars: exact rationals, and intervals of rationals where a result is irrational.

Sums, products and quotients never round. Only the functions in this file do, and always outward.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from flint import arb, ctx, fmpq

PRECISION: ContextVar[int] = ContextVar("precision", default=200)  # bits; mpmath's own setting is never touched
GUARD_BITS = 32
MAX_BITS, LONG = 1 << 20, 1 << 15  # an exact square may be this long; a higher power, this long
MAX_EXP = 4096  # far past the range of binary64 on either side
ZERO, ONE = fmpq(0), fmpq(1)


class Undecidable(Exception):
    """The arithmetic cannot give an enclosure here."""


class Undefined(Undecidable):
    """The argument is provably outside the function's domain."""


@dataclass(frozen=True, slots=True)
class Interval:
    """A number known to lie in [lo, hi]. It has no `<`: compare endpoints."""

    lo: fmpq
    hi: fmpq

    def __add__(self, other: Real) -> Real:
        return Interval(self.lo + lo(other), self.hi + hi(other))

    def __neg__(self) -> Real:
        return Interval(-self.hi, -self.lo)

    def __sub__(self, other: Real) -> Real:
        return self + -other

    def __rsub__(self, other: Real) -> Real:
        return -self + other

    def __mul__(self, other: Real) -> Real:
        if isinstance(other, Interval):
            ends = [a * b for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
            return between(min(ends), max(ends))
        ends = [self.lo * other, self.hi * other]
        return between(*ends) if other >= 0 else between(*ends[::-1])

    def __truediv__(self, other: Real) -> Real:
        return self * inverse(other)

    def __rtruediv__(self, other: Real) -> Real:
        return inverse(self) * other

    def __abs__(self) -> Real:
        return Interval(max(self.lo, -self.hi, ZERO), max(-self.lo, self.hi))

    __radd__ = __add__
    __rmul__ = __mul__


Real: TypeAlias = fmpq | Interval


def lo(x: Real) -> fmpq:
    return x.lo if isinstance(x, Interval) else x


def hi(x: Real) -> fmpq:
    return x.hi if isinstance(x, Interval) else x


def between(low: fmpq, high: fmpq) -> Real:
    return low if low == high else Interval(low, high)


def larger(a: Real, b: Real) -> Real:
    return between(max(lo(a), lo(b)), max(hi(a), hi(b)))


def smaller(a: Real, b: Real) -> Real:
    return -larger(-a, -b)


def inverse(x: Real) -> Real:
    if lo(x) <= 0 <= hi(x):
        raise (Undecidable if isinstance(x, Interval) else Undefined)("a division by zero")
    return between(ONE / hi(x), ONE / lo(x))


def exact(x: float) -> fmpq:
    if not math.isfinite(x):
        raise Undecidable("a magnitude overflows binary64")
    return fmpq(*x.as_integer_ratio())


def quotient(p: int, q: int) -> float:
    """The float nearest to p/q, for q > 0; an infinity past the largest."""
    try:
        return p / q
    except OverflowError:
        return math.inf if p > 0 else -math.inf


def approx(x: Real) -> float:
    """The float nearest to x, or to its upper end. For scales and messages."""
    end = hi(x)
    return quotient(int(end.p), int(end.q))


def float_above(x: Real) -> float:
    nearest = max(approx(x), -sys.float_info.max)
    return nearest if nearest == math.inf or exact(nearest) >= hi(x) else math.nextafter(nearest, math.inf)


def float_below(x: Real) -> float:
    return 0.0 - float_above(-x)


@cache
def _libmp() -> Any:
    """Linear and quadratic problems are spared the import."""
    from mpmath import libmp

    return libmp


def _to_mpmath(x: Real) -> tuple[Any, Any]:
    return _floor(lo(x)), _libmp().mpf_neg(_floor(-hi(x)))


def _floor(x: fmpq) -> Any:
    """FLINT does the long division, on which mpmath would take quadratic time. Both steps round down."""
    bits = PRECISION.get() + GUARD_BITS
    shift = bits + 2 - (x.p.bit_length() - x.q.bit_length())
    mantissa = (x.p << max(shift, 0)) // (x.q << max(-shift, 0))
    return _libmp().from_man_exp(int(mantissa), -shift, bits, _libmp().round_floor)


def _from_mpmath(value: Any) -> fmpq:
    negative, mantissa, exponent, _ = value
    if abs(exponent) > MAX_BITS:
        raise Undecidable("a number is too large or too small to hold")
    signed = -int(mantissa) if negative else int(mantissa)
    return fmpq(signed << exponent) if exponent >= 0 else fmpq(signed, 1 << -exponent)


def rounded(x: Real) -> Real:
    """x with short endpoints, for sums that would otherwise grow without bound."""
    return between(*map(_from_mpmath, _to_mpmath(x)))


def held(x: Real, bits: int = LONG) -> Real:
    """x itself, unless it has grown too long."""
    length = max(x.lo.height_bits(), x.hi.height_bits()) if isinstance(x, Interval) else x.height_bits()
    return rounded(x) if length > bits else x


def _padded(function: Callable[[Any, int], Any], x: Real) -> Real:
    """mpmath's interval exp and log can miss the true value by a last place. So they run with guard bits, and
    each end moves out by 2^GUARD_BITS last places. Its log is far off just above 1/4 if the argument is longer than
    the precision, which `_to_mpmath` rules out."""
    low, high = map(_from_mpmath, function(_to_mpmath(x), PRECISION.get() + GUARD_BITS))
    pad = fmpq(1, 1 << PRECISION.get())
    return between(low - abs(low) * pad, high + abs(high) * pad)


def exp(x: Real) -> Real:
    if x == 0:
        return ONE
    if hi(x) > MAX_EXP:
        raise Undecidable("an exponential is too large to hold")
    if lo(x) < -MAX_EXP:
        return Interval(ZERO, hi(exp(max(hi(x), fmpq(-MAX_EXP)))))
    return _padded(_libmp().mpi_exp, x)


def decays(numerators: Iterable[int], q: int, bits: int) -> list[tuple[int, int]]:
    """For each p ≥ 0, integers below and above 2^bits·exp(−p/q), where q > 0. Arb's balls spare `exp`'s fractions."""

    def ends(p: int) -> tuple[int, int]:
        if p == 0 or p > bits * q:
            return (0, 1) if p else (1 << bits, 1 << bits)
        ball = (p / divisor).exp() * unit
        return int(ball.lower().floor().unique_fmpz()), int(ball.upper().ceil().unique_fmpz())

    with ctx.workprec(PRECISION.get() + GUARD_BITS):
        divisor, unit = arb(-q), arb(1 << bits)
        return [ends(p) for p in numerators]


def log(x: Real) -> Real:
    if lo(x) <= 0:
        raise (Undefined if hi(x) <= 0 else Undecidable)("the log of a number that is not positive")
    return _padded(_libmp().mpi_log, x)


def sqrt(x: Real) -> Real:
    """The root of a quantity that is known not to be negative."""
    if isinstance(x, Interval):
        return between(lo(sqrt(max(x.lo, ZERO))), hi(sqrt(max(x.hi, ZERO))))
    p, q = x.p, x.q
    if p.is_square() and q.is_square():
        return fmpq(p.isqrt(), q.isqrt())
    # With r the integer root of the integer part of 4ˢx, r² ≤ 4ˢx < (r + 1)².
    shift = PRECISION.get() + 1 - (p.bit_length() - q.bit_length()) // 2
    root = ((p << 2 * max(shift, 0)) // (q << 2 * max(-shift, 0))).isqrt()
    unit = fmpq(2) ** -shift
    return Interval(root * unit, (root + 1) * unit)


def power(x: Real, p: fmpq) -> Real:
    if p == 0:
        return ONE
    if p < 0:
        # Long reciprocals are rounded, or a vector of them would have no short common denominator.
        result = inverse(power(x, -p))
        return result if hi(result).height_bits() <= 40 and result == hi(result) else rounded(result)
    if p.q == 1:
        k = int(p.p)
        if isinstance(x, Interval) or x.height_bits() * k > (MAX_BITS if k <= 2 else LONG):
            ends = _libmp().mpi_pow_int(_to_mpmath(x), k, PRECISION.get())
            return between(*map(_from_mpmath, ends))
        return x**k
    if lo(x) < 0:
        raise (Undefined if hi(x) < 0 else Undecidable)("a fractional power of a negative number")
    if p.q == 2:
        return power(sqrt(x), 2 * p)
    if lo(x) == 0:
        return ZERO if x == 0 else Interval(ZERO, hi(power(hi(x), p)))
    return exp(log(x) * p)
