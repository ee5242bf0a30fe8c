import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record
from ._parameters import SLACK, positive
from ._protocol import checked_dim


class PositiveSum:
    """The sum of weight * max(z, 0), with one weight or one per coordinate: the exact penalty of z <= 0."""

    nondecreasing = True

    def __init__(self, dim: int, weight: Any = 1) -> None:
        self.dim = checked_dim(dim, "PositiveSum")
        self.weights = positive(weight, "PositiveSum: weight", self.dim)
        self.lipschitz = float(np.linalg.norm(self.weights.floats))

    def value(self, z: Array) -> float:
        return float(self.weights.floats @ np.maximum(z, 0))

    def prox(self, z: Array, step: float) -> Array:
        return z - np.clip(z, 0, step * self.weights.floats)

    def _derivative(self, z: Array, step: float) -> Array:
        return np.where((z <= 0) | (z >= step * self.weights.floats), 1.0, 0.0)

    def conjugate(self, nu: Array) -> float:
        return 0.0 if (abs(nu / self.weights.floats - 0.5) <= 0.5 + SLACK).all() else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "positive_sum", "dim": self.dim, "weights": self.weights.short_record()}]
