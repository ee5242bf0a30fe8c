"""The audit of a CVXPY problem, which holds its own answer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from certificates import Failure, Outcome, Report
from certificates.interface import files

from .._model.exact_arrays import Array, Record
from .._model.problem import Problem
from .._readers.answers.solver_claim import Claim
from .._readers.cvxpy.entrywise.claims import claim_in
from .._readers.cvxpy.entrywise.guard import disagreement
from .._readers.cvxpy.entrywise.model import convert


def audit_model(
    original: Any, prove: Callable[[Problem, Claim], Record], decide: Callable[[Problem, Claim, Record], Report]
) -> Report:
    """`prove` finds the witnesses, and `decide` has the checker judge the claim by them."""
    model = convert(original)
    claim = claim_in(original, model)
    witnesses = prove(model.problem, claim)
    answer = np.array(claim.x, dtype=float) if claim.x else None
    if fault := disagreement(original, model, answer, _feasible_points(model.problem, witnesses)):
        # The certificate gets neither the answer nor a witness, so that no later check of it can decide.
        doubted = replace(model.problem, assumed=[*model.problem.assumed, f"this is the user's problem, but {fault}"])
        return replace(
            decide(doubted, Claim("nothing"), {}),
            status=claim.status,
            checks={"translation": Outcome("undecided")},
            undecided=[Failure(0, "translation", fault)],
            assumptions=[],
            notes=list(claim.notes),
        )
    report = decide(model.problem, claim, witnesses)
    if report.verdict == "refuted" and original.status and original.parameters():
        note = "Parameters count at their present values; if one has changed since the solve, solve again"
        return replace(report, notes=[*report.notes, note])
    return report


def _feasible_points(problem: Problem, witnesses: Record) -> list[Array]:
    """The upper witness, or the two ends of a stretch of the ray."""
    found = [witnesses[key] for key in ("upper", "unbounded") if key in witnesses]
    points = []
    for witness in found:
        points.append(x := files.vector(witness["point"], problem.n).floats)
        if "direction" in witness:
            direction = files.vector(witness["direction"], problem.n).floats
            points.append(x + 1000 * (1 + abs(x).max()) * direction / abs(direction).max())
    return points
