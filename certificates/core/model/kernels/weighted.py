"""Weighted sums of the rows, of their absolute values, and of their positive parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from ...numbers.arithmetic import ZERO, Real, lo
from ...numbers.vector import Array, Vector
from ..format import Unreadable
from .protocol import by_row, dimension, positives


@dataclass(frozen=True, eq=False)
class Weighted:
    """Σ max(lowᵢzᵢ, highᵢzᵢ), the support function of the box [low, high]."""

    low: Vector
    high: Vector

    @staticmethod
    def read_linear(record: Any) -> "Weighted":
        dim = dimension(record, "weights")
        weights = by_row(record["weights"], dim)
        return Weighted(weights, weights)

    @staticmethod
    def read_l1(record: Any) -> "Weighted":
        weights = Weighted.read_linear(record).high
        if (weights.lo < 0).any():
            raise Unreadable("a weight of a 1-norm is negative")
        return Weighted(-weights, weights)

    @staticmethod
    def read_positive_sum(record: Any) -> "Weighted":
        weights = positives(Weighted.read_linear(record).high)
        return Weighted(weights * ZERO, weights)

    @property
    def dim(self) -> int:
        return len(self.low)

    @property
    def nondecreasing(self) -> Array:
        return self.low.lo >= 0

    def value(self, z: Vector) -> Real:
        return (self.low * z).maximum(self.high * z).sum()

    def admit(self, nu: Vector) -> Vector:
        return nu.maximum(self.low).minimum(self.high)

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        pairs = zip(self.low, self.high)
        return [] if level is None else [(level / a, level / b) if lo(a) < 0 < lo(b) else None for a, b in pairs]
