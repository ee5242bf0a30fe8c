"""What a solver says of a problem, in whichever form it came."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np

from ._errors import InputError
from ._problem import Problem
from ._readers.names import Variables
from ._readers.solutions import duals_by_row, read_solution
from ._result import Result


@dataclass(frozen=True)
class Claim:
    """`status` is a claim of the certificate format. `x` and `objective` are in the user's terms; None is NaN.

    `duals` go by row of F. They have the signs of `Result.multipliers` if `signed`, and the solver's own if not.
    """

    status: str
    x: Sequence[Fraction | None] = ()
    objective: Fraction | None = None
    duals: Mapping[int, float] | None = None
    signed: bool = False
    notes: Sequence[str] = ()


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
    if isinstance(solution, str | os.PathLike):
        read = read_solution(solution, problem)
        return Claim("optimal", read.x, read.objective, read.duals)
    if isinstance(solution, Result):
        if solution.x is None or solution.status == "unbounded":
            return Claim("nothing" if solution.status == "no_start" else solution.status)
        nu = None if solution.multipliers is None else dict(enumerate(solution.multipliers.tolist()))
        return Claim("optimal", _point(solution.x, problem), exactly(solution.value), nu, signed=True)
    if not isinstance(solution, Mapping) or isinstance(solution.get("x", 0), Real | Decimal):
        return Claim("optimal", _point(solution, problem))
    from_scipy = "fun" in solution
    for key in () if from_scipy else solution.keys() - {"x", "objective", "duals"}:
        raise InputError(f"unknown key {key!r:.40} in the solution. The keys are x, objective and duals")
    notes = [] if solution.get("success", True) else [f"the solver reported a failure: {solution.get('message')}"]
    if solution["x"] is None:
        by_linprog = "ineqlin" in solution  # The other functions of SciPy give these numbers other meanings.
        return Claim({2: "infeasible", 3: "unbounded"}.get(by_linprog and solution["status"], "nothing"), notes=notes)
    objective, duals = solution.get("fun" if from_scipy else "objective"), solution.get("duals")
    if duals is not None:
        duals = {k: float(v) for k, v in duals.items()} if isinstance(duals, Mapping) else list(map(float, duals))
        if not np.isfinite(list(duals.values()) if isinstance(duals, dict) else duals).all():
            notes.append("the duals are not all finite, and are left out")
            duals = None
    if objective is not None and exactly(objective) is None:
        notes.append(f"the reported objective is {objective}, and is left out")
    return Claim(
        "optimal",
        _point(solution["x"], problem),
        None if objective is None else exactly(objective),
        None if duals is None else duals_by_row(duals, problem),
        notes=notes,
    )


def _point(values: Any, problem: Problem) -> list[Fraction | None]:
    variables = Variables(problem)
    if isinstance(values, Mapping):
        values = variables.arrange((str(name), value) for name, value in values.items())
    entries = np.array(values, dtype=object)
    if entries.size != len(variables.names) or entries.size not in (1, *entries.shape):
        raise InputError(f"the solution has shape {entries.shape}, but {variables.summary()}")
    return [exactly(entry) for entry in entries.ravel()]
