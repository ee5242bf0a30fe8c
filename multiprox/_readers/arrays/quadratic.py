"""Quadratic programs as `qpsolvers` states them, and least squares as `scipy.optimize.lsq_linear` does."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model.components import LeastSquares, Quadratic
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, as_matrix, dense
from ..._model.problem import Problem
from ..answers.solver_claim import Claim, exactly, is_from_nnls
from . import limits


def from_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    *,
    assume_convex: bool = False,
) -> Problem:
    """min x'Px/2 + q'x subject to Gx <= h, Ax = b and lb <= x <= ub. P is the whole matrix, not a triangle."""
    matrix = as_matrix(P, "P")
    if (n := matrix.shape[0]) != matrix.shape[1]:
        raise InputError(f"P must be square, but has shape {matrix.shape}")
    objective, given = Quadratic(matrix, limits.vector(q, "q", n)), limits.floats(P).reshape(n, n)
    parts = limits.rows(("G", "h"), G, h, n, equal=False) + limits.rows(("A", "b"), A, b, n, equal=True)
    parts += limits.bounds(lb, ub, n, ("lb", "ub"))
    lopsided = abs(given - given.T).max() > 1e-9 * abs(given).max()
    notes = ["P is not symmetric. All of it counts in x'Px/2, though many solvers read only one triangle"] * int(
        lopsided
    )
    value, answer = partial(_quadratic, given, np.ravel(dense(limits.floats(q)))), partial(_qp_claim, parts)
    return limits.assembled(objective, value, parts, answer=answer, notes=notes, assume_convex=assume_convex)


def from_lsq_linear(A: Any, b: Any, bounds: Any = (-math.inf, math.inf)) -> Problem:
    """min |Ax - b|^2 / 2 within `bounds`, a pair (lower, upper) or a `Bounds`. For `nnls` they are (0, None)."""
    matrix = as_matrix(A, "A")
    objective, n = LeastSquares(matrix, limits.vector(b, "b", matrix.shape[0])), matrix.shape[1]
    if hasattr(bounds, "lb"):
        bounds = [np.squeeze(side)[()] for side in (bounds.lb, bounds.ub)]
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise InputError("bounds must be a Bounds, or a pair (lower, upper)")
    parts = limits.bounds(bounds[0], bounds[1], n, ("the lower bounds", "the upper bounds"))
    value = partial(_squares, limits.floats(A).reshape(matrix.shape), np.ravel(dense(limits.floats(b))))
    return limits.assembled(objective, value, parts, answer=_fit_claim)


def _quadratic(P: Any, q: Array, x: Array) -> float:
    return float(x @ (P @ x) / 2 + q @ x)


def _squares(A: Any, b: Array, x: Array) -> float:
    return float(((A @ x - b) ** 2).sum() / 2)


def _qp_claim(parts: Sequence[limits.Limits], solution: Any, read: Any) -> Claim:
    """A `Solution` of qpsolvers has Px + q + A'y + G'z + z_box = 0."""
    if not hasattr(solution, "z_box"):
        return read(solution)
    if solution.x is None or solution.found is False:
        return Claim("nothing", notes=["the solver found no solution"])
    claim = read({"x": solution.x, "objective": solution.obj})
    given = {"G": solution.z, "A": solution.y, "bounds": solution.z_box}
    return replace(claim, duals=limits.multipliers(parts, given, len(claim.x)), signed=True)


def _fit_claim(result: Any, read: Any) -> Claim:
    """`nnls` reports the norm of the residual, and `lsq_linear` half its square."""
    claim = read(result)
    if is_from_nnls(result) and (norm := exactly(result[1])) is not None:
        return replace(claim, objective=norm**2 / 2)
    return (
        replace(claim, objective=exactly(result["cost"])) if isinstance(result, Mapping) and "cost" in result else claim
    )
