"""The largest eigenvalue of a matrix's symmetric part."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real
from ...numbers.eigenvalues import eigenvalues, identity, raised
from ...numbers.vector import Array, Vector
from .protocol import positive, square_order


@dataclass(frozen=True, eq=False)
class MaxEigenvalue:
    """w λ_max((Z + Zᵀ)/2), the support function of the symmetric matrices ⪰ 0 whose trace is w."""

    order: int
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "MaxEigenvalue":
        return MaxEigenvalue(square_order(record, "weight"), positive(record, "weight"))

    @property
    def dim(self) -> int:
        return self.order**2

    @property
    def nondecreasing(self) -> Array:
        return np.eye(self.order, dtype=bool).ravel()

    def value(self, z: Vector) -> Real:
        return eigenvalues(z)[-1] * self.weight

    def admit(self, nu: Vector) -> Vector:
        shares = raised(nu).lo
        shares = shares if shares.any() else identity(self.order).lo
        return Vector(shares, shares, shares[:: self.order + 1].sum()) * self.weight

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)
