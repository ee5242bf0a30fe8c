"""Newton's method for many variables, where the curved rows have fixed weights. Its steps are not certified."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._model.components import LeastSquares, Logistic, Quadratic
from .._model.exact_arrays import Array, dense
from .._model.point import Point, evaluate
from .._model.row_table import Indices, Rows
from .polish import Newton
from .subproblem import Model, definite, row_by_row, separable

_FEW = 100  # variables, for which the dense method is as fast
_ENTERING, _ROUNDS = 100, 10
_THIN, _MOST_DENSE = 30, 3000


def applies(rows: Rows, point: Point) -> bool:
    problem = point.problem
    known = all(isinstance(f, LeastSquares | Logistic | Quadratic) for f in problem.curved.values())
    if not (known and problem.curved and problem.n > _FEW):
        return False
    return _on_variables(rows) or row_by_row.applies(rows, point.J, problem.curved_rows)


def _on_variables(rows: Rows) -> bool:
    return not rows.general and separable(rows)


def newton_steps(rows: Rows, point: Point, nu: Array | None) -> Iterator[Newton]:
    """Steps from a feasible point until one fails. The decrement is infinite while it does not tell the whole gap."""
    # On a grid, a guess at the active bounds improves by one cell at a time, but the whole Hessian is cheap.
    thin = all(_products(f) <= _THIN * f.n for f in point.problem.curved.values())
    by_rows = not _on_variables(rows) or (thin and row_by_row.applies(rows, point.J, point.problem.curved_rows))
    try:
        while newton := _by_rows(rows, point, nu) if by_rows else _in_orthant(rows, point):
            point, nu = newton.point, newton.nu
            yield newton
    except (np.linalg.LinAlgError, MemoryError):
        return


def _products(f: Any) -> float:
    """About how many products the Hessian takes."""
    if isinstance(f, Quadratic):
        return f.Q.floats.size
    return (np.diff(f.A.floats.indptr) ** 2.0).sum() if sparse.issparse(f.A.floats) else f.A.floats.size * f.n


def _hessian(rows: Rows, point: Point, columns: Indices) -> Any:
    """Of the Lagrangian, in these variables."""
    parts = []
    for i, f in point.problem.curved.items():
        assert isinstance(f, LeastSquares | Logistic | Quadratic)
        if isinstance(f, Quadratic):
            part = f.hessian(point.x)[columns][:, columns]
        else:
            A = f.A.floats if len(columns) == f.n else f.A.floats[:, columns]
            if sparse.issparse(A) and (np.diff(A.indptr) ** 2.0).sum() > definite.MOST_PRODUCTS:
                A = dense(A) if A.shape[0] * A.shape[1] <= definite.MOST_PRODUCTS else None
            if A is None or (not sparse.issparse(A) and len(columns) > _MOST_DENSE):
                raise MemoryError
            A = A * np.sqrt(f.weights(point.x))[:, None] if isinstance(f, Logistic) else A
            part = A.T @ A
        parts.append(part if rows.least[i] == 1 else rows.least[i] * part)
    return sum(parts[1:], parts[0])


def _by_rows(rows: Rows, point: Point, nu: Array | None) -> Newton | None:
    B, zeros = _hessian(rows, point, np.arange(len(point.x))), np.zeros(len(point.F))
    model = Model(point.x, point.F, point.J, zeros, zeros, point.error)
    if not sparse.issparse(B) or not (answer := row_by_row.solve_row_by_row(rows, model, B, nu)):
        return None
    d = answer[0] - point.x
    decrement = float(d @ (B @ d)) / 2
    reached = _descended(rows, point, np.clip(answer[0], rows.floor, rows.ceiling), answer[1])
    minimum = rows.value(point.F + point.J @ d) + decrement
    return Newton(reached, answer[1], minimum, decrement) if reached else None


def _in_orthant(rows: Rows, point: Point) -> Newton | None:
    """Each variable keeps to one side of its kink. Of those at a kink or a bound, only the steepest may leave it."""
    x, nu = point.x, np.where(rows.variable >= 0, 0.0, rows.least)
    kinks = np.flatnonzero((rows.variable >= 0) & ~rows.boxed)
    at, weight = np.full(len(x), -np.inf), np.zeros(len(x))
    at[rows.variable[kinks]], weight[rows.variable[kinks]] = rows.at_upper[kinks], (rows.most * abs(rows.slope))[kinks]
    gradient = point.transposed @ nu
    right, left = gradient + np.where(x >= at, weight, -weight), gradient + np.where(x > at, weight, -weight)
    rising, falling = (right < 0) & (x < rows.ceiling), (left > 0) & (x > rows.floor)
    slopes, resting = np.where(falling, left, right), (x == at) | (x <= rows.floor) | (x >= rows.ceiling)
    free, leaving = np.flatnonzero(~resting), np.flatnonzero(resting & (rising | falling))
    most = max(_ENTERING, len(free))
    chosen = np.union1d(free, leaving[np.argsort(-abs(slopes[leaving]), kind="stable")[:most]])
    if not len(chosen):
        return Newton(point, nu, rows.value(point.F), 0.0)
    above = (x > at) | ((x == at) & rising)
    low = np.maximum(rows.floor, np.where(above, at, -np.inf))[chosen]
    high = np.minimum(rows.ceiling, np.where(above, np.inf, at))[chosen]
    H = _hessian(rows, point, chosen)
    d, gain, solved = _within_bounds(
        dense(H) if len(chosen) <= 600 else H, slopes[chosen], low - x[chosen], high - x[chosen]
    )
    z = x.copy()
    z[chosen] = np.where(d == low - x[chosen], low, np.where(d == high - x[chosen], high, x[chosen] + d))
    reached = _descended(rows, point, z, nu) if solved or gain > 0 else None
    decrement = gain if solved and len(leaving) <= most else np.inf
    return Newton(reached, nu, rows.value(point.F) - gain, decrement) if reached else None


def _within_bounds(H: Any, g: Array, low: Array, high: Array) -> tuple[Array, float, bool]:
    """A move with low <= d <= high that lowers g'd + d'Hd/2, its gain, and whether it is the best one."""
    side, best, most = np.zeros(len(g), int), np.zeros(len(g)), 0.0
    for _ in range(_ROUNDS):
        d, free = np.where(side > 0, high, np.where(side < 0, low, 0)), np.flatnonzero(side == 0)
        if len(free):
            d[free] = -definite.solver(H if len(free) == len(g) else H[free][:, free])((g + H @ d)[free])
        wanted = np.where(side == 0, 1 * (d > high) - (d < low), np.where(side * (g + H @ d) > 0, 0, side))
        d = np.clip(d, low, high)
        slope, bend = g @ d, d @ (H @ d)
        if (wanted == side).all():
            return d, float(-slope - bend / 2), True
        share = min(1.0, max(-slope / bend, 0.0)) if bend > 0 else 0.0
        if (gain := -share * (slope + share * bend / 2)) > most:
            best, most = share * d, gain
        side = wanted
    return best, float(most), False


def _descended(rows: Rows, point: Point, z: Array, nu: Array) -> Point | None:
    """The first point on the way back from z that is no worse, up to rounding."""
    for _ in range(20):
        reached = evaluate(point.problem, z)
        rise = rows.value(reached.F) - rows.value(point.F)
        if reached.finite and (rise <= 0 or rise <= 8 * (abs(nu) @ point.error)):
            return reached
        z = (z + point.x) / 2
    return None
