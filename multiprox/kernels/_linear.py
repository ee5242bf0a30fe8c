import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record, as_vector
from ._protocol import checked_dim


class WeightedSum:
    """The sum of weight * z over the coordinates."""

    def __init__(self, weights: Any) -> None:
        self.weights = as_vector(weights, "WeightedSum: weights")
        self.dim = checked_dim(len(self.weights), "WeightedSum")
        self.lipschitz = float(np.linalg.norm(self.weights.floats))
        self.nondecreasing = self.weights.floats >= 0

    def value(self, z: Array) -> float:
        return float(self.weights.floats @ z)

    def prox(self, z: Array, step: float) -> Array:
        return z - step * self.weights.floats

    def conjugate(self, nu: Array) -> float:
        return 0.0 if np.allclose(nu, self.weights.floats, rtol=1e-12, atol=0) else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "linear", "dim": self.dim, "weights": self.weights.short_record()}]
