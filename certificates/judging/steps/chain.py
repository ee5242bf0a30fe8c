"""Steps are numbered without a gap, each follows from the last by the declared method, and the end record fits."""

from typing import Any

import numpy as np

from ...core.model import format
from ...core.numbers.arithmetic import ZERO, exact
from ..ledger import Ledger
from ..scales import SUMS, share
from .header import Method
from .step import Step

NAME = "chain"


def check(step: Step, last: Step | None, method: Method, ledger: Ledger) -> None:
    label, alpha = step.problem.label, step.alpha.floats
    ledger.require(NAME, step.k == ledger.step, f"this line is numbered {step.k}: a step is missing, repeated or moved")
    if step.x is not step.previous:
        ledger.require(NAME, method.rule.extrapolates, f"the method {method.name} starts each step at the last iterate")
    if not method.rule.proximal:
        mu = method.mu or 0.0
        ledger.require(NAME, step.mu == exact(mu), f"the method {method.name} has mu = {mu!r} at every step")
    if method.mu is not None:
        ledger.require(NAME, not alpha.any(), f"the method {method.name} has no curvature but mu")
    if method.rule.momentum:
        _momentum(step, last or step, ledger)
    if method.lipschitz is not None:
        for i in np.flatnonzero(alpha != method.lipschitz):
            ledger.fail(NAME, f"the curvature of {label(i)} is not its declared Lipschitz constant")
    if method.alpha is not None and method.eta is not None:
        before = method.alpha if last is None else last.alpha.floats
        powers = np.round((np.log(alpha) - np.log(before)) / np.log(method.eta))
        error = np.abs(np.log(alpha / before) - powers * np.log(method.eta))
        for i in np.flatnonzero((alpha != before) & ~((powers >= 1) & (error <= ledger.tol + powers * 2.0**-44))):
            ledger.fail(NAME, f"the curvature of {label(i)} is not the last one times a power of eta")


def _momentum(step: Step, last: Step, ledger: Ledger) -> None:
    """Step k starts at x + (k − 2)/(k + 1) (x − x⁻), where x and x⁻ are the last two iterates."""
    k, x, before = ledger.step, step.previous.x, last.previous.x
    miss = abs(step.x.x - x - (x - before) * (exact(k - 2.0) / exact(k + 1.0)))
    scales, name = share(SUMS, ledger.tol) * (np.abs(x.floats) + np.abs(before.floats)), step.problem.variable
    ledger.compare_rows(NAME, miss, x * ZERO, scales, lambda j: f"the base point is off its schedule in {name(j)}")


def of_end(end: dict[str, Any] | None, ledger: Ledger) -> None:
    steps = ledger.step
    if end is None:
        ledger.doubt(NAME, f"the file stops after {steps} steps, without an end record: the run did not finish")
        return
    declared = format.integer(end["steps"], most=1 << 62)
    ledger.require(NAME, declared == steps, f"the end record counts {declared} steps, but the file has {steps}")
    if steps and end["status"] == "no_start":
        ledger.fail(NAME, "the status is no_start, but the file has steps")
    if steps == 0 and end["status"] not in ("infeasible", "unbounded"):
        ledger.doubt(NAME, f"there is no step to verify; the solver's status is {end['status']}")
    elif end["status"] == "error":
        ledger.doubt(NAME, "the run ended in an error")
