import math
from typing import Any

import numpy as np

from .._model.exact_arrays import EPS, Array, Record, as_vector
from ._norms import length
from ._parameters import positive
from ._protocol import checked_dim


class Ball:
    """The constraint |z| <= radius, in the Euclidean norm, or |z - center| <= radius."""

    lipschitz = 0.0
    nondecreasing = False

    def __init__(self, dim: int, radius: Any = 1, center: Any = 0) -> None:
        self.dim = checked_dim(dim, "Ball")
        self._radius, self._center = positive(radius, "Ball: radius"), as_vector(center, "Ball: center", self.dim)
        self.radius, self.center = float(self._radius.floats[0]), self._center.floats

    def value(self, z: Array) -> float:
        return 0.0 if self.sdist(z) >= 0 else math.inf

    def prox(self, z: Array, step: float) -> Array:
        u, retreat = np.array(z, dtype=float), 0.0
        while self.sdist(u) < 0:  # Rounding can leave the projection just outside.
            u = self.center + (z - self.center) / length(z - self.center) * (self.radius * (1 - retreat))
            retreat = min(2 * retreat or EPS, 1.0)
        return u

    def _derivative(self, z: Array, step: float) -> Array:
        size = length(z - self.center)
        if size <= self.radius:
            return np.ones(self.dim)
        normal = (z - self.center) / size
        return self.radius / size * (np.eye(self.dim) - np.outer(normal, normal))

    def conjugate(self, nu: Array) -> float:
        return float(self.center @ nu) + self.radius * length(nu)

    def sdist(self, z: Array) -> float:
        return self.radius - length(z - self.center)

    def record(self) -> list[Record]:
        radius, center = self._radius.short_record(), self._center.short_record()
        return [{"type": "ball", "dim": self.dim, "radius": radius, "center": center}]
