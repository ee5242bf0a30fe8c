"""Approximate minimizers and multipliers from any start, by sequential quadratic programming.

Clarabel solves each quadratic model. It shares nothing with the multiproximal method, so it also serves
where that method, or another solver, has given a poor answer.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._model.exact_arrays import Array
from .._model.problem import Problem
from . import effort
from .pieces import Pieces

MOST_STEPS = 200
MOST_ANSWERS = 4
MOST_SETBACKS = 20
# A factorization can fill in, so the order of the system is bounded as well as its entries.
LARGEST_ORDER = 12_000
LARGEST_DIFFERENCED = 200
# Tried in turn: too little breaks the factorization of a degenerate problem, and too much costs digits.
REGULARIZATIONS = (1e-8, 1e-10, 1e-7, 1e-12)


def answers(pieces: Pieces, x: Array, nu: Array | None) -> Iterator[tuple[Array, Array]]:
    """Ever better pairs (x, ν), from a point at which F and its Jacobian are finite."""
    problem = pieces.problem
    if problem.n + problem.m > LARGEST_ORDER:
        return
    # A wrong hint must not hide a row's curvature from the first model.
    nu = pieces.admissible(np.ones(problem.m) if nu is None else nu + 1e-6 * abs(nu).max())
    F, J = problem.evaluate(x)
    recent, penalty = deque([F], maxlen=3), np.zeros(problem.m)
    damping, setbacks, given = 0.0, 0, 0
    for _ in range(MOST_STEPS):
        hessian, J = _hessian(problem, x, nu), sparse.csr_array(J)
        effort.charge(effort.PER_CURVED_ROW * len(problem.curved))
        # Half of the budget is kept for making an answer exact.
        if effort.used(30 * effort.PER_INTERIOR_STEP * (hessian.nnz + J.nnz)) > 0.5:
            break
        outcome, d, multipliers = _step(pieces, x, F, J, hessian + damping * sparse.eye_array(problem.n))
        if outcome == "infeasible":
            break
        penalty = np.maximum(2 * abs(multipliers), (penalty + 2 * abs(multipliers)) / 2)
        value = pieces.penalized(F, penalty)
        gain = value - pieces.penalized(F + J @ d, penalty)
        # Comparing with the worst recent value lets full steps through near a curved ridge.
        ceiling = max(pieces.penalized(old, penalty) for old in recent) + 1e-9 * max(1, abs(value))
        found = _search(pieces, x, d, penalty, ceiling, max(gain, 0)) if outcome == "solved" else None
        if found is None:
            penalty[:] = 0
            if damping > 1e6 * abs(J).max() / max(1, abs(x).max()):
                break
            damping = max(100 * damping, 1e-4 * abs(J).max() / max(1, abs(x).max()), 1e-300)
            continue
        x, F, J = found
        nu = pieces.admissible(multipliers)
        recent.append(F)
        # A model may mislead for a few steps on the way in. One that keeps doing so is damped.
        settled = abs(gain) <= 1e-9 * max(1, abs(value))
        misled = not settled and value - pieces.penalized(F, penalty) <= gain / 4
        setbacks += misled
        damping = max(4 * damping, gain / float(d @ d) / 10) if misled and setbacks > MOST_SETBACKS else damping / 10
        violated = pieces.hard & (pieces.distance(F) > 1e-7 * abs(J).sum(axis=1) * max(1, abs(x).max()))
        if settled and not violated[list(problem.curved)].any():
            yield x, nu
            given += 1
            if given == MOST_ANSWERS:
                return
    yield x, nu


def evaluated(problem: Problem, x: Array) -> tuple[Array, Any] | None:
    """F and its Jacobian, if they are finite."""
    F, J = problem.evaluate(x)
    return (F, J) if np.isfinite(F).all() and np.isfinite(J.data if sparse.issparse(J) else J).all() else None


def _search(
    pieces: Pieces, x: Array, d: Array, penalty: Array, ceiling: float, gain: float
) -> tuple[Array, Array, Any] | None:
    for length in 0.5 ** np.arange(40):
        y = x + length * d
        at = evaluated(pieces.problem, y)
        if at is not None and pieces.penalized(at[0], penalty) <= ceiling - 1e-4 * length * gain:
            return y, *at
    return None


def _hessian(problem: Problem, x: Array, nu: Array) -> sparse.csr_array:
    parts = [sparse.coo_array((problem.n, problem.n))]
    for i, component in problem.curved.items():
        if nu[i] > 0:
            hessian = component.hessian(x)
            if hessian is None and problem.n <= LARGEST_DIFFERENCED:
                steps = 1e-7 * np.maximum(abs(x), 1e-2)
                moved = np.array([component.evaluate(x + step)[1] for step in np.diag(steps)])
                secants = (moved - component.evaluate(x)[1]) / steps[:, None]
                hessian = (secants + secants.T) / 2
            if hessian is not None:
                parts.append(sparse.coo_array(nu[i] * hessian))
    entries, rows, columns = map(np.concatenate, zip(*((part.data, part.row, part.col) for part in parts)))
    total = sparse.csr_array((entries, (rows, columns)), shape=parts[0].shape)
    total.data[~np.isfinite(total.data)] = 0
    return total


def _step(pieces: Pieces, x: Array, F: Array, J: Any, hessian: Any) -> tuple[str, Array, Array]:
    """Minimize g(F + Jd) + dᵀ hessian d / 2, with one more variable per group and per finite cap."""
    accuracy = 1e-13 * max(1, abs(pieces.penalized(F, 0)))
    m, n = J.shape
    low, high = pieces.low - F, pieces.high - F
    level = np.full(m, -1)
    for k, rows in enumerate(pieces.groups):
        level[rows], high[rows] = k, F[rows].max() - F[rows]
    soft = np.flatnonzero(np.isfinite(pieces.cap) & (pieces.cap > 0))
    extra = len(pieces.groups) + len(soft)
    level[soft] = np.arange(len(pieces.groups), extra)
    lifted = np.flatnonzero(level >= 0)
    relief = sparse.csr_array((-np.ones(len(lifted)), (lifted, level[lifted])), shape=(m, extra))

    equal = pieces.hard & (pieces.low == pieces.high)
    unequal = (pieces.hard | (level >= 0)) & ~equal
    equal, above, below = map(np.flatnonzero, (equal, unequal & np.isfinite(high), unequal & np.isfinite(low)))
    rising, falling = (sparse.hstack([side, relief], format="csr") for side in (J, -J))
    signs = -sparse.eye_array(len(soft), n + extra, k=n + len(pieces.groups)) if len(soft) else rising[:0]
    A = sparse.vstack([rising[equal], rising[above], falling[below], signs], format="csc")
    b = np.concatenate([high[equal], high[above], -low[below], np.zeros(len(soft))])
    cost = np.concatenate([J.T @ pieces.weight, np.ones(len(pieces.groups)), pieces.cap[soft]])
    P = sparse.triu(hessian, format="csc")
    P.resize((n + extra, n + extra))

    outcome, step, duals = _interior_point(P, cost, A, b, len(equal), np.pad(abs(x), (0, extra)), accuracy)
    order = np.concatenate([equal, above, below])
    sides = np.where(np.arange(len(order)) < len(equal) + len(above), 1, -1)
    return outcome, step[:n], pieces.weight + np.bincount(order, sides * duals[: len(order)], m)


def _interior_point(
    P: Any, cost: Array, A: Any, b: Array, equalities: int, sizes: Array, accuracy: float
) -> tuple[str, Array, Array]:
    """Minimize vᵀPv/2 + cost·v subject to Av ≤ b, with equality in the first rows.

    `sizes` are how far the variables might have to move.
    """
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    # Only the gap is asked of it: with a tight `tol_feas` it gives up when a tiny residual grows.
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-15
    settings.tol_infeas_abs = settings.tol_infeas_rel = 1e-12
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(b) - equalities)]
    best, least = ("failed", np.zeros(len(cost)), np.zeros(len(b))), np.inf
    for regularization in REGULARIZATIONS:
        settings.static_regularization_constant = regularization
        solution = clarabel.DefaultSolver(P, cost, A, b, cones, settings).solve()
        effort.charge(effort.PER_INTERIOR_STEP * (P.nnz + A.nnz) * (solution.iterations + 2))
        if "Infeasible" in str(solution.status):
            if least < np.inf:
                continue
            return ("infeasible" if "Primal" in str(solution.status) else "failed", *best[1:])
        v, duals = np.array(solution.x), np.array(solution.z)
        # What the gap and the two residuals can each hide of the optimal value.
        error = abs(duals) @ (abs(A @ v + solution.s - b) + solution.s) + abs(P @ v + cost + A.T @ duals) @ (
            abs(v) + sizes
        )
        if error < least:
            best, least = ("solved", v, duals), error
        if least <= max(accuracy, 1e-4 * abs(solution.obj_val)) or effort.used() > 0.5:
            break
    return best
