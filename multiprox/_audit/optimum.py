"""The audit of a problem that comes without an answer. A solver's answer is only a hint for the search, and the claim
that is judged is the one that the witnesses make."""

from dataclasses import replace
from typing import Any

from certificates import Report

from .._model.exact_arrays import Record, nearly
from .._model.problem import Problem
from .._output.deadline import once
from .._readers.answers.solver_claim import Claim, exactly


def claim_from(problem: Problem, witnesses: Record, hint: Claim) -> Claim:
    for status in ("infeasible", "unbounded"):
        if status in witnesses:
            return Claim(status, notes=hint.notes)
    if "upper" not in witnesses:
        return Claim("nothing", notes=hint.notes)
    x = nearly(witnesses["upper"]["point"])[: problem.n - problem.auxiliary]
    return replace(hint, status="optimal", x=list(map(exactly, x.tolist())), objective=None)


def worded(report: Report) -> Report:
    """Nobody has made a claim, so there is none to refute."""
    undecided = [*report.failures, *report.undecided]
    if report.status == "nothing":
        missing = "no point is proved feasible, and the constraints are not proved to conflict"
        undecided = [replace(entry, message=missing) if entry.check == "optimality" else entry for entry in undecided]
    verdict = "undecided" if undecided else report.verdict
    status = None if report.status == "nothing" else report.status
    return replace(report, verdict=verdict, failures=[], undecided=undecided, status=status)


def solved_twin(model: Any) -> tuple[Any, list[str]]:
    """A CVXPY problem of the very same expressions that holds a solver's answer, and notes on that solver."""
    from .._bridges.solvers import solution_of

    solution, notes = once("solution", lambda: solution_of(model))
    twin = type(model)(model.objective, model.constraints)
    twin._solution = solution
    twin._status = solution.status if solution else "infeasible_or_unbounded"  # a status that needs no point
    return twin, notes
