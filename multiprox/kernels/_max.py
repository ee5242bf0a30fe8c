import math

import numpy as np

from .._model.exact_arrays import Array, Record
from ._protocol import checked_dim


class Max:
    """The largest of `dim` values."""

    lipschitz = 1.0
    nondecreasing = True

    def __init__(self, dim: int) -> None:
        self.dim = checked_dim(dim, "Max")

    def value(self, z: Array) -> float:
        return float(np.max(z))

    def prox(self, z: Array, step: float) -> Array:
        # The largest values come down to the level at which they have lost `step` in all.
        levels = (np.cumsum(np.sort(z)[::-1]) - step) / np.arange(1, self.dim + 1)
        return np.minimum(z, levels.max())

    def conjugate(self, nu: Array) -> float:
        return 0.0 if np.min(nu) >= 0 and abs(np.sum(nu) - 1) <= 1e-12 else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "max", "dim": self.dim}]
