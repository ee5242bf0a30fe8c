import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array
from ._parameters import SLACK, Weighted
from ._protocol import checked_dim
from ._spectral import composed, eigenpairs, eigenvalues, in_bases, ramp_slopes, symmetric_part


class MaxEigenvalue(Weighted):
    """weight * the largest eigenvalue of (Z + Z')/2, for the square matrix Z whose rows are in z."""

    kind = "max_eigenvalue"

    def __init__(self, order: int, weight: Any = 1) -> None:
        self.order = checked_dim(order, "MaxEigenvalue")
        super().__init__(self.order**2, weight)
        self.nondecreasing = np.eye(self.order, dtype=bool).ravel()

    def value(self, z: Array) -> float:
        return self.weight * float(eigenvalues(z)[-1])

    def _heights(self, values: Array, step: float) -> Array:
        """Above the level to which the largest eigenvalues come down, having lost step * weight in all."""
        below = values - values[-1]  # so that large values do not swamp the step
        return below - ((np.cumsum(below[::-1]) - step * self.weight) / np.arange(1, self.order + 1)).max()

    def prox(self, z: Array, step: float) -> Array:
        values, V = eigenpairs(z)
        return z - composed(np.maximum(self._heights(values, step), 0), V)

    def _derivative(self, z: Array, step: float) -> Array:
        values, V = eigenpairs(z)
        heights = self._heights(values, step)
        lost, top = ramp_slopes(heights) / 2, composed(np.where(heights > 0, 1.0, 0.0), V)
        return np.eye(self.dim) - in_bases(V, V, lost, lost) + np.outer(top, top / ((heights > 0).sum() or 1))

    def conjugate(self, nu: Array) -> float:
        S = symmetric_part(nu)
        miss = max(-eigenvalues(nu)[0], abs(nu - S.ravel()).max(), abs(S.trace() - self.weight))
        return 0.0 if miss <= SLACK * self.weight else math.inf
