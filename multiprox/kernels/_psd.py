import math

import numpy as np

from .._model.exact_arrays import EPS, Array, Record
from ._norms import length
from ._parameters import SLACK
from ._protocol import checked_dim
from ._spectral import composed, eigenpairs, eigenvalues, in_bases, ramp_slopes, symmetric_part


class PSD:
    """The constraint that (Z + Z')/2 is positive semidefinite, for the square matrix Z whose rows are in z.

    It leaves Z - Z' free, so the set has an interior.
    """

    lipschitz = 0.0
    nondecreasing = False

    def __init__(self, order: int) -> None:
        self.order = checked_dim(order, "PSD")
        self.dim = self.order**2

    def value(self, z: Array) -> float:
        return 0.0 if eigenvalues(z)[0] >= 0 else math.inf

    def prox(self, z: Array, step: float) -> Array:
        if self.value(z) == 0:
            return np.array(z, dtype=float)
        values, V = eigenpairs(z)
        if values[-1] > -values[0]:  # The smaller part has the smaller rounding errors.
            u = z - composed(np.minimum(values, 0), V)
        else:
            u = z - symmetric_part(z).ravel() + composed(np.maximum(values, 0), V)
        retreat = max(EPS * abs(u).max() / 2, math.ulp(0))
        while (least := eigenvalues(u)[0]) < 0:  # Rounding can leave the projection just outside.
            u[:: self.order + 1] += retreat - least
            retreat *= 2
        return u

    def _derivative(self, z: Array, step: float) -> Array:
        values, V = eigenpairs(z)
        lost = ramp_slopes(-values) / 2
        return np.eye(self.dim) - in_bases(V, V, lost, lost)

    def _anchor(self, size: float) -> tuple[Array, float]:
        """The deepest point of this norm, and its sdist."""
        depth = size / math.sqrt(self.order)
        return depth * np.eye(self.order).ravel(), depth

    def conjugate(self, nu: Array) -> float:
        miss = max(eigenvalues(nu)[-1], abs(nu - symmetric_part(nu).ravel()).max())
        return 0.0 if miss <= SLACK * length(nu) else math.inf

    def sdist(self, z: Array) -> float:
        values = eigenvalues(z)
        return float(values[0]) if values[0] >= 0 else -length(np.minimum(values, 0))

    def record(self) -> list[Record]:
        return [{"type": "psd", "dim": self.dim}]
