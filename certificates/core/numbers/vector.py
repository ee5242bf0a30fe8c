"""Vectors of exact or enclosed numbers, held as Python integers over one denominator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

from . import arithmetic
from .arithmetic import Interval, Real, Undecidable, between, quotient
from .room import afford

Array = NDArray[Any]
Index = int | np.integer
MAX_DENOMINATOR_BITS, MAX_TOTAL_BITS = 1 << 22, 1 << 31  # a denominator; that times the nonzero entries


@dataclass(frozen=True, eq=False)
class Vector:
    """Entry i lies in [lo[i], hi[i]] / den, with den > 0. In an exact vector, `lo is hi`."""

    lo: Array
    hi: Array
    den: int

    @staticmethod
    def of(entries: Iterable[Real]) -> Vector:
        values = list(entries)
        lows = [arithmetic.lo(v) for v in values]
        highs = [arithmetic.hi(v) for v in values] if any(isinstance(v, Interval) for v in values) else []
        ratios = [(int(v.p), int(v.q)) for v in lows + highs]
        den = _common((q for _, q in ratios), sum(p != 0 for p, _ in ratios))
        ends = np.array([p * (den // q) for p, q in ratios], dtype=object)
        return Vector(ends[: len(lows)], ends[len(lows) :], den) if highs else Vector(ends, ends, den)

    @staticmethod
    def of_floats(values: Array) -> Vector:
        if not np.isfinite(values).all():
            raise Undecidable("a magnitude overflows binary64")
        fractions, exponents = np.frexp(values)
        shifts = np.where(values == 0, 0, exponents - 53)
        least = int(shifts.min(initial=0))
        afford(np.count_nonzero(values) * (100 + (int(shifts.max(initial=0)) - least) / 7))
        ints = np.ldexp(fractions, 53).astype(np.int64).astype(object) << (shifts - least).astype(object)
        vector = Vector(ints, ints, 1 << -least)
        vars(vector)["floats"] = values + 0.0  # spares the divisions
        return vector

    @staticmethod
    def gather(size: int, parts: Sequence[tuple[Any, Vector]]) -> Vector:
        """The sum of the parts, each added at its own distinct indices."""
        den = _common(part.den for _, part in parts)
        low = np.zeros(size, dtype=object)
        high = low if all(part.is_exact for _, part in parts) else low.copy()
        for where, part in parts:
            scaled = part.over(den)
            low[where] += scaled.lo
            if high is not low:
                high[where] += scaled.hi
        return Vector(low, high, den)

    @property
    def is_exact(self) -> bool:
        return self.lo is self.hi

    @cached_property
    def floats(self) -> Array:
        """The floats nearest to the upper ends."""
        try:
            if self.den.bit_count() == 1 and self.den.bit_length() < 1000:
                return self.hi.astype(float) / float(self.den)  # the division is exact
            return (self.hi / self.den).astype(float)
        except OverflowError:
            return np.array([quotient(p, self.den) for p in self.hi.flat]).reshape(self.hi.shape)

    def map(self, increasing: Callable[[Array], Array], den: int) -> Vector:
        """Applies to the numerators a map that does not decrease in any of them, or any map if they are exact."""
        low = increasing(self.lo)
        return Vector(low, low if self.is_exact else increasing(self.hi), den)

    def over(self, den: int) -> Vector:
        """The same vector over a multiple of its denominator."""
        if den == self.den:
            return self
        factor = den // self.den
        if len(self) * factor.bit_length() > MAX_TOTAL_BITS:
            _common([factor], int(np.count_nonzero(self.lo)))
        return self.map(lambda ends: ends * factor, den)

    def take(self, where: Any) -> Vector:
        return self.map(lambda ends: ends[where], self.den)

    def masked(self, keep: Array) -> Vector:
        return self.map(lambda ends: np.where(keep, ends, 0), self.den)

    def __len__(self) -> int:
        return len(self.lo)

    def __getitem__(self, i: Index) -> Real:
        low = fmpq(self.lo[i], self.den)
        return low if self.is_exact else between(low, fmpq(self.hi[i], self.den))

    def __iter__(self) -> Iterator[Real]:
        if self.is_exact:
            return map(fmpq, self.lo, repeat(fmpz(self.den)))
        return map(self.__getitem__, range(len(self)))

    def _paired(self, increasing: Callable[[Array, Array], Array], other: Vector) -> Vector:
        den = math.lcm(self.den, other.den)
        a, b = self.over(den), other.over(den)
        low = increasing(a.lo, b.lo)
        return Vector(low, low if a.is_exact and b.is_exact else increasing(a.hi, b.hi), den)

    def __add__(self, other: Vector) -> Vector:
        return self._paired(np.add, other)

    def __neg__(self) -> Vector:
        low = -self.hi
        return Vector(low, low if self.is_exact else -self.lo, self.den)

    def __sub__(self, other: Vector) -> Vector:
        if self.is_exact and other.is_exact:
            return self._paired(np.subtract, other)
        return self + -other

    def __mul__(self, other: Vector | Real) -> Vector:
        """The product entry by entry, or by a scalar."""
        if self.is_exact and isinstance(other, fmpq):
            product = self.lo * int(other.p)
            return Vector(product, product, self.den * int(other.q))
        factor = other if isinstance(other, Vector) else Vector.of([other])
        if self.is_exact and factor.is_exact:
            product = self.lo * factor.lo
            return Vector(product, product, self.den * factor.den)
        ends = [a * b for a in (self.lo, self.hi) for b in (factor.lo, factor.hi)]
        return Vector(np.minimum.reduce(ends), np.maximum.reduce(ends), self.den * factor.den)

    def __matmul__(self, other: Vector) -> Real:
        if self.is_exact and other.is_exact:
            return fmpq(self.lo.dot(other.lo), self.den * other.den)
        return (self * other).sum()

    def maximum(self, other: Vector) -> Vector:
        return self._paired(np.maximum, other)

    def minimum(self, other: Vector) -> Vector:
        return self._paired(np.minimum, other)

    def positive(self) -> Vector:
        return self.map(lambda ends: np.maximum(ends, 0), self.den)

    def __abs__(self) -> Vector:
        return self.map(np.abs, self.den) if self.is_exact else self.maximum(-self).positive()

    def sum(self) -> Real:
        return self.map(lambda ends: ends.sum(keepdims=True), self.den)[0]

    def max(self) -> Real:
        return self.map(lambda ends: ends.max(keepdims=True), self.den)[0]

    def norm(self) -> Real:
        return arithmetic.sqrt(self @ self)


def _common(denominators: Iterable[int], count: int = 1) -> int:
    """For a vector with this many nonzero entries. Python's own lcm would take quadratic time."""
    den = fmpz(1)
    for q in set(denominators):
        den = den.lcm(q)
        if den.bit_length() > min(MAX_DENOMINATOR_BITS, MAX_TOTAL_BITS // max(count, 1)):
            raise Undecidable("a vector's denominators have no common multiple of a size that can be held")
    return int(den)


def joined(parts: Sequence[Vector]) -> Vector:
    stops = np.cumsum([0, *map(len, parts)])
    _common((part.den for part in parts), sum(int(np.count_nonzero(part.lo)) for part in parts))
    return Vector.gather(stops[-1], [(slice(a, b), part) for a, b, part in zip(stops, stops[1:], parts)])


def peak(values: Array) -> float:
    """The largest absolute value of a float array."""
    return float(np.abs(values).max(initial=0.0))
