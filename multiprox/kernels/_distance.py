from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._model.exact_arrays import Array
from ._norms import length


@dataclass(frozen=True, eq=False)
class Distance:
    """lipschitz * the distance to a set that is drawn in towards `anchor` by `share`. It serves to find a start."""

    project: Callable[[Array], Array]
    projection_derivative: Callable[[Array], Array]
    anchor: Array
    share: float
    lipschitz: float
    nondecreasing: NDArray[np.bool_]

    @property
    def dim(self) -> int:
        return len(self.anchor)

    def _stretched(self, z: Array) -> Array:
        return z + self.share * (z - self.anchor)

    def _excess(self, z: Array) -> Array:
        return (self._stretched(z) - self.project(self._stretched(z))) / (1 + self.share)

    def value(self, z: Array) -> float:
        return self.lipschitz * length(self._excess(z))

    def prox(self, z: Array, step: float) -> Array:
        excess = self._excess(z)
        return z - excess * min(1, step * self.lipschitz / (length(excess) or 1.0))

    def _derivative(self, z: Array, step: float) -> Array:
        excess, D, t = self._excess(z), self.projection_derivative(self._stretched(z)), step * self.lipschitz
        if (size := length(excess)) <= t:
            return D
        return np.eye(self.dim) - t / size * (np.eye(self.dim) - D - np.outer(excess / size, excess / size))

    def sdist(self, z: Array) -> float:
        return np.inf
