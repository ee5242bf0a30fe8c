"""The linear algebra of a working set.

With t = |d|^2/2 as one more variable, every row of the model is linear in w = (d, t), and the subproblem is
a linear program with the single convex constraint t >= |d|^2/2. On a face N'w = h its minimizer has a
closed form. Let N = QR, let p be the unit vector of t, and write z~ for the part of z orthogonal to Q.
Stationarity is c + N mu + sigma (w - Tp) = 0 with T = 1 + t, so

    w = Qu + Tp~ - c~/sigma,    where R'u = h.

Its last coordinate, and the constraint |w|^2 + 1 = T^2, are two equations in T and sigma. With v = Q'p,

    sigma^2 = (|v|^2 |c~|^2 + (p'c~)^2) / room,    room = (1 + u'v)^2 - |v|^2 (1 + |u|^2).

The face misses the paraboloid when room <= 0. Only the free part of d is divided by sigma.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg.lapack import dtrtrs

from ..._model.exact_arrays import Array
from ..._model.row_table import Indices
from .model import Breakdown


class Minimum(NamedTuple):
    w: Array
    sigma: float
    """Infinite when the face misses the paraboloid. Then w is where it comes closest."""
    normal: Array
    """The part of the paraboloid's normal at w that lies along the face."""


class Face:
    """The QR factors of N, restricted to the coordinates `free`. The last coordinate is t."""

    def __init__(self, free: Indices, Q: Array, R: Array) -> None:
        self.free, self.Q, self.R = free, Q, R
        self.updates = 0

    def split(self, z: Array) -> tuple[Array, Array]:
        """Q'z and z~. Projecting twice leaves z~ orthogonal to Q even when it is only rounding noise."""
        along = self.Q.T @ z
        rest = z - self.Q @ along
        again = self.Q.T @ rest
        return along + again, rest - self.Q @ again

    def solve(self, z: Array, transposed: bool = False) -> Array:
        """R^-1 z, or R'^-1 z."""
        if not len(z):
            return z
        solution, singular = dtrtrs(self.R, z, trans=int(transposed))
        if singular:
            raise Breakdown("the working set became singular")
        return solution

    def minimize(self, c: Array, h: Array, fixed: float) -> Minimum:
        """`fixed` is the sum of squares of the coordinates of d that are not free."""
        u, c_rest = self.solve(h, transposed=True), self.split(c)[1]
        if not self.Q[-1].any():
            return Minimum(self.Q @ u - c_rest / c[-1], c[-1], np.zeros(len(c)))
        p = np.zeros(len(c))
        p[-1] = 1
        v, p_rest = self.split(p)
        a, b, gamma = v @ v, u @ v, c_rest[-1]
        across = u - v * (b / a)
        room = p_rest @ p_rest + 2 * b - a * (across @ across + fixed)
        sigma = math.sqrt((a * (c_rest @ c_rest) + gamma**2) / room) if room > 0 else math.inf
        if len(u) == len(c) and room > 0:
            sigma = 0.0
        normal = -c_rest / sigma if sigma > 0 else np.zeros(len(c))
        if normal[-1] < 0 < 1 + b:
            T = (1 + u @ u + fixed + normal @ normal) / (1 + b - normal[-1])
        else:
            T = (1 + b + normal[-1]) / a
        return Minimum(self.Q @ u + T * p_rest + normal, sigma, normal)

    def insert_column(self, column: Array) -> None:
        along, rest = self.split(column)
        size, k = np.linalg.norm(rest), len(along)
        R = np.zeros((k + 1, k + 1), order="F")
        R[:k, :k], R[:k, k], R[k, k] = self.R, along, size
        self._store(np.vstack([self.Q.T, rest / size]).T, R)

    def delete_column(self, position: int) -> None:
        self._store(*linalg.qr_delete(self.Q, self.R, position, which="col", check_finite=False))

    def release(self, j: int, row: Array) -> None:
        position = int(np.searchsorted(self.free, j))
        self.free = np.insert(self.free, position, j)
        self._store(*linalg.qr_insert(self.Q, self.R, row, position, which="row", check_finite=False))

    def fix(self, j: int) -> None:
        position = int(np.searchsorted(self.free, j))
        self.free = np.delete(self.free, position)
        self._store(*linalg.qr_delete(self.Q, self.R, position, which="row", check_finite=False))

    def _store(self, Q: Array, R: Array) -> None:
        k = R.shape[1]
        self.Q, self.R = Q[:, :k], np.asfortranarray(R[:k])
        self.updates += 1


def factor(free: Indices, N: Array) -> Face:
    Q, R = np.linalg.qr(N[free])
    return Face(free, Q, np.asfortranarray(R))


def factor_independent(free: Indices, N: Array) -> tuple[Face, Indices]:
    """The face of some clearly independent columns of N, and their positions."""
    if not N.shape[1]:
        return factor(free, N), np.arange(0)
    sizes = np.linalg.norm(N, axis=0)
    sizes[sizes == 0] = 1
    if N.shape[1] <= len(free):
        face = factor(free, N)  # Much faster than pivoting, and usually enough.
        if (abs(face.R.diagonal()) > 1e-6 * sizes).all():
            return face, np.arange(N.shape[1])
    Q, R, order = linalg.qr(N[free] / sizes, mode="economic", pivoting=True, check_finite=False)
    rank = int((abs(R.diagonal()) > 1e-11).sum())
    return Face(free, Q[:, :rank], np.asfortranarray(R[:rank, :rank] * sizes[order[:rank]])), order[:rank]
