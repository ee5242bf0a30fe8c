"""Minimizes a linear function over a region, with Clarabel."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array
from . import shapes
from .region import Region, Rows

MOST_FACTORED = 3000  # the order of a quadratic form in a constraint
# Clarabel holds the square of each semidefinite cone's size, and factors that. These take a second, and minutes.
QUICK, MOST_SQUARED = 1e5, 2e7


class Outcome(NamedTuple):
    """`status` is solved, infeasible or unbounded. Then `nu` or `v` is a ray. The cost plus Mᵀν is about 0."""

    status: str
    v: Array
    nu: Array


class _Conic:
    """Clarabel's rows, which are `maps` times the region's plus `shifts`."""

    def __init__(self, height: int) -> None:
        self.rows = sparse.eye_array(height, format="csr")
        self.maps: list[Any] = []
        self.shifts: list[Array] = []
        self.cones: list[Any] = []

    def add(self, rows: Any, shift: Any, cones: list[Any]) -> None:
        if rows.shape[0]:
            self.maps.append(rows)
            self.shifts.append(shift + np.zeros(rows.shape[0]))
            self.cones += cones


def can_solve(region: Region, most: float = MOST_SQUARED) -> bool:
    sizes = (rows.size * rows.shape[1] for rows, shape in region.cones if isinstance(shape, shapes.Semidefinite))
    return sum(sizes) <= most


def solve(
    region: Region, cost: Array, near: Array | None = None, tol: float = 1e-10, shift: float = 1e-8
) -> Outcome | None:
    """`near` has values of the rows, to size the paraboloids by. `shift` steadies the solver's matrices, and limits
    its accuracy where they are ill-conditioned."""
    import clarabel

    if not can_solve(region):
        return None
    low, high, height = region.low, region.high, len(region.m)
    conic, width = _Conic(height), len(cost)
    cost, absorbed, curvature = _absorb(region, cost, near)
    # A square of one variable goes into the objective as it is, and any other row through a copy.
    squared = np.flatnonzero(abs(curvature).sum(axis=1))
    copied = squared[np.diff(region.M.indptr)[squared] > 1]
    equal, lower, upper = np.flatnonzero(low == high), np.isfinite(low) & (low < high), np.isfinite(high) & (low < high)
    conic.add(
        conic.rows[np.r_[copied, equal]], np.r_[0 * copied, -low[equal]], [clarabel.ZeroConeT(len(copied) + len(equal))]
    )
    conic.add(conic.rows[lower], -low[lower], [clarabel.NonnegativeConeT(int(lower.sum()))])
    conic.add(-conic.rows[upper], high[upper], [clarabel.NonnegativeConeT(int(upper.sum()))])
    for rows, shape in region.cones:
        if not _add_cones(clarabel, conic, rows[absorbed[rows[:, 0]] == 0], shape, near):
            return None
    conic.add(0 * conic.rows[:1], 1.0, [clarabel.NonnegativeConeT(1)])  # it wants a row
    T = sparse.vstack(conic.maps, format="csr")
    direct = sparse.diags_array(1.0 * ~np.isin(np.arange(height), copied))
    lifted = sparse.hstack([direct @ region.M, conic.rows[copied].T], format="csr")
    A = sparse.hstack([-(T @ region.M), sparse.eye_array(T.shape[0], len(copied))], format="csc")
    P, q = lifted.T @ curvature @ lifted, np.r_[cost, np.zeros(len(copied))] + curvature @ (direct @ region.m) @ lifted
    used = np.flatnonzero((np.diff(A.indptr) > 0) | (q != 0) | (P.diagonal() != 0))
    if not len(used):
        return Outcome("solved", np.zeros(width), np.zeros(height))

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.chordal_decomposition_enable = False, False
    settings.static_regularization_constant, settings.max_threads = shift, 1  # threads do not survive a fork
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    P, b = sparse.triu(P.tocsr()[used][:, used], format="csc"), T @ region.m + np.concatenate(conic.shifts)
    try:
        found = clarabel.DefaultSolver(P, q[used], A[:, used], b, conic.cones, settings).solve()
    except BaseException as error:  # a panic in Rust is no Exception
        if isinstance(error, KeyboardInterrupt | SystemExit):
            raise
        return None
    name, v, z = str(found.status), np.zeros(A.shape[1]), np.array(found.z)
    status = "infeasible" if "PrimalInfeasible" in name else "unbounded" if "DualInfeasible" in name else "solved"
    v[used], z[: len(copied)] = found.x, 0
    if not (np.isfinite(v).all() and np.isfinite(z).all()):
        return None
    return _completed(region, Outcome(status, v[:width], -(z @ T)), absorbed)


def _own_columns(region: Region, heads: Rows) -> tuple[Rows, Array]:
    """For each row, a variable that no other row with a bound or in a shape has, and its entry; or −1."""
    bound = region.bounded | region.in_cones
    part, columns, entries = region.M[heads].tocoo(), np.full(len(heads), -1), np.ones(len(heads))
    alone = (1.0 * bound @ (region.M != 0) == 1)[part.col] & (part.data > 0)
    columns[part.row[alone]], entries[part.row[alone]] = part.col[alone], part.data[alone]
    return columns, entries


def _absorb(region: Region, cost: Array, near: Array | None) -> tuple[Array, Array, Any]:
    """Moves into the objective each paraboloid that is only there to be minimized. Gives the new cost, the multiplier
    of each by its first row, and the Hessian in the rows."""
    height = len(region.m)
    absorbed, curvature = np.zeros(height), sparse.csr_array((height, height))
    for rows, shape in region.cones:
        if isinstance(shape, shapes.Paraboloid):
            columns, entries = _own_columns(region, rows[:, 0])
            absorbed[rows[:, 0]] = weights = np.where(columns >= 0, np.maximum(cost[columns] / entries, 0), 0)
            Q = 2 * sparse.eye_array(rows.shape[1] - 1) if shape.Q is None else shape.Q
            part, places = sparse.kron(sparse.diags_array(weights), Q, format="coo"), rows[:, 1:].ravel()
            curvature = curvature + sparse.csr_array((part.data, (places[part.row], places[part.col])), curvature.shape)
    rest = cost - absorbed @ region.M
    return np.where(abs(rest) <= 1e-15 * abs(cost), 0, rest), absorbed, curvature


def _add_cones(clarabel: Any, conic: _Conic, rows: Rows, shape: shapes.Shape, near: Array | None) -> bool:
    (count, size), own = rows.shape, conic.rows[rows.ravel()]
    if not count:
        return True
    if isinstance(shape, shapes.Priced):
        conic.add(conic.rows[rows[:, 0]], 0.0, [clarabel.NonnegativeConeT(count)])
    elif isinstance(shape, shapes.SecondOrder):
        conic.add(own, 0.0, [clarabel.SecondOrderConeT(size)] * count)
    elif isinstance(shape, shapes.Exponential):
        conic.add(own, 0.0, [clarabel.ExponentialConeT()] * count)
    elif isinstance(shape, shapes.Power):
        weights = np.broadcast_to(shape.weights, (count, size - 1)).tolist()
        cones = [clarabel.PowerConeT(w[0]) if size == 3 else clarabel.GenPowerConeT(_summing(w), 1) for w in weights]
        conic.add(own, 0.0, cones)
    elif isinstance(shape, shapes.Semidefinite):
        diagonal = shape.inward(np.ones(rows.shape))
        cone = clarabel.PSDTriangleConeT(int(diagonal[0].sum()))
        conic.add(sparse.diags_array(np.sqrt(2 - diagonal.ravel())) @ own, 0.0, [cone] * count)
    elif isinstance(shape, shapes.Paraboloid):  # t ≥ ‖Ru‖² says that ‖(t − k, 2√k·Ru)‖ ≤ t + k, for any k > 0
        if (root := _root(shape.Q, size - 1)) is None:
            return False
        u = np.zeros((count, size - 1)) if near is None else np.nan_to_num(near[rows[:, 1:]], posinf=0, neginf=0)
        k = (u * shape.slope(u)).sum(axis=1) / 2
        k = np.where(k > 1e-12, np.maximum(k, k.mean() / 100), 1)
        one = sparse.block_diag([np.ones((2, 1)), 2 * root])
        scale = np.column_stack([np.outer(k**-0.5, [1, 1]), np.ones((count, root.shape[0]))])
        shift = np.column_stack([k**0.5, -(k**0.5), np.zeros((count, root.shape[0]))])
        maps = sparse.diags_array(scale.ravel()) @ sparse.kron(sparse.eye_array(count), one, format="csr") @ own
        conic.add(maps, shift.ravel(), [clarabel.SecondOrderConeT(one.shape[0])] * count)
    return True


def _summing(weights: list[float]) -> list[float]:
    return [*weights[:-1], 1 - sum(weights[:-1])]


def _root(Q: Any, order: int) -> Any:
    """R with RᵀR = Q/2."""
    if Q is None:
        return sparse.eye_array(order)
    if Q.count_nonzero() == np.count_nonzero(Q.diagonal()):
        return sparse.diags_array(np.sqrt(np.maximum(Q.diagonal() / 2, 0)))
    if order > MOST_FACTORED:
        return None
    values, vectors = np.linalg.eigh(Q.toarray() / 2)
    return sparse.csr_array((vectors * np.sqrt(np.maximum(values, 0))).T[values > 1e-15 * values[-1]])


def _completed(region: Region, outcome: Outcome, absorbed: Array) -> Outcome:
    """With the variables and multipliers of the paraboloids, in the form that the checker takes."""
    status, v, nu = outcome
    z = region.M @ v + region.m * (status != "unbounded")
    for rows, shape in region.cones:
        if isinstance(shape, shapes.Paraboloid):
            taken, (columns, entries) = absorbed[rows[:, 0]] > 0, _own_columns(region, rows[:, 0])
            v[columns[taken]] -= (shape.room(z[rows]) / entries)[taken]
            nu[rows[taken, 0]] = -absorbed[rows[taken, 0]] * (status == "solved")
            ideal = -nu[rows[:, :1]] * z[rows[:, 1:]]
            if shape.Q is None:
                nu[rows[taken, 1:]] = 2 * ideal[taken]
            elif taken.all() or status == "solved":
                nu[rows[:, 1:]] = ideal
            else:
                nu[rows[0, 1:]] = np.linalg.lstsq(shape.Q.toarray(), nu[rows[0, 1:]])[0]
    return Outcome(status, v, nu)
