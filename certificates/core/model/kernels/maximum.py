"""The largest entry."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numbers.arithmetic import ZERO, Real
from ...numbers.vector import Array, Vector
from .protocol import dimension


@dataclass(frozen=True)
class Max:
    """max zᵢ, the support function of the simplex."""

    dim: int

    @staticmethod
    def read(record: Any) -> "Max":
        return Max(dimension(record))

    @property
    def nondecreasing(self) -> Array:
        return np.ones(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return z.max()

    def admit(self, nu: Vector) -> Vector:
        shares = nu.positive().lo
        shares = shares if shares.any() else np.ones(self.dim, dtype=object)
        return Vector(shares, shares, shares.sum())

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return rates.max()
