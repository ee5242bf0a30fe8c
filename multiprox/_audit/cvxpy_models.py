"""The audit of a CVXPY problem, which holds its own answer."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from certificates import Failure, Outcome, Report
from certificates.interface import files

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record
from .._model.problem import Problem
from .._output import deadline
from .._readers.answers.solver_claim import Claim
from .._readers.cvxpy.claims import answer_in
from .._readers.cvxpy.guard import disagreement
from .._readers.cvxpy.model import Misfit, Model, claim_of, translate

Prove = Callable[[Problem, Claim], Record]
Decide = Callable[[Problem, Claim, Record], Report]
SLACK = 2.0**-48  # more than an exponential and three operations are rounded by
SMALL = 3000  # coefficients; formulas are made and searched entry by entry


def audit_model(original: Any, prove: Prove, decide: Decide, atol: float = 0.0) -> Report:
    """`prove` finds the witnesses, and `decide` has the checker judge the claim by them."""
    answer = answer_in(original)
    model = translate(original, answer, atol)
    problem = model.problem
    try:
        claim = claim_of(original, model, answer)
    except Misfit:
        if fault := disagreement(original, model, None):
            return _doubted(problem, Claim(answer.status, notes=answer.notes), fault, decide)
        raise
    witnesses = prove(problem, claim)
    if fault := disagreement(original, model, _point(claim), _feasible_points(problem, witnesses)):
        return _doubted(problem, claim, fault, decide)
    report = decide(problem, claim, witnesses)
    if _worth_a_second_try(problem, witnesses, report):
        with suppress(InputError):  # some atoms and cones have no formulas
            second = _on_formulas(problem, claim, prove, decide)
            # The last decision is the one that is kept in the certificate.
            report = second if second.verdict != "undecided" else decide(problem, claim, witnesses)
    if report.verdict == "refuted" and original.status and original.parameters():
        note = "Parameters count at their present values; if one has changed since the solve, solve again"
        report = replace(report, notes=[*report.notes, note])
    return report if model.power is None else _of_the_objective(report, model)


def _worth_a_second_try(problem: Problem, witnesses: Record, report: Report) -> bool:
    """Whether the problem is small, and the verdict is open for want of a bound or of a narrower enclosure."""
    if report.verdict != "undecided" or "widened" in witnesses or deadline.is_cut_short():
        return False
    if report.lower is not None and report.upper is not None:
        narrow = 10 * (report.upper - report.lower) <= (report.absolute_error or 0)
        if narrow or any(entry.check == "feasibility" for entry in report.undecided):
            return False
    return _coefficients(problem) <= SMALL


def _on_formulas(original: Problem, claim: Claim, prove: Prove, decide: Decide) -> Report:
    """Formulas have exact witnesses for some problems with no interior, and rays along which curved atoms fall."""
    from .._readers.cvxpy import formula_guard, formulas

    lowered = formulas.lowered(original)
    problem, claim = lowered.problem, lowered.claim(claim)
    witnesses = prove(problem, replace(claim, duals=None, other_duals=0))  # a search against duals can take minutes
    if fault := formula_guard.disagreement(lowered, _point(claim), _feasible_points(problem, witnesses)):
        return _doubted(problem, claim, fault, decide)
    return decide(problem, claim, witnesses)


def _coefficients(problem: Problem) -> int:
    matrices = [block.A for block in problem.affine.values()] + [d.A for d in problem.definitions]
    matrices += [d.parameters["Q"] for d in problem.definitions if "Q" in d.parameters]
    return sum(A.floats.size for A in matrices)


def _point(claim: Claim) -> Array | None:
    return np.array(claim.x, dtype=float) if claim.x else None


def _doubted(problem: Problem, claim: Claim, fault: str, decide: Decide) -> Report:
    """The certificate gets neither the answer nor a witness, so that no later check of it can decide."""
    doubted = replace(problem, assumed=[*problem.assumed, f"this is the user's problem, but {fault}"])
    return replace(
        decide(doubted, Claim("nothing"), {}),
        status=claim.status,
        checks={"translation": Outcome("undecided")},
        undecided=[Failure(0, "translation", fault)],
        assumptions=[],
        notes=list(claim.notes),
    )


def _feasible_points(problem: Problem, witnesses: Record) -> list[Array]:
    """The upper witness, or the two ends of a stretch of the ray."""
    found = [witnesses[key] for key in ("upper", "unbounded") if key in witnesses]
    points, n = [], problem.n - (problem.auxiliary if problem.definitions else 0)
    for witness in found:
        points.append(x := files.vector(witness["point"], n).floats)
        if "direction" in witness:
            direction = files.vector(witness["direction"], n).floats
            points.append(x + 1000 * (1 + abs(x).max()) * direction / abs(direction).max())
    return points


def _of_the_objective(report: Report, model: Model) -> Report:
    """A geometric program's figures, from those of the function that stands for its objective. Bounds round outward."""
    power, unit = model.power, model.factor * math.exp(model.shift)

    def back(figure: float | None, way: int) -> float | None:
        if figure is None or (power and figure <= 0):
            return None
        if math.isinf(figure):  # no point is feasible, or else the objective comes as near to 0 or inf as one likes
            infeasible = bool(power) or (figure > 0) != (model.problem.sense == "maximize")
            return 0.0 if figure < 0 and not infeasible else figure * (power or 1)
        with np.errstate(all="ignore"):
            nearest = float((np.float64(figure) / unit) ** power if power else np.exp(figure))
        return nearest * (1 + way * SLACK) if 1e-300 < nearest < 1e300 else None

    lower, upper = (report.upper, report.lower) if power == -1 else (report.lower, report.upper)
    lower, upper, value = back(lower, -1), back(upper, 1), back(report.value, 0)
    absolute = relative = None
    if lower and upper and value and report.absolute_error is not None:
        absolute = max(upper - value, value - lower) + value * SLACK
        relative = absolute / lower * (1 + SLACK)
    return replace(report, lower=lower, upper=upper, value=value, absolute_error=absolute, relative_error=relative)
