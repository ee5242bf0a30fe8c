"""Values and duals, out of a CVXPY problem and into it."""

import math
import time
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from cvxpy.reductions.solution import Solution

from .. import _solve, _witnesses
from .._claim import Claim, exactly
from .._data import Array, dense
from .._errors import InputError
from .._readers.text import FilePath
from .._result import Result
from .atoms import value_of
from .model import Model, convert

STATUSES = {
    "converged": cp.OPTIMAL,
    "stalled": cp.OPTIMAL_INACCURATE,
    "max_iter": cp.USER_LIMIT,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
}


def without_a_point(status: str | None) -> str | None:
    """The claim that a status of CVXPY's makes, if it is that there is no optimum."""
    claim = (status or "").removesuffix("_inaccurate")
    return claim if claim in ("infeasible", "unbounded", "infeasible_or_unbounded") else None


def _values(model: Model) -> Array | None:
    values = [value_of(variable) for variable, _ in model.entries]
    if any(value is None for value in values):
        return None
    return np.concatenate([np.ravel(dense(v), order="F")[places] for v, (_, places) in zip(values, model.entries)])


def claim_in(problem: Any, model: Model) -> Claim:
    """What the last solve left in the problem, or the values that were set by hand."""
    solver = problem.solver_stats.solver_name if problem.solver_stats else "the solver"
    notes = [f"{solver} gave the status {problem.status}"] if problem.status else []
    x = _values(model)
    if x is None:
        if claim := without_a_point(problem.status):
            return Claim(claim, notes=notes)
        unset = next(variable for variable, _ in model.entries if value_of(variable) is None)
        raise InputError(f"the variable {unset.name()} has no value: solve the problem before you audit it")
    duals: dict[int, float] = {}
    for constraint, entries in model.rows:
        dual = constraint.dual_variables[0].value
        if dual is not None and np.size(dual) == len(entries):
            given = zip(entries, np.ravel(dual, order="F").tolist())
            duals |= {rows[0]: value / factor for (rows, factor), value in given if len(rows) == 1}
    objective = None if problem.value is None else exactly(problem.value)
    return Claim("optimal", list(map(exactly, x.tolist())), objective, duals, signed=True, notes=notes)


def solve(
    problem: Any,
    *,
    algorithm: str = "adaptive",
    tol: float = 1e-9,
    max_iter: int = 10_000,
    certificate: FilePath | None = None,
    warm_start: bool = True,
    verbose: bool = False,
) -> Any:
    """What `problem.solve(method="multiprox")` calls. `algorithm` is the `method` of `multiprox.solve`."""
    model, began = convert(problem), time.perf_counter()
    x0 = _values(model) if warm_start else None
    x0 = x0 if x0 is not None and np.isfinite(x0).all() else None
    options: Any = {"method": algorithm, "tol": tol, "max_iter": max_iter, "certificate": certificate}
    result = _solve.solve(model.problem, x0, progress=verbose, **options)
    if result.status not in STATUSES or (result.status == "stalled" and not _nearly_optimal(model, result)):
        raise cp.SolverError(f"Multiprox ended with the status {result.status}. {result.message}")
    values, duals = {}, {}
    if result.status in ("infeasible", "unbounded"):
        value = math.inf if (result.status == "infeasible") == (model.problem.sense == "minimize") else -math.inf
    else:
        assert result.x is not None and result.value is not None
        value, parts = result.value, np.split(result.x, np.cumsum([len(places) for _, places in model.entries]))
        for (variable, places), part in zip(model.entries, parts):
            flat = np.zeros(variable.size)
            flat[places] = part
            values[variable.id] = flat.reshape(variable.shape, order="F")
        if (nu := result.multipliers) is not None:
            duals = {c.id: np.array([factor * nu[rows].sum() for rows, factor in some]) for c, some in model.rows}
    with np.errstate(all="ignore"):
        problem.unpack(Solution(STATUSES[result.status], value, values, {}, {}))
    if values and not math.isfinite(problem.value):  # CVXPY evaluates the objective anew, and 0·log 0 is NaN there
        problem._value = value
    for constraint, _ in model.rows if values else ():
        _save_dual(constraint, duals.get(constraint.id))
    problem._solver_stats = SolverStats("MULTIPROX", time.perf_counter() - began, None, result.iterations, result)
    return problem.value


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
