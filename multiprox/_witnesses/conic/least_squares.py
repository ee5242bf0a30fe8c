"""The least move, in a weighted norm, that changes some rows by given amounts."""

from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from ..._model.exact_arrays import Array

SHIFT = 1e-11  # makes the matrix quasi-definite, so that it has a factor in any order
MOST_STEPS = 25


class LeastMove:
    """Minimizes ‖d/scales‖² + ‖(Ad − r)/give‖². A row whose `give` is 0 is met exactly, and a variable whose scale is
    0 stays. The factor is of a shifted matrix, and serves conjugate gradients as a preconditioner."""

    def __init__(self, A: Any, scales: Array, give: Array) -> None:
        self.scales, self.moving = scales, np.flatnonzero(scales)
        B = sparse.csr_array(A[:, self.moving] * scales[self.moving])
        lengths = np.sqrt((B * B).sum(axis=1))
        self.rows = np.flatnonzero(give < 10 * abs(B).sum(axis=1))  # the others are out of reach
        self.lengths = np.hypot(lengths, give)[self.rows]
        self.B, self.give = (
            sparse.csr_array(B[self.rows] / self.lengths[:, None]),
            (give[self.rows] / self.lengths) ** 2,
        )
        if len(self.rows):
            blocks = [[sparse.eye_array(len(self.moving)), self.B.T], [None, sparse.diags_array(-self.give - SHIFT)]]
            self.factor = qdldl.Solver(sparse.block_array(blocks, format="csc"), upper=True)

    def _preconditioned(self, r: Array) -> Array:
        return -self.factor.solve(np.r_[np.zeros(len(self.moving)), r])[len(self.moving) :]

    def __call__(self, change: Array, accuracy: float = 1e-12) -> Array:
        move, r = np.zeros(len(self.scales)), change[self.rows] / self.lengths
        if not (size := abs(r).max(initial=0)):
            return move
        r, y, least, direction, last = r / size, np.zeros(len(self.moving)), 1.0, 0 * r, 1.0
        for _ in range(MOST_STEPS):
            z = self._preconditioned(r)
            direction, last = z + (r @ z) / last * direction, r @ z
            image = direction @ self.B
            if not last > 0 or not (bend := image @ image + direction**2 @ self.give) > 0:
                break
            y, r = y + last / bend * image, r - last / bend * (self.B @ image + self.give * direction)
            if abs(r).max() < least:
                least, move[self.moving] = abs(r).max(), y * size
            if least < accuracy or abs(r).max() > 1e4 * least:
                break
        return move * self.scales
