"""Proves that Ax = b has an exact solution near a short point x̂, which misses it by the exact residual r.

If B has the columns of A that may move, and BBᵀ ⪰ σ²I, then Bᵀ(BBᵀ)⁻¹r is a correction of length at most ‖r‖/σ.
The radii are floats. They come from sums and products of sizes, so one factor covers all their rounding, and
one floor all that underflow can lose.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from .arithmetic import Undecidable
from .assembly import placed, product, selection, triplets
from .definiteness import EPS, Enclosed
from .matrix import Matrix
from .vector import Array, Vector

UPWARD, FLOOR, RANGE = 1 + 2.0**-20, 2.0**-200, 2.0**100
ROUNDS, PIVOT = 8, 2.0**-20  # of peeling; the least share of its row's largest entry that a pivot has
MODULI = (2.0**-32, 2.0**-39, 2.0**-45)  # the values of σ² that are tried, for rows of length about 1
MAX_DENSE, MAX_ENTRIES, MAX_TERMS = 4000, 3e7, 2e9  # rows of a dense matrix, entries of any, terms of a product


def solution_near(a: Matrix, b: Vector, x: Vector, fixed: Array, implied: tuple[Array, Matrix] | None) -> Vector:
    """Intervals that hold a solution, in which the `fixed` entries are those of x.

    `implied` has rows, and for each the weights with which it is the sum of rows that are not implied.
    """
    residual = a.times(x) - b
    if not residual.lo.any():
        return x
    rows, cols, values = triplets(a)
    moving, live = ~np.isin(np.arange(len(x)), fixed), np.zeros(len(b), bool)
    live[rows[moving[cols]]] = True
    if residual.lo[~live].any():
        raise Undecidable("an equality does not hold, and has nothing that may move")
    if implied is not None:
        _require_implied(a, residual, moving, *implied)
        live[implied[0]] = False
    rows, cols, values = (part[moving[cols] & live[rows]] for part in (rows, cols, values))

    def part(keep: Any) -> Any:
        return sparse.csr_array((values[keep], (rows[keep], cols[keep])), a.shape)

    # A column with many entries would fill BBᵀ. So the rows that have no others are met first, and then the rest by
    # the light columns, which leave the first alone.
    radii, r, light = None, np.abs(residual.floats), np.bincount(cols)[cols] <= 40 + 4 * np.sqrt(len(b))
    later = np.isin(np.arange(len(b)), rows[light])
    if light.any() and not light.all():
        with suppress(Undecidable):
            first = _radii(part(~later[rows]), r, live & ~later)
            if (first < RANGE).all():
                radii = first + _radii(part(light), (r + abs(part(~light)) @ first) * UPWARD, later)
    radii = _radii(part(slice(None)), r, live) if radii is None else radii
    if not (radii < RANGE).all():
        raise Undecidable("its equalities are missed by too much")
    reach = Vector.of_floats(radii)
    low, high = x - reach, x + reach
    return Vector(low.lo, high.lo, low.den)


def _require_implied(a: Matrix, residual: Vector, moving: Array, rows: Array, weights: Matrix) -> None:
    if np.isin(triplets(weights)[1], rows).any():
        raise Undecidable("an implied equality rests on another")
    difference = placed(weights.shape, [(0, 0, weights), (0, 0, selection(rows, a.shape[0], -1.0))])
    if difference.times(residual).lo.any() or moving[triplets(product(difference, a))[1]].any():
        raise Undecidable("an equality is not the sum of others that it is said to be")


def _radii(b: Any, r: Array, live: Array) -> Array:
    """A row that has a column to itself can be met last, by moving that column alone. Such rows are peeled off."""
    sizes, live, peeled = abs(b), live.copy(), []
    entries, least = sizes.tocoo(), np.maximum(PIVOT * sizes.max(axis=1).toarray().ravel(), 1 / RANGE)
    rows, cols, values = entries.row, entries.col, entries.data
    for _ in range(ROUNDS):
        alone = np.flatnonzero((np.bincount(cols, minlength=b.shape[1]) == 1)[cols] & (values >= least[rows]))
        alone = alone[np.argsort(-values[alone], kind="stable")]
        pivots = alone[np.unique(rows[alone], return_index=True)[1]]
        if not len(pivots):
            break
        peeled.append((rows[pivots], cols[pivots], values[pivots]))
        live[rows[pivots]] = False
        rows, cols, values = (part[live[rows]] for part in (rows, cols, values))
    radii = np.zeros(b.shape[1])
    if live.any():
        used = np.unique(cols)
        radii[used] = _coupled(b[np.flatnonzero(live)][:, used], np.abs(r[live])) * UPWARD + FLOOR
    for rows, cols, values in reversed(peeled):
        radii[cols] = (np.abs(r[rows]) + sizes[rows] @ radii) / values * UPWARD + FLOOR
    return radii


def _coupled(b: Any, r: Array) -> Array:
    """Rows and columns are scaled by powers of two first, which rounds nothing."""
    (height, width), down, across = b.shape, np.ones(b.shape[0]), np.ones(b.shape[1])
    for root in (2, 2, 2, 1):
        sizes = abs(b) * down[:, None] * across
        if root == 2:
            across = np.clip(across * _inverse_power(sizes.max(axis=0), root), 1 / RANGE, RANGE)
        down = np.clip(down * _inverse_power(sizes.max(axis=1), root), 1 / RANGE, RANGE)
    b, r = sparse.csr_array(b * down[:, None] * across), r * down
    counts = np.bincount(b.indices, minlength=width).astype(float)
    terms, filled = counts @ counts, np.minimum((b != 0) @ counts, height).sum()
    dense = height <= MAX_DENSE and height * width <= min(max(terms, 10_000), MAX_ENTRIES) and 10 * filled > height**2
    if dense:
        b = b.toarray()
    if dense or (terms <= MAX_TERMS and filled <= MAX_ENTRIES):
        longest = int((b != 0).sum(axis=1).max())
        gram = Enclosed(b @ b.T, (longest + 4) * EPS * (abs(b) @ abs(b).T))
        d = gram.balancing()
        for mu in MODULI if d is not None else ():
            if d is not None and gram.scaled(d).exceeds(mu):
                return across * (r @ d / mu**0.5)
    if height <= width and height * height * width <= MAX_TERMS and height * width <= MAX_ENTRIES:
        return across * _by_inverse(b if dense else b.toarray(), r)
    raise Undecidable("its equalities are not proved independent")


def _inverse_power(peaks: Any, root: int) -> Array:
    return np.ldexp(1.0, -(np.frexp(peaks.toarray().ravel())[1] // root))


def _by_inverse(b: Array, r: Array) -> Array:
    """Squares no condition number. If ‖I − BR‖ ≤ 1/2 in the maximum norm, R(BR)⁻¹r is a correction."""
    q, triangle = np.linalg.qr(b.T)
    right = np.linalg.solve(triangle, q.T).T if (np.abs(triangle.diagonal()) > EPS).all() else 0 * q
    sums = np.abs(right).sum(axis=1)
    error = np.abs(np.eye(len(b)) - b @ right).sum(axis=1) + (b.shape[1] + 4) * EPS * (np.abs(b) @ sums)
    if not error.max() * UPWARD <= 0.5:
        raise Undecidable("its equalities are not proved independent")
    return 2 * r.max() * sums
