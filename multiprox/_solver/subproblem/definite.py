"""Solves with a positive definite matrix, by whichever method its size and pattern make cheap."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._model.exact_arrays import Array, dense

Solve = Callable[[Array], Array]

_SMALL, _NARROW = 600, 40
_ITERATIONS, _REDUCTION = 200, 1e-9
_RIDGE = 1e-14
MOST_PRODUCTS = 3e7  # in forming a sparse A'A


def solver(matrix: Any) -> Solve:
    """The matrix may be singular: it gets a ridge. Raises `LinAlgError` if that is not enough."""
    diagonal = matrix.diagonal()
    ridge = _RIDGE * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    if not sparse.issparse(matrix) or len(ridge) <= _SMALL:
        return _cholesky(matrix, ridge)
    entries = sparse.coo_array(matrix)
    if (width := int((entries.row - entries.col).max(initial=0))) <= _NARROW:
        band = np.array(
            [np.append(diagonal + ridge if k == 0 else matrix.diagonal(k), [0] * k) for k in range(width + 1)]
        )
        return _banded(band)
    return _Iterative(sparse.csr_array(matrix), ridge)


def _cholesky(matrix: Any, ridge: Array) -> Solve:
    shifted = np.array(dense(matrix))
    shifted.flat[:: len(ridge) + 1] += ridge * len(ridge) ** 0.5
    factor = linalg.cho_factor(shifted.T, lower=True, overwrite_a=True, check_finite=False)
    return lambda right: linalg.cho_solve(factor, right, check_finite=False)


def _banded(band: Array) -> Solve:
    if len(band) == 2:  # LAPACK's routine for these is several times faster.
        pivots, below, failed = linalg.lapack.dpttrf(band[0], band[1, :-1])
        if not failed:
            return lambda right: linalg.lapack.dpttrs(pivots, below, right)[0]
    factor = linalg.cholesky_banded(band, lower=True, check_finite=False)
    return lambda right: linalg.cho_solve_banded((factor, True), right, check_finite=False)


class _Iterative:
    """Conjugate gradients, or a factor once they have proved slow. A pattern that fills a factor tends to suit them."""

    def __init__(self, matrix: sparse.csr_array, ridge: Array) -> None:
        self._matrix = matrix + sparse.diags_array(ridge)
        self._factor: Solve | None = None

    def __call__(self, right: Array) -> Array:
        from scipy.sparse.linalg import cg

        if self._factor is None:
            jacobi = sparse.diags_array(1 / self._matrix.diagonal())
            solution, slow = cg(self._matrix, right, rtol=_REDUCTION, maxiter=_ITERATIONS, M=jacobi)
            if not slow:
                return solution
            self._factor = self._factored()
        return self._factor(right)

    def _factored(self) -> Solve:
        from scipy.sparse.csgraph import reverse_cuthill_mckee
        from scipy.sparse.linalg import splu

        matrix, n = self._matrix, self._matrix.shape[0]
        # If no ordering by levels narrows the band, the graph has no small separators, and any factor fills.
        place, entries = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True)), matrix.tocoo()
        if n <= 10_000 and np.median(abs(place[entries.row] - place[entries.col])) > n / 8:
            return _cholesky(matrix, np.zeros(n))
        try:
            options = {"SymmetricMode": True}
            return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None
