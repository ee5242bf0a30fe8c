import math
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, as_vector
from ._protocol import checked_dim


class L1:
    """The sum of weight * |z|, with one weight or one per coordinate."""

    def __init__(self, dim: int, weight: Any = 1) -> None:
        self.dim = checked_dim(dim, "L1")
        self.weights = as_vector(weight, "L1: weight", self.dim)
        if (self.weights.floats < 0).any():
            raise InputError("L1: a negative weight is not convex")
        self.lipschitz = float(np.linalg.norm(self.weights.floats))
        self.nondecreasing = self.weights.floats == 0

    def value(self, z: Array) -> float:
        return float(self.weights.floats @ np.abs(z))

    def prox(self, z: Array, step: float) -> Array:
        return np.sign(z) * np.maximum(np.abs(z) - step * self.weights.floats, 0)

    def conjugate(self, nu: Array) -> float:
        return 0.0 if (np.abs(nu) <= self.weights.floats * (1 + 1e-12)).all() else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "l1", "dim": self.dim, "weights": self.weights.short_record()}]
