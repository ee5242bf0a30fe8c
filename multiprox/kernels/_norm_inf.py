import math

import numpy as np

from .._model.exact_arrays import Array
from ._max import Max
from ._parameters import SLACK, Weighted


class NormInf(Weighted):
    """weight * the largest absolute value."""

    kind = "norm_inf"
    nondecreasing = False

    def value(self, z: Array) -> float:
        return self.weight * float(np.abs(z).max())

    def prox(self, z: Array, step: float) -> Array:
        return np.sign(z) * np.maximum(Max(self.dim).prox(np.abs(z), step * self.weight), 0) + 0.0

    def _derivative(self, z: Array, step: float) -> Array:
        u = self.prox(z, step)
        if not u.any():
            return np.zeros(self.dim)
        tied = np.sign(z) * (abs(u) == abs(u).max())
        return np.diag(1 - abs(tied)) + np.outer(tied, tied) / abs(tied).sum()

    def conjugate(self, nu: Array) -> float:
        return 0.0 if np.abs(nu).sum() <= self.weight * (1 + SLACK) else math.inf
