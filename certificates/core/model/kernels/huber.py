"""The Huber loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import Real
from ...numbers.vector import Array, Vector
from .protocol import dimension, positive


@dataclass(frozen=True, eq=False)
class Huber:
    """w Σ aᵢ(|zᵢ| − aᵢ/2), with aᵢ = min(|zᵢ|, δ). Its conjugate is ‖ν‖²/(2w), where every |νᵢ| ≤ wδ."""

    dim: int
    delta: fmpq
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "Huber":
        return Huber(dimension(record, "delta", "weight"), positive(record, "delta"), positive(record, "weight"))

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        inner = abs(z).minimum(Vector.of([self.delta]))
        return (inner @ abs(z) - inner @ inner / 2) * self.weight

    def admit(self, nu: Vector) -> Vector:
        most = Vector.of([self.weight * self.delta])
        return nu.minimum(most).maximum(-most)

    def conjugate(self, nu: Vector) -> Real:
        return nu @ nu / (2 * self.weight)

    def slope(self, rates: Vector) -> Real | None:
        return abs(rates).sum() * self.weight * self.delta
