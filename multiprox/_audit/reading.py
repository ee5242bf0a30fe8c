"""Adds to a verdict what a reader says of its own work. The checker sees only the problem that came out of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from certificates import Failure, Outcome, Report

from .._model.exact_arrays import Array, Record, nearly
from .._model.problem import Problem

CHECK = "translation"


def as_read(report: Report, problem: Problem, x: Array | None, witnesses: Record) -> Report:
    """With the problem's notes. Undecided, if the user's own model differs at the answer or at a witness."""
    report = replace(report, notes=[*problem.notes, *report.notes])
    if problem.guard is None:
        return report
    if report.verdict == "undecided" and report.lower is None and x is not None:
        near = nearly(witnesses["upper"]["point"]) if "upper" in witnesses else x
        causes = (problem.doubt(point, np.ones(problem.m)) for point in (x, near))
        report = replace(report, notes=[*report.notes, *[*filter(None, causes)][:1]])
    points = {} if x is None else {"the answer": x}
    for key in ("upper", "lower", "infeasible", "unbounded"):
        if "point" in witnesses.get(key, ()):
            points[f"the {key} witness"] = nearly(witnesses[key]["point"])
    doubts = [
        Failure(0, CHECK, f"at {place}, {difference}")
        for place, point in points.items()
        for difference in problem.guard(problem, point)[:5]
    ]
    if not doubts:
        return report
    checks = {CHECK: Outcome("undecided")}  # The others were made on another problem than the user's.
    unproved: dict[str, Any] = dict.fromkeys(["lower", "upper", "absolute_error", "relative_error"])
    unproved["duals"] = report.duals and "undecided"
    return replace(report, verdict="undecided", failures=[], undecided=doubts, checks=checks, **unproved)
