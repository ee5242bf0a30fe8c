"""The indicators of a ball and of a simplex."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real, hi, larger, lo
from ...numbers.vector import Array, Vector
from .maximum import Max
from .protocol import by_row, dimension, positive


@dataclass(frozen=True, eq=False)
class BoundedSet:
    """What the indicators of all bounded sets have in common. Their conjugates are finite everywhere."""

    dim: int

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return ZERO

    def admit(self, nu: Vector) -> Vector:
        return nu

    def slope(self, rates: Vector) -> Real | None:
        return None if abs(rates).hi.any() else ZERO


@dataclass(frozen=True, eq=False)
class Ball(BoundedSet):
    radius: fmpq
    center: Vector

    @staticmethod
    def read(record: Any) -> "Ball":
        dim = dimension(record, "radius", "center")
        return Ball(dim, positive(record, "radius"), by_row(record["center"], dim))

    @property
    def equalities(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def conjugate(self, nu: Vector) -> Real:
        return self.center @ nu + nu.norm() * self.radius

    def excess(self, z: Vector) -> Vector:
        # With q = |z − c|², the projection moves z by (q − r²)/(q + r√q) of z − c. The sign of q − r² is exact.
        apart, r = abs(z - self.center), self.radius
        q = larger(apart @ apart, r * r)
        return apart * ((q - r * r) / (q + larger(apart.norm(), r) * r))

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        return [(lo(c) - self.radius, hi(c) + self.radius) for c in self.center]


@dataclass(frozen=True, eq=False)
class Simplex(BoundedSet):
    total: fmpq

    @staticmethod
    def read(record: Any) -> "Simplex":
        return Simplex(dimension(record, "total"), positive(record, "total"))

    @property
    def equalities(self) -> Array:
        return np.ones(self.dim, dtype=bool)

    def conjugate(self, nu: Vector) -> Real:
        return nu.max() * self.total

    def excess(self, z: Vector) -> Vector:
        return abs(z - Max(self.dim).admit(z) * self.total)

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        return [(ZERO, self.total)] * self.dim
