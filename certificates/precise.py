"""The numbers that a kernel's twin computes with: exact where they can be, and enclosed in an interval elsewhere.

They take + - * / **, `abs` and comparisons, and mix with ints, floats and Fractions. A comparison that the intervals
leave open raises `Undecidable`, which the checker reports as undecided. They do not turn into floats, so `math.exp`
refuses them.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import reduce
from math import inf
from numbers import Rational
from typing import Any

import numpy as np
from flint import fmpq

from .core.numbers import arithmetic
from .core.numbers import eigenvalues as spectra
from .core.numbers.arithmetic import ZERO, Interval, Real, Undecidable, hi, lo
from .core.numbers.vector import Vector

__all__ = [
    "Number",
    "Undecidable",
    "eigenvalues",
    "exp",
    "inf",
    "is_semidefinite",
    "log",
    "maximum",
    "minimum",
    "norm",
    "singular_values",
    "sqrt",
    "xlogx",
]


def enclosed(x: Any) -> Real:
    if isinstance(x, Number):
        return x._real
    if isinstance(x, fmpq | Interval):
        return x
    if isinstance(x, Rational):
        return fmpq(int(x.numerator), int(x.denominator))
    if isinstance(x, float | np.floating):
        return arithmetic.exact(float(x))
    raise TypeError(f"expected a number, found {x!r:.40}")


def _infinite(x: Any) -> bool:
    return isinstance(x, float) and abs(x) == inf


def _operation(function: Callable[[Any, Any], Any]) -> Callable[[Number, Any], Any]:
    def method(self: Number, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Number(function(self._real, enclosed(other)))

    return method


def _comparison(holds: Callable[[Any, Any], bool]) -> Callable[[Number, Any], bool]:
    def method(self: Number, other: Any) -> bool:
        if _infinite(other):
            return holds(0, other)
        gap = self._real - enclosed(other)
        answers = {holds(end, 0) for end in (lo(gap), hi(gap), min(max(lo(gap), ZERO), hi(gap)))}
        if len(answers) > 1:
            raise Undecidable("a twin compares two numbers that are too close to tell apart")
        return answers.pop()

    return method


class Number:
    """`Number(x)` is exactly the int, float or Fraction x. Any number lies from its `lower` to its `upper`."""

    __slots__ = ("_real",)

    def __init__(self, value: Any) -> None:
        self._real: Real = enclosed(value)

    @property
    def lower(self) -> Fraction:
        return Fraction(int(lo(self._real).p), int(lo(self._real).q))

    @property
    def upper(self) -> Fraction:
        return -(-self).lower

    def __repr__(self) -> str:
        return f"Number({'about ' * isinstance(self._real, Interval)}{arithmetic.approx(self._real)!r})"

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return other if _infinite(other) else Number(self._real + enclosed(other))

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __neg__(self) -> Number:
        return Number(-self._real)

    def __abs__(self) -> Number:
        return Number(abs(self._real))

    def __pow__(self, exponent: Any) -> Number:
        p = enclosed(exponent)
        return exp(log(self) * p) if isinstance(p, Interval) else Number(arithmetic.power(self._real, p))

    def __bool__(self) -> bool:
        return self != 0

    __radd__ = __add__
    __mul__ = __rmul__ = _operation(operator.mul)
    __truediv__ = _operation(lambda a, b: a * arithmetic.inverse(b))
    __rtruediv__ = _operation(lambda a, b: b * arithmetic.inverse(a))
    __lt__, __le__, __gt__, __ge__ = map(_comparison, (operator.lt, operator.le, operator.gt, operator.ge))
    __eq__, __ne__ = map(_comparison, (operator.eq, operator.ne))


def exp(x: Any) -> Number:
    return Number(arithmetic.exp(enclosed(x)))


def log(x: Any) -> Number:
    return Number(ZERO if enclosed(x) == 1 else arithmetic.log(enclosed(x)))


def sqrt(x: Any) -> Number:
    return Number(x) ** 0.5


def xlogx(x: Any) -> Number:
    """x log x, which is 0 at 0."""
    return Number(0) if enclosed(x) == 0 else log(x) * x


def maximum(*values: Any) -> Number:
    """Like `max`, but it needs no comparison, so ties are no trouble."""
    return Number(reduce(arithmetic.larger, map(enclosed, values[0] if len(values) == 1 else values)))


def minimum(*values: Any) -> Number:
    return Number(reduce(arithmetic.smaller, map(enclosed, values[0] if len(values) == 1 else values)))


def norm(values: Iterable[Any]) -> Number:
    """The Euclidean norm."""
    sizes = [abs(enclosed(value)) for value in values]
    return Number(arithmetic.sqrt(sum((size * size for size in sizes), ZERO)))


def _matrix(rows: Iterable[Iterable[Any]], square: bool) -> tuple[Vector, int]:
    """Its entries, and its number of rows."""
    listed = [list(row) if np.iterable(row) else [] for row in rows]
    widths = {len(row) for row in listed}
    if len(widths) != 1 or 0 in widths or (square and widths != {len(listed)}):
        raise ValueError(f"expected a {'square ' * square}matrix, as a list of rows of one length")
    return Vector.of(enclosed(entry) for row in listed for entry in row), len(listed)


def eigenvalues(matrix: Iterable[Iterable[Any]]) -> list[Number]:
    """Those of the symmetric part (Z + Z')/2, from the least to the largest."""
    return list(map(Number, spectra.eigenvalues(_matrix(matrix, square=True)[0])))


def singular_values(matrix: Iterable[Iterable[Any]]) -> list[Number]:
    """From the largest to the least."""
    return list(map(Number, spectra.singular_values(*_matrix(matrix, square=False))))[::-1]


def is_semidefinite(matrix: Iterable[Iterable[Any]]) -> bool:
    """Whether the symmetric part has no negative eigenvalue. Unlike a comparison, it decides where the least is 0."""
    return Number(spectra.shortfall(_matrix(matrix, square=True)[0])) <= 0
