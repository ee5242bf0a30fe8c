import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record
from ._parameters import SLACK, Weighted
from ._protocol import checked_dim
from ._spectral import in_bases, ramp_slopes


class NuclearNorm(Weighted):
    """weight * the sum of the singular values of the matrix whose rows are in z."""

    kind = "nuclear_norm"
    nondecreasing = False

    def __init__(self, rows: int, columns: int, weight: Any = 1) -> None:
        self.rows, self.columns = checked_dim(rows, "NuclearNorm"), checked_dim(columns, "NuclearNorm")
        super().__init__(self.rows * self.columns, weight)
        self.lipschitz = self.weight * math.sqrt(min(self.rows, self.columns))

    def _factors(self, z: Array) -> tuple[Array, Array, Array]:
        """U, the singular values and V. The values are NaN unless z is finite."""
        finite = np.isfinite(z)
        U, values, Vt = np.linalg.svd(np.where(finite, z, 0).reshape(self.rows, -1), full_matrices=False)
        return U, values if finite.all() else values * np.nan, Vt.T

    def value(self, z: Array) -> float:
        return self.weight * float(self._factors(z)[1].sum())

    def prox(self, z: Array, step: float) -> Array:
        (U, values, V), t = self._factors(z), step * self.weight
        if values[0] > 2 * t:  # The smaller part has the smaller rounding errors.
            return z - (U * np.minimum(values, t) @ V.T).ravel()
        return (U * np.maximum(values - t, 0) @ V.T).ravel() + 0.0

    def _derivative(self, z: Array, step: float) -> Array:
        (U, values, V), t = self._factors(z), step * self.weight
        kept, sizes = np.maximum(values - t, 0), np.where(values > 0, values, t or 1.0)
        # The factors on the symmetric and the skew part of U'ZV, and on what lies outside the span of U or of V.
        even, odd, outside = ramp_slopes(values - t), np.add.outer(kept, kept), kept / sizes
        odd /= np.where(odd > 0, np.add.outer(values, values), 1)
        D = in_bases(U, V, (even + odd) / 2, (even - odd) / 2)
        if self.rows < self.columns:
            D += np.kron(U * outside @ U.T, np.eye(self.columns) - V @ V.T)
        if self.rows > self.columns:
            D += np.kron(np.eye(self.rows) - U @ U.T, V * outside @ V.T)
        return D

    def conjugate(self, nu: Array) -> float:
        return 0.0 if self._factors(nu)[1][0] <= self.weight * (1 + SLACK) else math.inf

    def record(self) -> list[Record]:
        return [super().record()[0] | {"rows": self.rows}]
