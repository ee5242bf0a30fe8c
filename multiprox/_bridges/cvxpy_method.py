"""`problem.solve(method="multiprox")`, which writes values and duals into a CVXPY problem."""

import math
import time
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from .. import _witnesses
from .._model.exact_arrays import Array
from .._model.result import Result
from .._readers.cvxpy.entrywise.claims import point_of
from .._readers.cvxpy.entrywise.guard import disagreement
from .._readers.cvxpy.entrywise.model import Model, convert
from .._readers.cvxpy.memory import remember
from .._readers.text import FilePath
from .._runs import solve as runs

STATUSES = {
    "converged": cp.OPTIMAL,
    "stalled": cp.OPTIMAL_INACCURATE,
    "max_iter": cp.USER_LIMIT,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
}


def solve(
    problem: Any,
    *,
    algorithm: str = "automatic",
    tol: float = 1e-9,
    max_iter: int = 10_000,
    certificate: FilePath | None = None,
    warm_start: bool = True,
    verbose: bool = False,
) -> Any:
    """What `problem.solve(method="multiprox")` calls. `algorithm` is the `method` of `multiprox.solve`."""
    model, began = convert(problem), time.perf_counter()
    x0 = point_of(model, [variable._value for variable, _ in model.entries]) if warm_start else None
    x0 = x0 if x0 is not None and np.isfinite(x0).all() else None
    if fault := disagreement(problem, model, x0):
        raise cp.SolverError(f"Multiprox did not start: {fault}")
    options: Any = {"method": algorithm, "tol": tol, "max_iter": max_iter, "certificate": certificate}
    result = runs.solve(model.problem, x0, progress=verbose, **options)
    if result.x is not None and (fault := disagreement(problem, model, result.x)):
        if result.certificate:  # it is about another problem than the user's
            Path(result.certificate).unlink(missing_ok=True)
        raise cp.SolverError(f"Multiprox gives no answer and no certificate: {fault}")
    if result.status not in STATUSES or (result.status == "stalled" and not _nearly_optimal(model, result)):
        raise cp.SolverError(f"Multiprox ended with the status {result.status}. {result.message}")
    values: list[Array] = []
    duals: list[Array | None] = [None] * len(model.constraints)
    if result.status in ("infeasible", "unbounded"):
        value = math.inf if (result.status == "infeasible") == (model.problem.sense == "minimize") else -math.inf
    else:
        assert result.x is not None and result.value is not None
        value, parts = result.value, np.split(result.x, np.cumsum([len(places) for _, places in model.entries]))
        for (variable, places), part in zip(model.entries, parts):
            flat = np.zeros(variable.size)
            flat[places] = part
            values.append(flat.reshape(variable.shape, order="F"))
        if (nu := result.multipliers) is not None:
            duals = [p.scale * np.bincount(p.entries, nu[p.rows], len(p.scale)) for p in model.constraints]
    _write(problem, STATUSES[result.status], value, values, duals)
    problem._solver_stats = SolverStats("MULTIPROX", time.perf_counter() - began, None, result.iterations, result)
    return problem.value


@np.errstate(all="ignore")
def _write(problem: Any, status: str, value: float, values: list[Array], duals: list[Array | None]) -> None:
    """By position, where CVXPY's `unpack` would give two variables with one id the same value."""
    for k, variable in enumerate(problem.variables()):
        variable.save_value(values[k] if values else None)
    for constraint, dual in zip(problem.constraints, duals):
        _save_dual(constraint, dual)
    # CVXPY evaluates the objective anew, and 0·log 0 is NaN there.
    anew = problem.objective.value if values else value
    problem._status, problem._value = status, anew if math.isfinite(anew) else value
    problem._solution = Solution(status, value, {v.id: x for v, x in zip(problem.variables(), values)}, {}, {})
    remember(problem, [True] * len(duals))


def _nearly_optimal(model: Model, result: Result) -> bool:
    """Whether a lower bound shows that a stalled run has the accuracy that CVXPY asks of its first-order solvers."""
    lower = _witnesses.enclose(model.problem, result.x, result.multipliers, briefly=True).get("lower")
    value = (result.value or 0.0) * (1 if model.problem.sense == "minimize" else -1)
    return lower is not None and value - lower["bound"] <= 1e-5 * max(1, abs(value))


def _save_dual(constraint: Any, nu: Array | None) -> None:
    if nu is None:
        for variable in constraint.dual_variables:
            variable.save_value(None)
    elif isinstance(constraint, cp.SOC):
        # The multiplier of |X| <= t makes the cone's dual (nu, -nu X/|X|).
        cones = np.reshape(constraint.args[1].value, (-1, 1)) if len(nu) == 1 else constraint.args[1].value
        cones = cones.T if constraint.axis == 0 or len(nu) == 1 else cones
        lengths = np.linalg.norm(cones, axis=1, keepdims=True)
        constraint.save_dual_value(np.column_stack([nu, -nu[:, None] * cones / np.where(lengths, lengths, 1)]).ravel())
    else:
        constraint.save_dual_value(nu.reshape(constraint.shape, order="F") if constraint.shape else float(nu[0]))
