"""Newton's method on the optimality conditions (SQP), from a point near a minimizer.

Its steps are not certified. They tell the loop how far a run is from the optimum, and give witnesses.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy
from scipy.linalg.lapack import dpotrf, dtrtrs

from .._model.components import Component, Formula, Function, LeastSquares, Quadratic
from .._model.exact_arrays import EPS, Array, dense
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._model.row_table import Rows, tabulate
from ..kernels import Simplex
from .subproblem import Breakdown, Model, Subproblem

_MOST_VARIABLES = 2000
_MOST_DIFFERENCES = 300
_STALE = 1e-4


class Newton(NamedTuple):
    point: Point
    nu: Array
    minimum: float
    """The least value of the quadratic model: an estimate of the optimum."""
    decrement: float
    """d'Bd/2 for the step d and the Hessian B."""


def has_hessian(point: Point) -> bool:
    """Whether `newton_steps` can afford the problem."""
    n = len(point.x)
    if n > _MOST_VARIABLES or n * len(point.F) > 2e7:
        return False
    unsure = (c for c in point.problem.curved.values() if isinstance(c, Formula | Function))
    return n <= _MOST_DIFFERENCES or all(c.hessian(point.x) is not None for c in unsure)


def polish(problem: Problem, x: Array, nu: Array) -> tuple[Array, Array]:
    """A minimizer and its multipliers, to rounding where Newton's method converges; else the best it found.

    The point is within the variables' bounds. Other active rows hold only to rounding, on either side.
    """
    with np.errstate(all="ignore"):
        point, rows = evaluate(problem, x), tabulate(problem)
        if not (point.finite and has_hessian(point)):
            return x, nu
        best, least, failures = (x, nu), _defect(rows, point, nu), 0
        for step in islice(newton_steps(rows, point, nu), 40):
            defect = _defect(rows, step.point, step.nu)
            failures = 0 if defect < 0.7 * least else failures + 1
            if defect <= max(least, 4 * EPS):
                best, least = (step.point.x, step.nu), defect
            if defect <= EPS or failures > (0 if least < 100 * EPS else 4):
                break
        return best


def newton_steps(rows: Rows, point: Point, nu: Array) -> Iterator[Newton]:
    """Steps until one fails. With B = LL', each is a subproblem in the variables L'd with unit curvature."""
    general, simplices = _unplaced(rows)
    zeros, subproblem = np.zeros(len(general.least)), Subproblem(general)

    def with_sums(values: Array) -> Array:
        return np.concatenate([values, [values[at].sum(axis=0) for at in simplices]]) if simplices else values

    while True:
        try:
            L = _factor(rows, point, nu)
            J = dtrtrs(L, dense(point.J).T, lower=True)[0].T
            model = Model(
                np.zeros(len(L)), with_sums(point.F), with_sums(J), zeros, zeros, with_sums(4 * point.error), 1.0
            )
            guess = np.append(nu, [nu[at].max() for at in simplices])
            for at in simplices:
                guess[at] -= nu[at].max()
            subproblem.start_from(guess)
            u, nu = subproblem.solve(model)
        except (Breakdown, np.linalg.LinAlgError):
            return
        nu, prices = np.split(nu, [len(point.F)])
        for at, price in zip(simplices, prices):
            nu[at] += price
        d = dtrtrs(L, u, lower=True, trans=1)[0]
        minimum = nu @ point.F - rows.conjugate(nu, point.F + J @ u) - u @ u / 2
        z = point.x + d
        held = np.flatnonzero((rows.variable >= 0) & (rows.least < nu) & (nu < rows.most) & (nu != 0))
        z[rows.variable[held]] = np.where(nu > 0, rows.at_upper, rows.at_lower)[held]
        for _ in range(30):
            reached = evaluate(point.problem, np.clip(z, rows.floor, rows.ceiling))
            if reached.finite:
                break
            z = (z + point.x) / 2
        else:
            return
        point = reached
        yield Newton(point, nu, float(minimum), float(u @ u / 2))


def _unplaced(rows: Rows) -> tuple[Rows, list[slice]]:
    """The table for other variables. A simplex becomes bounds and a row for its sum, which an active set takes."""
    blocks = [block for block in rows.general if type(block.kernel) is Simplex]
    if not blocks:
        return replace(rows, variable=np.full(len(rows.least), -1), placed={}), []
    totals, count = [block.kernel.total for block in blocks], len(blocks)
    added = {"least": -np.inf, "most": np.inf, "lower": totals, "upper": totals, "group": -1}
    added |= {"boxed": True, "equality": True, "variable": -1, "slope": 1.0, "at_lower": 0.0, "at_upper": 0.0}
    columns: dict[str, Any] = {
        key: np.append(getattr(rows, key), np.full(count, value)) for key, value in added.items()
    }
    columns["variable"][:] = -1
    for block in blocks:
        columns["least"][block.rows], columns["lower"][block.rows], columns["boxed"][block.rows] = -np.inf, 0, True
    others = tuple(block for block in rows.general if block not in blocks)
    return replace(rows, **columns, general=others, placed={}), [block.rows for block in blocks]


_FACTORS: WeakKeyDictionary[Rows, tuple[Array, Array]] = WeakKeyDictionary()


def _factor(rows: Rows, point: Point, nu: Array) -> Array:
    """The Hessian of quadratics changes only with their multipliers, so its factor serves until they have moved."""
    weights = nu[point.problem.curved_rows]
    if rows in _FACTORS and (abs(weights - _FACTORS[rows][0]) <= _STALE * weights).all():
        return _FACTORS[rows][1]
    B = _hessian(point, nu)
    constant = all(isinstance(f, Quadratic | LeastSquares) for f in point.problem.curved.values())
    forces = abs(nu)
    for block in (block for block in rows.general if block.of_matrix):
        forces[block.rows] = 100 * forces[block.rows].max()  # A fainter trace would magnify their rounding too much.
    L = _cholesky(B, point, forces)
    if constant and (L.diagonal() ** 2 > 1e-6 * B.diagonal()).all() and B.diagonal().all():  # so no ridge matters
        _FACTORS[rows] = weights, L
    return L


def _hessian(point: Point, nu: Array) -> Array:
    """Of the Lagrangian."""
    B = np.zeros((len(point.x),) * 2)
    for i, component in point.problem.curved.items():
        if nu[i] > 0:
            hessian = component.hessian(point.x)
            hessian = _differences(component, point.x) if hessian is None else hessian
            if sparse.issparse(hessian):
                entries = sparse.coo_array(hessian)
                np.add.at(B.ravel(), entries.row * len(B) + entries.col, nu[i] * entries.data)
            else:  # It is symmetric, so either order of its entries will do.
                daxpy(hessian.ravel(order="K"), B.ravel(), a=nu[i])
    return B


def _cholesky(B: Array, point: Point, nu: Array) -> Array:
    """In the lower triangle, the factor of B with just enough added to make it definite."""
    n = len(B)
    if not np.isfinite(B.sum()):
        B[~np.isfinite(B)] = 0
    diagonal, slopes = abs(B.diagonal()), point.absolute.T @ abs(nu) / (abs(point.x).max() or 1.0)
    # A variable with no curvature of its own gets a trace of what its slope suggests.
    traces = np.where(diagonal > 0, 1e-12 * slopes, 1e-8 * np.where(slopes > 0, slopes, slopes.max()))
    traces[(traces == 0) & (diagonal == 0)] = 1e-8 * diagonal.max() or 1.0
    for ridge in (1e-13, 1e-10, 1e-7, 1e-4, 1e-1, None):
        shifted = B.copy()
        shifted.flat[:: n + 1] += traces + (ridge * diagonal if ridge else abs(B).sum(axis=1))
        L, failed = dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return L
    raise np.linalg.LinAlgError("the Hessian is not finite")


def _differences(component: Component, x: Array) -> Array:
    widths = 1e-6 * np.maximum(abs(x), 1e-3 * abs(x).max() or 1.0)
    gradient = component.evaluate(x)[1]
    B = np.array([component.evaluate(x + move)[1] - gradient for move in np.diag(widths)]) / widths[:, None]
    return (B + B.T) / 2


def _defect(rows: Rows, point: Point, nu: Array) -> float:
    """The largest error in the optimality conditions, relative to the terms of each."""
    radius = abs(point.x).max()
    sizes = point.reach(radius) + 1e-300
    gap = abs(rows.value(point.F) + rows.conjugate(nu, point.F) - nu @ point.F) / (abs(nu) @ sizes + 1e-300)
    stationarity = abs(point.J.T @ nu).max() / (abs(nu) @ (sizes / (radius or 1.0) + point.steepness) + 1e-300)
    return float(max(gap, stationarity, (rows.violation(point.F) / sizes).max()))
