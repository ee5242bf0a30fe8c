"""The indicator of the matrices whose symmetric part is positive semidefinite."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numbers.arithmetic import ZERO, Real, Undecidable, hi, lo
from ...numbers.eigenvalues import lift, raised, shortfall
from ...numbers.vector import Array, Vector
from .protocol import square_order


@dataclass(frozen=True)
class PSD:
    """0 if Z + Zᵀ ⪰ 0. Its conjugate is 0 on the symmetric matrices ⪯ 0."""

    order: int

    @staticmethod
    def read(record: Any) -> "PSD":
        return PSD(square_order(record))

    @property
    def dim(self) -> int:
        return self.order**2

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    @property
    def equalities(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return ZERO

    def admit(self, nu: Vector) -> Vector:
        return -raised(-nu)

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        if lo(miss := shortfall(rates)) == 0 < hi(miss):
            raise Undecidable("its ray is too near the boundary of the semidefinite cone")
        return ZERO if miss == 0 else None

    def excess(self, z: Vector) -> Vector:
        return lift(z)
