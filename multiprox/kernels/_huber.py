import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record
from ._parameters import SLACK, Weighted, positive


class Huber(Weighted):
    """weight * the sum of z^2/2 where |z| <= delta, and of delta (|z| - delta/2) elsewhere."""

    kind = "huber"
    nondecreasing = False

    def __init__(self, dim: int, delta: Any = 1, weight: Any = 1) -> None:
        super().__init__(dim, weight)
        self._delta = positive(delta, "Huber: delta")
        self.delta = float(self._delta.floats[0])
        self.lipschitz = self.weight * self.delta * math.sqrt(self.dim)

    def value(self, z: Array) -> float:
        inner = np.minimum(np.abs(z), self.delta)
        return self.weight * float(inner @ (np.abs(z) - inner / 2))

    def prox(self, z: Array, step: float) -> Array:
        t = step * self.weight
        return np.where(np.abs(z) <= self.delta * (1 + t), z / (1 + t), z - t * self.delta * np.sign(z))

    def _derivative(self, z: Array, step: float) -> Array:
        t = step * self.weight
        return np.where(np.abs(z) <= self.delta * (1 + t), 1 / (1 + t), 1.0)

    def conjugate(self, nu: Array) -> float:
        inside = np.abs(nu).max() <= self.weight * self.delta * (1 + SLACK)
        return float(np.dot(nu, nu)) / (2 * self.weight) if inside else math.inf

    def record(self) -> list[Record]:
        return [super().record()[0] | {"delta": self._delta.short_record()}]
