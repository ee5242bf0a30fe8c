"""What a solver says of a problem, in whichever form it came."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Rational, Real
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.problem import Problem
from ..._model.result import MESSAGES, Result
from .names import Variables
from .solutions import duals_by_row, from_frame, read_solution
from .status import NO_OPTIMUM, claimed, remarks


@dataclass(frozen=True)
class Claim:
    """`status` is a claim of the certificate format. `x` and `objective` are in the user's terms; None is NaN.

    `duals` go by row of F. They have the signs of `Result.multipliers` if `signed`, and the solver's own if not.
    `other_duals` counts those that were given and belong to no single row. `printed` is that of a `Solution`.
    """

    status: str
    x: Sequence[Fraction | float | None] = ()
    objective: Fraction | None = None
    duals: Mapping[int, float] | None = None
    signed: bool = False
    notes: Sequence[str] = ()
    other_duals: int = 0
    printed: Mapping[str, Any] | None = None


def exactly(value: Any) -> Fraction | None:
    """A number's exact value, or None if it is not finite."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, Real | Decimal):
        raise InputError(f"{value!r:.40} in the solution is not a real number")
    try:
        if not math.isfinite(value):
            return None
    except OverflowError:
        return None
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(*value.as_integer_ratio())  # type: ignore[union-attr]


def claim_of(solution: Any, problem: Problem) -> Claim:
    """From a file, a `Result`, SciPy's `OptimizeResult`, the keys of a solution file, or just a point."""
    read = partial(_claim_of, problem=problem)
    return problem.answer(solution, read) if problem.answer else read(solution)


def is_from_nnls(solution: Any) -> bool:
    """A point and the norm of its residual."""
    return type(solution) is tuple and [type(part) is np.ndarray and part.ndim == 1 for part in solution] == [
        True,
        False,
    ]


def _claim_of(solution: Any, problem: Problem) -> Claim:
    solution = solution[0] if is_from_nnls(solution) else solution
    if isinstance(solution, str | os.PathLike):
        read = read_solution(solution, problem)
        return Claim(read.status, read.x, read.objective, read.duals, notes=read.notes, printed=read.printed)
    if isinstance(solution, Result):
        if solution.x is None or solution.status == "unbounded":
            return Claim(solution.status if solution.status in NO_OPTIMUM else "nothing")
        nu = None if solution.multipliers is None else dict(enumerate(solution.multipliers.tolist()))
        x = _point(solution.x, problem, solution.names or ())
        nu = nu if nu is None or len(nu) == problem.m else None  # They are of another form of the problem.
        return Claim("optimal", x, exactly(solution.value), nu, signed=True, notes=remarks(solution.status))
    if hasattr(solution, "columns") and solution.shape[1] > 1 and solution.size != len(Variables(problem).names):
        read = from_frame(solution, problem)
        return Claim(read.status, read.x, read.objective, notes=read.notes)
    if not isinstance(solution, Mapping):
        return Claim("optimal", _point(solution, problem))
    has_status = "status" in solution and Variables(problem).find("status") is None
    if isinstance(solution.get("x", 0), Real | Decimal) and not has_status:
        return Claim("optimal", _point(solution, problem))
    return _from_keys(solution, problem)


def _scipy_status(result: Mapping[str, Any]) -> Any:
    """Only linprog, milp and our own method mean infeasible by 2, and unbounded by 3."""
    status, message = result.get("status"), str(result.get("message"))
    linear = any(key in result for key in ("ineqlin", "slack", "mip_gap"))
    if linear and status == 4 and "unbounded or infeasible" in message:
        return "infeasible_or_unbounded"
    if linear or message.startswith((MESSAGES["infeasible"], MESSAGES["unbounded"])):
        return {2: "infeasible", 3: "unbounded"}.get(status or 0)
    return status if isinstance(status, str) else None


def _from_keys(solution: Mapping[str, Any], problem: Problem) -> Claim:
    from_scipy = "fun" in solution
    for key in () if from_scipy else solution.keys() - {"x", "objective", "duals", "status"}:
        raise InputError(f"unknown key {key!r:.40} in the solution. The keys are x, objective, duals and status")
    status = _scipy_status(solution) if from_scipy else solution.get("status")
    notes = [] if solution.get("success", True) else [f"the solver reported a failure: {solution.get('message')}"]
    if (claim := claimed(status)) in NO_OPTIMUM:
        return Claim(str(claim), notes=notes)
    if solution.get("x") is None:
        return Claim("nothing", notes=notes)
    notes += remarks(status)
    objective, duals = solution.get("fun" if from_scipy else "objective"), solution.get("duals")
    if "cost" in solution:  # SciPy's least squares keep their residuals in `fun`.
        objective = None
    if objective is not None and "success" in solution and problem.sense == "maximize":
        notes.append("SciPy minimizes, so its fun is read as minus the objective")
        objective = -objective
    if duals is not None:
        duals = {k: float(v) for k, v in duals.items()} if isinstance(duals, Mapping) else list(map(float, duals))
    if objective is not None and exactly(objective) is None:
        notes.append(f"the reported objective is {objective}, and is left out")
    return Claim(
        "optimal",
        _point(solution["x"], problem),
        None if objective is None else exactly(objective),
        None if duals is None else duals_by_row(duals, problem),
        notes=notes,
    )


def _point(values: Any, problem: Problem, labels: Sequence[str] = ()) -> list[Fraction | None]:
    variables = Variables(problem)
    if hasattr(values, "iloc"):  # A series of pandas, or a frame with one row or one column.
        labels = next((axis for axis in values.axes if len(axis) == values.size), ())
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), math.nan)
    if isinstance(values, Mapping):
        values = variables.arrange((str(name), value) for name, value in values.items())
    entries = np.array(values, dtype=object)
    if entries.size != len(variables.names) or entries.size not in (1, *entries.shape):
        raise InputError(f"the solution has shape {entries.shape}, but {variables.summary()}")
    return [exactly(entry) for entry in entries.ravel()[variables.order(labels) or slice(None)]]
