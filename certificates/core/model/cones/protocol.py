"""What the checker needs of a cone."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...numbers.arithmetic import ZERO, Real, Undecidable
from ...numbers.vector import Array, Vector


class Set(Protocol):
    @property
    def size(self) -> int: ...

    def support(self, nu: Vector) -> Real:
        """At least the sum over the rows of sup νᵀz. Raises `Undecidable` unless that is proved finite."""


class Cone:
    """A proper cone K, with a point e inside it."""

    size: int

    def contains(self, z: Vector) -> Array:
        """A mask of the rows that are proved to be in K."""
        raise NotImplementedError

    def violation(self, z: Vector) -> Vector:
        """For each row, the least τ ≥ 0 with z + τe in K. It is the distance to K, up to a factor."""
        raise NotImplementedError

    def dual_contains(self, y: Vector) -> Array:
        """The same for the dual cone, where it is not K itself."""
        return self.contains(y)

    def support(self, nu: Vector) -> Real:
        if not self.dual_contains(-nu).all():
            raise Undecidable("its multipliers are not proved to lie in the polar of their cone")
        return ZERO


def part(z: Vector, columns: int | slice | list[int]) -> Vector:
    return z.take((slice(None), columns))


def totals(z: Vector) -> Vector:
    return z.map(lambda ends: ends.sum(axis=1), z.den)


def squares(z: Vector) -> Vector:
    """The squared length of each row."""
    return totals(abs(z).map(lambda ends: ends * ends, z.den**2))


def is_zero(z: Vector) -> Array:
    return (z.lo == 0) & (z.hi == 0)


def bisected(z: Vector, e: Array, side: Callable[[Vector, Array], Array]) -> Vector:
    """The violation, between powers of two. `side(z, rows)` is 1 where z is proved inside, −1 outside, and else 0."""
    first, low, high = side(z, np.arange(len(z))), np.zeros(len(z)), np.zeros(len(z))
    rows = np.flatnonzero(first <= 0)
    below, above, high[rows] = np.full(len(rows), -128), np.full(len(rows), 128), np.inf
    for _ in range(8 * bool(len(rows))):
        tau = np.ldexp(1.0, middle := (below + above) // 2)
        found = side(z.take(rows) + Vector.of_floats(tau[:, None] * e), rows)
        low[rows[found < 0]], high[rows[found > 0]] = tau[found < 0], tau[found > 0]
        below, above = np.where(found > 0, below, middle), np.where(found > 0, middle, above)
    ends = Vector.of_floats(np.array([low, high]))
    return Vector(ends.lo[0], ends.lo[1], ends.den)
