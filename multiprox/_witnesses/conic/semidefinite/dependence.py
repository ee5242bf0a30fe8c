"""The equalities that are sums of others. A face makes many, and they are coupled densely."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from scipy import linalg, sparse

from certificates.interface import conic

from ...._model.exact_arrays import Array
from ... import rational
from ..exactness import Dependence, System
from ..region import Rows

MOST_COUPLED, DEPENDENT, LARGEST_DENOMINATOR = 8000, 1e-12, 10**7


def dependent(system: System) -> Dependence | None:
    B = sparse.csr_array(sparse.csr_array(system.a.data) * system.moving)
    B.eliminate_zeros()
    live, pattern = np.diff(B.indptr) > 0, 1.0 * (B != 0)
    while (alone := live & (pattern @ (1.0 * (1.0 * live @ pattern == 1)) > 0)).any():
        live &= ~alone
    if not 0 < len(rows := np.flatnonzero(live)) <= MOST_COUPLED:
        return system.dependent() if len(rows) else None
    B = B[rows][:, np.unique(B[rows].indices)]
    B = sparse.csr_array(B / abs(B).max(axis=0).toarray().ravel())
    # Short rows come first, as they give simple weights.
    lengths = np.sqrt((B * B).sum(axis=1)) * np.diff(B.indptr) ** 0.125
    B = sparse.csr_array(B / lengths[:, None])
    gram = (dense := B.toarray()) @ dense.T if B.nnz > B.shape[0] * B.shape[1] / 20 else (B @ B.T).toarray()
    factor, order, rank, _ = linalg.lapack.dpstrf(gram, tol=DEPENDENT)
    if rank == len(rows):
        return None
    kept, others, root = order[:rank] - 1, order[rank:] - 1, (factor[:rank, :rank], False)
    weights = linalg.cho_solve(root, gram[np.ix_(kept, others)])
    weights += linalg.cho_solve(root, B[kept] @ (B[others].T - B[kept].T @ weights))
    weights = np.where(abs(weights) > 1e-11, weights, 0).T * lengths[others, None] / lengths[kept]
    return Dependence(
        system, rows[others], [dict(zip(rows[kept[w != 0]].tolist(), w[w != 0].tolist())) for w in weights]
    )


def exactly(found: Dependence) -> dict[int, rational.Row]:
    """The rows for which exact weights are found. Those that are simple fractions are tested all at once."""
    system, rows = found.system, found.rows.tolist()
    multiples = [_multiple(np.array(list(weights.values()))) for weights in found.weights]
    parts = [([*w, i], [*whole, -common]) for i, w, (whole, common) in zip(rows, found.weights, multiples)]
    columns, values = (np.concatenate(part) for part in zip(*parts))
    starts = np.cumsum([0, *(len(part) for part, _ in parts)])
    wrong = _not_zero(sparse.csr_array((values, columns, starts), (len(rows), len(system.b))), system)
    sums = {
        i: {k: fmpq(int(p), common) for k, p in zip(weights, whole) if p}
        for i, weights, (whole, common), skip in zip(rows, found.weights, multiples, wrong)
        if not skip
    }
    rest = Dependence(system, found.rows[wrong], [w for w, skip in zip(found.weights, wrong) if skip])
    return sums | (rest.exactly() if wrong.any() else {})


def _multiple(weights: Array) -> tuple[Array, int]:
    """Whole numbers, and their common denominator."""
    common = 1
    while (errors := abs(weights * common - np.round(weights * common))).max(initial=0) > 1e-11 * common:
        factor = Fraction(weights[errors.argmax()] * common).limit_denominator(10_000).denominator
        if factor == 1 or common * factor > LARGEST_DENOMINATOR:
            break
        common *= factor
    return np.round(weights * common), common


def _not_zero(sums: Any, system: System) -> Rows:
    """Which sums of the system's rows do not vanish in its moving columns."""
    rows, columns, _ = conic.triplets(conic.product(conic.Matrix(sums), system.a))
    return np.isin(np.arange(sums.shape[0]), rows[system.moving[columns]])
