"""The report of a check that a limit has cut short. It keeps what was found, and is never verified."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..limits import child
from .verdict import Failure, Report

LIMIT = "limit"

Check = Callable[[Callable[[Any], None], Callable[[Report], None]], Report]
"""Takes a function that sees the run after each step, and one that sees each interim report."""


def stopped(found: Report | None, reason: str) -> Report:
    found = found or Report("undecided")
    undecided = [Failure(found.steps, LIMIT, reason), *found.undecided]
    return replace(found, verdict="refuted" if found.failures else "undecided", undecided=undecided)


def supervised(check: Check, seconds: float, show: Callable[[str], None] | None) -> Report:
    """`show` is told several times a second how far the check has come."""
    deadline, steps = time.monotonic() + seconds, 0
    best: Report | None = None

    def hear(found: Report | None) -> None:
        nonlocal best, steps
        if found:
            steps = found.steps
            best = found if found.failures or found.checks or not (best and best.checks) else best
        if show:
            show(
                "checking" + f" step {steps + 1}" * bool(steps) + " at a higher precision" * bool(best and best.checks)
            )

    try:
        return child.run(partial(_reporting, check), lambda: deadline, hear)
    except child.Stopped as error:
        late = f"the time limit of {seconds:g} s was reached; raise --max-time or max_time"
        return stopped(best, f"the check stopped: {error}" if str(error) else late)


def _reporting(check: Check, send: child.Send) -> Report:
    due = 0.0

    def watch(run: Any) -> None:
        nonlocal due
        if time.monotonic() > due:
            due, ledger = time.monotonic() + child.TICK, run.ledger
            found = Report("undecided", failures=list(ledger.failures), undecided=list(ledger.undecided))
            send(replace(found, steps=ledger.step, steps_verified=ledger.steps_verified))

    return check(watch, send)
