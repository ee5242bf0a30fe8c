"""Weighted sums of the rows, of their absolute values, and of their positive parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from ...numbers.arithmetic import ZERO, Real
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
        if level is None:
            return []
        pairs, below, above = list(zip(self.low.lo, self.high.lo)), level * self.low.den, level * self.high.den
        ends = {(a, b): (below / a, above / b) if a < 0 < b else None for a, b in set(pairs)}
        return [ends[pair] for pair in pairs]
