"""Proofs that a matrix is positive definite or semidefinite.

LAPACK only suggests a factor. Its residual is bounded by the standard estimate for a float sum of k products
in any order: the error is at most k·2⁻⁵³(1 + o(1)) times the sum of their sizes.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from flint import fmpz_mat

from .arithmetic import hi
from .matrix import Matrix, float_matrix
from .vector import Array, Vector

EPS = 2.0**-52  # twice the unit roundoff, which covers the higher-order terms
UNDERFLOW = 2.0**-100  # more than all that underflow can lose, after scaling to a unit diagonal
ROUNDING = 2.0**-44  # a negative eigenvalue of this relative size is put down to rounding
MAX_DENSE, MAX_EXACT, MAX_CHARPOLY, MAX_NULL = 2500, 400, 60, 200
MAX_EXACT_BITS = 1 << 25  # in a block that is eliminated exactly

Finding = Literal["proved", "rounding", "indefinite", "unproved"]


@dataclass(frozen=True)
class Enclosed:
    """A matrix that is within `error` of `center` in each entry, apart from underflow."""

    center: Any
    error: Any

    def restricted(self, keep: Array) -> "Enclosed":
        if len(keep) == self.center.shape[0]:
            return self
        return Enclosed(self.center[keep][:, keep], self.error[keep][:, keep])

    def balancing(self) -> Array | None:
        """Powers of two d that bring the diagonal of diag(d) W diag(d) near 1, if it is safely positive."""
        diagonal = self.center.diagonal()
        if not ((diagonal > 2.0**-200) & (diagonal < 2.0**200)).all():
            return None
        return np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))

    def scaled(self, d: Array) -> "Enclosed":
        return Enclosed(self.center * d[:, None] * d, self.error * d[:, None] * d)

    def exceeds(self, mu: float) -> bool:
        """Whether vᵀWv ≥ μ‖v‖² is proved for all v. With W − 2μI = RᵀR + E, it is enough that ‖E‖ ≤ μ."""
        shifted = _shifted(self.center, -2 * mu)
        factor = _factor(shifted)
        if factor is None:
            return False
        if not isinstance(factor, np.ndarray) and 8 * factor.size > factor.shape[0] ** 2:
            factor = factor.toarray()  # it has filled, and a dense product is many times faster
        ones, size = np.ones(shifted.shape[0]), abs(factor)
        terms = int((factor != 0).sum(axis=0).max()) + 2
        product_error = terms * EPS * (size.T @ (size @ ones)).max()
        shift_error = EPS * np.abs(shifted.diagonal()).max()
        residual = _norm(shifted - factor.T @ factor) + product_error + shift_error + _norm(self.error)
        return bool(residual * (1 + 2.0**-20) + UNDERFLOW <= mu)


def _norm(matrix: Any) -> float:
    """An upper bound on the spectral norm; NaN if an entry is."""
    size = abs(matrix)
    return float(np.maximum(size.sum(axis=0).max(), size.sum(axis=1).max()))


def _shifted(matrix: Any, shift: float) -> Any:
    n = matrix.shape[0]
    if isinstance(matrix, np.ndarray) or n <= 100:
        return matrix + shift * np.eye(n)
    return matrix + float_matrix((n, n), np.arange(n), np.arange(n), np.full(n, shift))


def _factor(matrix: Any) -> Any:
    """R with RᵀR = matrix up to rounding, or None. Positive pivots show that only if they are the diagonal's own."""
    try:
        if isinstance(matrix, np.ndarray):
            factor = np.linalg.cholesky(matrix).T
            return factor if (factor.diagonal() > 0).all() else None  # LAPACK may let a NaN through
        from scipy.sparse.linalg import splu

        options = {"SymmetricMode": True}
        lu = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    from scipy.sparse import csr_array

    pivots = lu.U.diagonal()
    if (lu.perm_r != lu.perm_c).any() or not (pivots > 0).all():  # SuperLU swaps rows at a pivot of 0
        return None
    return (csr_array(lu.U) / np.sqrt(pivots)[:, None]).tocsc()[:, lu.perm_c]


def symmetric_part(q: Matrix) -> Enclosed:
    if q.is_symmetric:
        return Enclosed(q.data, EPS * abs(q.data))
    return Enclosed((q.data + q.data.T) / 2, EPS * (q.absolute + q.absolute.T))


def definite(w: Enclosed) -> bool:
    d = w.balancing()
    if d is None:
        return False
    balanced = w.scaled(d)
    return any(balanced.exceeds(mu + 1.01 * _norm(balanced.error)) for mu in (2.0**-26, 2.0**-36, 2.0**-44))


def semidefinite(q: Matrix) -> Finding:
    """What can be said of xᵀQx ≥ 0."""
    used = np.flatnonzero(q.used)
    w = symmetric_part(q).restricted(used)
    if len(used) == 0 or definite(w):
        return "proved"
    if (not q.is_large or not isinstance(q.data, np.ndarray) or len(used) <= MAX_EXACT) and _exactly(q):
        return "proved"
    d = w.balancing()
    balanced = w.center if d is None else w.scaled(d).center
    if not np.isfinite(_norm(balanced)):
        return "unproved"
    if d is not None and _factor(_shifted(balanced, ROUNDING * _norm(balanced))) is not None:
        return "rounding"
    if len(used) > MAX_DENSE:
        return "unproved"
    lowest = np.zeros(q.shape[0])
    lowest[used] = np.linalg.eigh(balanced + np.zeros(balanced.shape))[1][:, 0] * (1 if d is None else d)
    v = Vector.of_floats(lowest)
    return "indefinite" if hi(v @ q.times(v)) < 0 else "unproved"


def _exactly(q: Matrix) -> bool:
    """Decides in integers, one connected block of Q + Qᵀ at a time."""
    neighbours: dict[int, dict[int, int]] = {}
    rows, cols, values = q.entries
    for i, j, value in zip(rows.tolist(), cols.tolist(), values.lo):
        for a, b in ((i, j), (j, i)):
            row = neighbours.setdefault(a, {})
            row[b] = row.get(b, 0) + value
    unseen = set(neighbours)
    while unseen:
        block = [unseen.pop()]
        for i in block:
            found = unseen.intersection(neighbours[i])
            unseen -= found
            block.extend(found)
        dominant = all(2 * neighbours[i].get(i, 0) >= sum(map(abs, neighbours[i].values())) for i in block)
        if not (dominant or _block_is_semidefinite(neighbours, sorted(block))):
            return False
    return True


def _block_is_semidefinite(entries: dict[int, dict[int, int]], block: list[int]) -> bool:
    if definite(_rounded(entries, block)):
        return True
    bits = max(value.bit_length() for i in block for value in entries[i].values())
    if len(block) > MAX_EXACT or len(block) ** 2 * bits > MAX_EXACT_BITS:
        return _by_null_vectors(entries, block)
    # With P a largest set of independent columns, Q = Q[:,P] Q[P,P]⁻¹ Q[P,:]. So Q[P,P] decides.
    echelon, _, rank = fmpz_mat([[entries[i].get(j, 0) for j in block] for i in block]).rref()
    pivots = [next(j for j, value in zip(block, row) if value) for row in echelon.tolist()[:rank]]
    if definite(_rounded(entries, pivots)):
        return True
    if rank > MAX_CHARPOLY:
        return False
    # The roots of det(tI + Q) are real, and none is positive exactly when no coefficient is negative.
    negated = fmpz_mat([[-entries[i].get(j, 0) for j in pivots] for i in pivots])
    return all(c >= 0 for c in negated.charpoly().coeffs())


def _by_null_vectors(entries: dict[int, dict[int, int]], block: list[int]) -> bool:
    """Floats suggest some indices, and for each a vector of short integers that is 0 at the others. If Q sends these
    to 0 exactly, any x is one of their sums plus a vector that is 0 at those indices. So the rest of Q decides."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    w = _rounded(entries, block)
    if (d := w.balancing()) is None:
        return False
    balanced = sparse.csc_array(w.scaled(d).center)
    options: Any = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    try:
        lu = splu(sparse.csc_array(_shifted(balanced, 8 * EPS)), **options)
        kept = lu.U.diagonal()[lu.perm_c] > 2.0**-32
        if not 0 < (~kept).sum() <= MAX_NULL or not definite(w.restricted(np.flatnonzero(kept))):
            return False
        solved = splu(balanced[kept][:, kept], **options).solve(-balanced[kept][:, ~kept].toarray())
    except RuntimeError:
        return False
    for k, column in zip(np.flatnonzero(~kept), solved.T):
        v = 1.0 * (np.arange(len(block)) == k)
        v[kept] = np.nan_to_num(column * d[kept] / d[k], posinf=0, neginf=0)
        while v[k] < 2**20 and (off := np.abs(v - np.round(v))).max() > 2.0**-12:
            v *= max(Fraction(v[off.argmax()]).limit_denominator(1000).denominator, 2)
        image: dict[int, int] = defaultdict(int)
        for j in np.flatnonzero(np.round(v)):
            for i, entry in entries[block[j]].items():
                image[i] += entry * round(v[j])
        if any(image.values()):
            return False
    return True


def _rounded(entries: dict[int, dict[int, int]], block: list[int]) -> Enclosed:
    """The principal submatrix on the block, up to a positive factor."""
    index = {i: k for k, i in enumerate(block)}
    rows, cols, values = zip(*((index[i], index[j], v) for i in block for j, v in _row(entries, i, index)))
    largest = max(1, *map(abs, values))
    center = float_matrix((len(block),) * 2, np.array(rows), np.array(cols), np.array([v / largest for v in values]))
    return Enclosed(center, EPS * abs(center))


def _row(entries: dict[int, dict[int, int]], i: int, index: dict[int, int]) -> list[tuple[int, int]]:
    return [(j, value) for j, value in ({i: 0} | entries[i]).items() if j in index]
