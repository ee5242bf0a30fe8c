import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record
from ._norms import length
from ._parameters import SLACK, positive
from ._protocol import checked_dim


class Simplex:
    """The constraint z >= 0 with sum(z) = total. Floats meet the sum only to rounding."""

    lipschitz = 0.0
    nondecreasing = False

    def __init__(self, dim: int, total: Any = 1) -> None:
        self.dim = checked_dim(dim, "Simplex")
        self._total = positive(total, "Simplex: total")
        self.total = float(self._total.floats[0])

    def value(self, z: Array) -> float:
        return 0.0 if np.min(z) >= 0 and abs(math.fsum(z) / self.total - 1) <= SLACK else math.inf

    def prox(self, z: Array, step: float) -> Array:
        below = z - np.max(z)  # so that large values do not swamp the total
        level = ((np.cumsum(np.sort(below)[::-1]) - self.total) / np.arange(1, self.dim + 1)).max()
        u = np.maximum(below - level, 0)
        return u * (self.total / u.sum())

    def _derivative(self, z: Array, step: float) -> Array:
        free = self.prox(z, step) > 0
        return np.diag(1.0 * free) - np.outer(free, free) / free.sum()

    def conjugate(self, nu: Array) -> float:
        return self.total * float(np.max(nu))

    def sdist(self, z: Array) -> float:
        """The set has no interior, so this is never positive."""
        return 0.0 if self.value(z) == 0 else -length(z - self.prox(z, 1.0))

    def record(self) -> list[Record]:
        return [{"type": "simplex", "dim": self.dim, "total": self._total.short_record()}]
