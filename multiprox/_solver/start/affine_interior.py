"""A point in the relative interior of the affine constraints, and the inequalities that are pinched."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import EPS, Array
from ..._model.problem import Problem
from ..._model.row_table import Rows
from ..subproblem import Breakdown, Empty, Model, Subproblem

_MANY_ROWS = 40


def affine_interior(problem: Problem, rows: Rows, x: Array) -> tuple[Array, Array]:
    """A point with room in every inequality that has any, and multipliers that show the others to have none.

    It projects x on the constraints, drawn in by a margin. When those conflict, the dual ray says how far
    the true ones are apart. If they are, we draw in less. If they only touch, they are pinched. If they
    overlap, `Empty` is raised.
    """
    A, c = problem.stacked
    rows, pinched, zeros = _affine_constraints(problem, rows), np.zeros(problem.m), np.zeros(problem.m)
    if not rows.boxed.any():
        return x, pinched
    slopes = abs(A).sum(axis=1)
    levels = np.maximum(*(np.where(np.isfinite(side), abs(side), 0) for side in (rows.lower, rows.upper)))
    distances = ((abs(c) + levels) / slopes)[rows.boxed & (slopes > 0)]
    radius = abs(x).max() or (np.median(distances[distances > 0]) if distances.any() else 1.0)
    margin = np.where(rows.inequality, np.minimum(1e-3 * slopes * radius, (rows.upper - rows.lower) / 4), 0)
    general = (rows.boxed & (rows.variable < 0)).sum()
    if general > _MANY_ROWS and (found := _by_linear_program(problem, rows)):
        x, pinched = found
        margin = np.where(pinched == 0, np.clip(-rows.violation(A @ x + c) / 2, 0, margin), 0)

    subproblem, passes = Subproblem(rows), 0
    for _ in range(100 + 10 * problem.m):
        error = 8 * EPS * (abs(A) @ abs(x) + abs(c) + levels)
        try:
            y, _ = subproblem.solve(Model(x, A @ x + c, A, zeros, margin, error, proximal=1.0))
        except Empty as empty:
            terms = abs(empty.ray) * slopes
            ray = np.where(terms < 1e-11 * terms.max(), 0, empty.ray) / (terms.max() or 1.0)
            width, involved = _width(rows, c, ray), (ray != 0) & (margin > 0)
            if width < 0 or not involved.any():
                raise Empty(ray) from None
            if width <= EPS * abs(ray) @ margin:
                pinched += ray
                margin = np.where(involved, 0, margin)
            else:
                margin = np.where(involved, margin * min(1, width / (abs(ray) @ margin)) / 4, margin)
            continue
        # A second pass removes the rounding errors of a long move.
        x, passes = np.clip(y, rows.floor, rows.ceiling), passes + 1
        if passes == 2:
            return x, pinched if pinched[rows.inequality].any() else zeros
    raise Breakdown("the affine constraints leave no room beyond rounding errors")


def _affine_constraints(problem: Problem, rows: Rows) -> Rows:
    kept = rows.boxed.copy()
    kept[list(problem.curved)] = False
    least, most = np.where(kept, rows.least, 0), np.where(kept, rows.most, 0)
    variable, group = np.where(kept, rows.variable, -1), np.full(problem.m, -1)
    return replace(rows, least=least, most=most, group=group, boxed=kept, variable=variable)


def _width(rows: Rows, c: Array, ray: Array) -> float:
    """The sum of the slacks, weighted by multipliers whose gradients cancel; 0 if it is lost in rounding."""
    pressed = ray != 0
    levels = np.where(ray > 0, rows.upper, rows.lower)[pressed]
    width = float(ray[pressed] @ (levels - c[pressed]))
    return width if abs(width) > 1e-13 * abs(ray[pressed]) @ (abs(levels) + abs(c[pressed])) else 0.0


def _by_linear_program(problem: Problem, rows: Rows) -> tuple[Array, Array] | None:
    """All the pinched rows at once, or None if the answer is not clean.

    In homogeneous form, with x = y / tau and tau >= 1, every slack that can be positive can reach 1. So
    maximizing the sum of the slacks, capped at 1, leaves only the pinched rows at 0, and the dual shows it.
    """
    from scipy.optimize import linprog

    A, c, n = sparse.csr_array(problem.stacked[0]), problem.stacked[1], problem.n
    sizes = abs(A).max(axis=1).toarray().ravel()
    weights = 1 / np.where(sizes > 0, sizes, 1)
    above, below = (np.flatnonzero(rows.inequality & np.isfinite(b)) for b in (rows.upper, rows.lower))
    level, k = np.flatnonzero(rows.equality), len(above) + len(below)
    index = np.concatenate([above, below, level])
    signs = np.concatenate([np.ones(len(above)), -np.ones(len(below)), np.ones(len(level))]) * weights[index]
    constants = c[index] - np.where(signs > 0, rows.upper[index], rows.lower[index])
    M = sparse.diags_array(signs) @ sparse.hstack([A[index], sparse.csr_array(constants[:, None])])
    M = sparse.hstack([M, sparse.eye_array(len(index), k)], format="csr") if k else M.tocsr()
    cost, bounds = np.append(np.zeros(n + 1), -np.ones(k)), [(None, None)] * n + [(1, None)] + [(0, 1)] * k
    for method in ("highs", "highs-ipm"):
        answer = linprog(cost, M[:k], np.zeros(k), M[k:], np.zeros(len(level)), bounds, method)
        if answer.status != 4:  # Numerical difficulties.
            break
    if answer.status == 2 and len(index) > 10 * _MANY_ROWS:
        raise Breakdown("the affine constraints seem to conflict")
    if answer.status != 0:
        return None
    duals = -np.append(answer.ineqlin.marginals, answer.eqlin.marginals)
    duals[:k][answer.x[n + 1 :] > 0.5] = 0
    pinched = np.zeros(problem.m)
    np.add.at(pinched, index, np.where(abs(duals) > 1e-11, duals, 0) * signs)
    x = np.clip(answer.x[:n] / answer.x[n], rows.floor, rows.ceiling)
    if not pinched[rows.inequality].any():
        return x, np.zeros(problem.m)
    smallest = (abs(pinched) / weights)[rows.inequality & (pinched != 0)].min()
    clean = abs(A.T @ pinched).max() <= 1e-10 * smallest and _width(rows, c, pinched) == 0
    return (x, pinched) if clean else None
