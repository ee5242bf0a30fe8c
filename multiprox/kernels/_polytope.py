import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array, Record, as_matrix, dense
from ._norms import length


class PolytopeSupport:
    """The largest of v'z over the rows v of `vertices`: the worst case over a polytope of weights.

    It is nondecreasing in each coordinate in which no vertex is negative.
    """

    def __init__(self, vertices: Any) -> None:
        self._given = as_matrix(vertices, "PolytopeSupport: vertices")
        self.vertices = dense(self._given.floats)
        self.dim = self.vertices.shape[1]
        self.lipschitz = max(map(length, self.vertices))
        self.nondecreasing = (self.vertices >= 0).all(axis=0)

    def value(self, z: Array) -> float:
        return float((self.vertices @ z).max())

    def _face(self, p: Array) -> tuple[Array, Array]:
        """A vertex of the face nearest to p, and an orthonormal basis of the face's directions."""
        from scipy.optimize import nnls

        # If u >= 0 minimizes |(V - p)'u|^2 + (sum(u) - 1)^2, then u / sum(u) weighs the nearest point.
        offsets = (self.vertices - p).T
        system = np.vstack([offsets / (abs(offsets).max() or 1.0), np.ones(len(self.vertices))])
        shares = nnls(system, np.eye(self.dim + 1)[-1], maxiter=100 * sum(system.shape))[0]
        corner = self.vertices[shares.argmax()]
        _, sizes, axes = np.linalg.svd(self.vertices[shares > 0] - corner, full_matrices=False)
        return corner, axes[sizes > 1e-14 * self.lipschitz]

    def prox(self, z: Array, step: float) -> Array:
        corner, axes = self._face(z / step)
        rest = z - step * corner
        return rest - axes.T @ (axes @ rest)

    def _derivative(self, z: Array, step: float) -> Array:
        axes = self._face(z / step)[1]
        return np.eye(self.dim) - axes.T @ axes

    def conjugate(self, nu: Array) -> float:
        return 0.0 if length(self.prox(nu, 1.0)) <= 1e-12 * self.lipschitz else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "polytope", "dim": self.dim, "vertices": self._given.record()}]
