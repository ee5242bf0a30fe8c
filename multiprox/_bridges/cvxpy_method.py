"""`problem.solve(method="multiprox")`, which writes values and duals into a CVXPY problem."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from .. import _witnesses
from .._model.exact_arrays import Array
from .._model.problem import Problem
from .._model.result import Result
from .._readers.cvxpy import formula_guard, guard
from .._readers.cvxpy.formulas import lowered
from .._readers.cvxpy.memory import remember
from .._readers.cvxpy.model import Misfit, Model, duals_of, point_of, translate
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
    formulas, began = lowered((model := translate(problem)).problem), time.perf_counter()
    x0 = _start(model) if warm_start else None

    def disagreement(x: Array | None) -> str | None:
        return guard.disagreement(problem, model, x) or formula_guard.disagreement(formulas, x)

    if fault := disagreement(x0):
        raise cp.SolverError(f"Multiprox did not start: {fault}")
    options: Any = {"method": algorithm, "tol": tol, "max_iter": max_iter, "certificate": certificate}
    result = runs.solve(formulas.problem, x0, progress=verbose, **options)
    if result.x is not None and (fault := disagreement(result.x)):
        if result.certificate:  # it is about another problem than the user's
            Path(result.certificate).unlink(missing_ok=True)
        raise cp.SolverError(f"Multiprox gives no answer and no certificate: {fault}")
    if result.status not in STATUSES or (result.status == "stalled" and not _nearly_optimal(formulas.problem, result)):
        raise cp.SolverError(f"Multiprox ended with the status {result.status}. {result.message}")
    values: list[Array] = []
    duals: list[Array | None] = [None] * len(model.constraints)
    if result.status in ("infeasible", "unbounded"):
        value = math.inf if (result.status == "infeasible") == (model.problem.sense == "minimize") else -math.inf
    else:
        assert result.x is not None and result.value is not None
        value, values = result.value, [each.value(result.x[each.first :]) for each in model.layouts]
        if result.multipliers is not None:
            duals = [*duals_of(problem, model, formulas.multipliers(result.multipliers))]
    _write(problem, STATUSES[result.status], value, values, duals)
    problem._solver_stats = SolverStats("MULTIPROX", time.perf_counter() - began, None, result.iterations, result)
    return problem.value


def _start(model: Model) -> Array | None:
    values = [layout.variable._value for layout in model.layouts]
    if all(value is not None for value in values):
        with suppress(Misfit):
            return x if np.isfinite(x := point_of(model, values)[0]).all() else None
    return None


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
    problem._multiprox_gp = False


def _nearly_optimal(problem: Problem, result: Result) -> bool:
    """Whether a lower bound shows that a stalled run has the accuracy that CVXPY asks of its first-order solvers."""
    lower = _witnesses.enclose(problem, result.x, result.multipliers, briefly=True).get("lower")
    value = (result.value or 0.0) * (1 if problem.sense == "minimize" else -1)
    return lower is not None and value - lower["bound"] <= 1e-5 * max(1, abs(value))


def _save_dual(constraint: Any, nu: Array | None) -> None:
    if nu is None or (isinstance(constraint, cp.SOC) and constraint.args[1].is_complex()):
        for variable in constraint.dual_variables:
            variable.save_value(None)
    elif isinstance(constraint, cp.SOC):
        # The multiplier of |X| <= t makes the cone's dual (nu, -nu X/|X|).
        nu = -nu.reshape(constraint.args[0].size, -1)[:, 0]
        cones = np.reshape(constraint.args[1].value, (-1, 1)) if len(nu) == 1 else constraint.args[1].value
        cones = cones.T if constraint.axis == 0 or len(nu) == 1 else cones
        lengths = np.linalg.norm(cones, axis=1, keepdims=True)
        constraint.save_dual_value(np.column_stack([nu, -nu[:, None] * cones / np.where(lengths, lengths, 1)]).ravel())
    else:
        dual = np.dot([1, 1j], nu.reshape(2, -1)) if len(nu) > math.prod(constraint.shape) else nu
        constraint.save_dual_value(dual.reshape(constraint.shape) if constraint.shape else dual.item())
