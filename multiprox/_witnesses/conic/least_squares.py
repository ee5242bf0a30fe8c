"""The least move, in a weighted norm, that changes some rows by given amounts."""

from contextlib import suppress
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from ..._model.exact_arrays import Array

# A shift makes the matrix quasi-definite, so that it has a factor in any order. The first keeps that factor accurate.
# The second is for ill-conditioned rows, and is tried where the first falls far short.
SHIFTS, FAR_SHORT = (1e-11, 1e-16), 1e-4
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
        self.factors: dict[float, Any] = {}

    def _preconditioned(self, r: Array, shift: float) -> Array:
        if shift not in self.factors:
            blocks = [[sparse.eye_array(len(self.moving)), self.B.T], [None, sparse.diags_array(-self.give - shift)]]
            self.factors[shift] = qdldl.Solver(sparse.block_array(blocks, format="csc"), upper=True)
        return -self.factors[shift].solve(np.r_[np.zeros(len(self.moving)), r])[len(self.moving) :]

    def __call__(self, change: Array, accuracy: float = 1e-12) -> Array:
        move, r = np.zeros(len(self.scales)), change[self.rows] / self.lengths
        if not (size := abs(r).max(initial=0)):
            return move
        least, y = self._solved(r / size, SHIFTS[0], accuracy)
        if least > FAR_SHORT:
            with suppress(RuntimeError):  # a pivot of 0
                least, y = min((least, y), self._solved(r / size, SHIFTS[1], accuracy), key=lambda found: found[0])
        move[self.moving] = y * size
        return move * self.scales

    def _solved(self, r: Array, shift: float, accuracy: float) -> tuple[float, Array]:
        """The least residual that is reached, and the move that leaves it."""
        y: Array = np.zeros(len(self.moving))
        direction: Array = 0 * r
        last: Any = 1.0
        best: tuple[float, Array] = 1.0, y
        for _ in range(MOST_STEPS):
            z = self._preconditioned(r, shift)
            direction, last = z + (r @ z) / last * direction, r @ z
            image = direction @ self.B
            if not last > 0 or not (bend := image @ image + direction**2 @ self.give) > 0:
                break
            y, r = y + last / bend * image, r - last / bend * (self.B @ image + self.give * direction)
            best = (abs(r).max(), y) if abs(r).max() < best[0] else best
            if best[0] < accuracy or abs(r).max() > 1e4 * best[0]:
                break
        return best
