"""One step towards the central path YS = μI, in the scaling of Nesterov and Todd.

With R⁻¹YR⁻ᵀ = RᵀSR = D diagonal, a move is measured against the room that each eigenvalue has. So a step can mend the
equalities of a nearly singular answer and leave it definite, where a Euclidean projection would not.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ...._model.exact_arrays import Array
from .blocks import Blocks, Group

BRIEF, THOROUGH = 1e8, 2e9  # the operations that a careful step may take
MOST_DENSE = 1.5e7  # entries of the scaled constraints
MOST_PATTERN, LIGHT = 4000, 40  # entries that the light rows use in all, and that each has
CHUNK = 4e6

Correction = Callable[[Array], tuple[Array, list[Array]]]
"""From a change of AY to the least scaled change of Y that makes it, with that of λ."""


class Data(NamedTuple):
    """Of a pair in standard form, with independent rows and no free variable."""

    blocks: Blocks
    A: Any
    b: Array
    C: Array
    effort: float = THOROUGH


class Iterate(NamedTuple):
    Y: Array
    S: Array
    lam: Array


class Move(NamedTuple):
    """`scaled` has the changes of Y and S relative to D, and `reach` how far each can go."""

    change: Iterate
    scaled: tuple[list[Array], list[Array]]
    reach: Array


class Inaccurate(Exception):
    """The normal equations have lost too many digits."""


class Newton:
    """Raises LinAlgError if the iterate is not definite. A `careful` one factors the constraints, not their square."""

    def __init__(self, data: Data, at: Iterate, careful: bool) -> None:
        self.data, self.at, self.careful = data, at, careful
        self.R, self.d = [], []
        for Y, S in zip(data.blocks.matrices(at.Y), data.blocks.matrices(at.S)):
            L = np.linalg.cholesky(Y)
            _, d, Vt = np.linalg.svd(np.linalg.cholesky(S).mT @ L)
            self.R.append(L @ Vt.mT / np.sqrt(d)[:, None])
            self.d.append(d)
        self.correction = self._by_factor() if careful else self._by_square()

    def _by_square(self) -> Correction:
        A, groups = self.data.A, self.data.blocks.groups
        M = sum(_schur(A, group, R @ R.mT) for group, R in zip(groups, self.R))
        try:
            factor = linalg.cholesky(M, check_finite=False)
        except np.linalg.LinAlgError:
            if can_be_careful(self.data):
                raise Inaccurate from None
            factor = linalg.cholesky(M + np.diag(1e-12 * np.diag(M)), check_finite=False)
        return lambda r: (step := linalg.cho_solve((factor, False), r, check_finite=False), self._scaled(step @ A))

    def _by_factor(self) -> Correction:
        blocks, scaled = self.data.blocks, self.data.A.toarray()
        for group, R in zip(blocks.groups, self.R):
            scaled[:, group.triangles] = group.vectors(R.mT @ group.matrices(scaled) @ R)
        Q, triangle = linalg.qr(scaled.T, mode="economic", check_finite=False)

        def correction(r: Array) -> tuple[Array, list[Array]]:
            z = linalg.solve_triangular(triangle, r, trans="T", check_finite=False)
            return linalg.solve_triangular(triangle, z, check_finite=False), blocks.matrices(Q @ z)

        return correction

    def _scaled(self, S: Array) -> list[Array]:
        return [R.mT @ M @ R for R, M in zip(self.R, self.data.blocks.matrices(S))]

    def _unscaled(self, matrices: list[Array]) -> Array:
        return self.data.blocks.vector(R @ M @ R.mT for R, M in zip(self.R, matrices))

    def move(self, mu: float, share: float = 1.0, trial: Move | None = None) -> Move:
        """It removes a `share` of the residuals. A `trial` move supplies the second-order term."""
        (_, A, b, C, _), (Y, S, lam) = self.data, self.at
        sums = [(mu / d - d)[:, None] * np.eye(d.shape[1]) for d in self.d]
        for k, (dY, dS) in enumerate(zip(*trial.scaled)) if trial else ():
            sums[k] = sums[k] - (dY @ dS + dS @ dY) / (self.d[k][:, None] + self.d[k][:, :, None])
        wanted, dS, dlam = share * (b - A @ Y), share * (C - S - lam @ A), np.zeros(len(b))
        scaled = [total - part for total, part in zip(sums, self._scaled(dS))]
        dY, enough = self._unscaled(scaled), max(1e-6 * _peak(wanted), 2e-16 * _peak(abs(A) @ abs(Y)))
        missed = wanted - A @ dY
        for attempt in range(4):
            step, more = self.correction(missed)
            rest = missed - A @ (added := self._unscaled(more))
            if attempt and not _peak(rest) < _peak(missed):
                break
            dY, dlam, scaled, missed = dY + added, dlam + step, [a + b for a, b in zip(scaled, more)], rest
            if _peak(missed) <= enough:
                break
        if _peak(missed) > 100 * enough and not self.careful and can_be_careful(self.data):
            raise Inaccurate
        both = scaled, [total - part for total, part in zip(sums, scaled)]
        return Move(Iterate(dY, dS - dlam @ A, dlam), both, np.array([self._reach(side) for side in both]))

    def _reach(self, changes: list[Array]) -> float:
        relative = (M / np.sqrt(d[:, None] * d[:, :, None]) for M, d in zip(changes, self.d))
        return 1 / max(1e-9, *(-np.linalg.eigvalsh(M)[:, 0].min() for M in relative))


def _peak(values: Array) -> float:
    return float(abs(values).max(initial=0))


def can_be_careful(data: Data) -> bool:
    return len(data.b) * len(data.C) <= MOST_DENSE and len(data.b) * (data.blocks.orders**3).sum() <= data.effort


def _schur(whole: Any, group: Group, W: Array) -> Array:
    """The inner products of the constraints Aᵢ with W Aⱼ W. Those of rows with few entries need few entries of W."""
    A, n, size = whole[:, group.triangles.ravel()], group.order, group.triangles.shape[1]
    if n == 1:
        return ((A * W.ravel() ** 2) @ A.T).toarray()
    counts, M = np.diff(A.indptr), np.zeros((A.shape[0],) * 2)
    light = np.flatnonzero((counts > 0) & (counts <= LIGHT))
    used = np.unique(A[light].indices)
    if len(light) and len(used) <= MOST_PATTERN and len(used) ** 2 < len(light) * W.size:
        block, (i, j) = used // size, (index[used % size] for index in np.tril_indices(n))
        part, first, second = A[light][:, used].tocsr() * np.where(i == j, 0.5**0.5, 1), W[block, i], W[block, j]
        K = (first[:, i] * second[:, j] + first[:, j] * second[:, i]) * (block[:, None] == block)
        M[np.ix_(light, light)], counts[light] = part @ (part @ K).T, 0
    heavy, own = np.flatnonzero(counts), group._replace(squares=group.squares - group.squares[:, :1, :1])
    own = own._replace(squares=own.squares + size * np.arange(len(W))[:, None, None])
    left = A.toarray() if A.nnz > A.shape[0] * A.shape[1] / 20 else A
    for rows in np.array_split(heavy, 1 + int(len(heavy) * W.size / CHUNK)) if len(heavy) else ():
        if len(rows):
            M[:, rows] = left @ own.vectors(W @ own.matrices(A[rows].toarray()) @ W).reshape(len(rows), -1).T
            M[rows] = M[:, rows].T
    return M
