"""The ∞-norm, and sums of Euclidean norms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ONE, ZERO, Real, hi, rounded
from ...numbers.vector import Array, Vector, joined
from .. import format
from ..format import Unreadable
from .protocol import by_row, dimension, positive, positives


@dataclass(frozen=True, eq=False)
class Norms:
    """Σ wₖ‖zₖ‖ over groups of consecutive rows; if `one_sided`, of their positive parts."""

    sizes: list[int]
    weights: Vector
    one_sided: bool = False

    @staticmethod
    def read_norm(record: Any) -> "Norms":
        dim = dimension(record, "weight")
        return Norms([dim], Vector.of([positive(record, "weight")]), record["type"] == "positive_norm")

    @staticmethod
    def read_groups(record: Any) -> "Norms":
        dim = dimension(record, "sizes", "weights")
        sizes = [format.integer(size, least=1) for size in format.typed(record["sizes"], list)]
        if sum(sizes) != dim:
            raise Unreadable("the sizes of the groups do not add up to dim")
        return Norms(sizes, positives(by_row(record["weights"], len(sizes))))

    @property
    def dim(self) -> int:
        return sum(self.sizes)

    @cached_property
    def _groups(self) -> list[Array]:
        return np.split(np.arange(self.dim), np.cumsum(self.sizes)[:-1])

    @property
    def nondecreasing(self) -> Array:
        return np.full(self.dim, self.one_sided)

    def value(self, z: Vector) -> Real:
        z = z.positive() if self.one_sided else abs(z)
        return sum((w * z.take(rows).norm() for w, rows in zip(self.weights, self._groups)), ZERO)

    def admit(self, nu: Vector) -> Vector:
        parts = [(nu.positive() if self.one_sided else nu).take(rows) for rows in self._groups]
        # The factor is rounded down to a dyadic number, so that the groups keep a short common denominator.
        return joined(
            [p if hi(p @ p - w * w) <= 0 else p * -hi(rounded(-w / p.norm())) for w, p in zip(self.weights, parts)]
        )

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        if level is None or self.one_sided:
            return []
        return [(-level / hi(w), level / hi(w)) for w, rows in zip(self.weights, self._groups) for _ in rows]


@dataclass(frozen=True, eq=False)
class NormInf:
    """w max |zᵢ|"""

    dim: int
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "NormInf":
        return NormInf(dimension(record, "weight"), positive(record, "weight"))

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return self.weight * abs(z).max()

    def admit(self, nu: Vector) -> Vector:
        return nu * (ONE / max(hi(abs(nu).sum()) / self.weight, ONE))

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        return [] if level is None else [(-level / self.weight, level / self.weight)] * self.dim
