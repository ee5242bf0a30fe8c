"""A bound on the work of one search. Work is counted, not timed, so that results repeat.

The unit is about a second of one core.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

BUDGET = 30.0
# The share of it for a ray, or for bounds after a run that was cut short.
BRIEF = 0.125
# The work for one entry of a matrix in Python's rationals, in one interior-point step and in one pivot.
PER_RATIONAL, PER_INTERIOR_STEP, PER_PIVOT = 4e-6, 2e-7, 2e-8
# The values and the Hessian of one curved row, for one quadratic model.
PER_CURVED_ROW = 3e-4
# One multiplication in the sparse factor of a Hessian, and in its check.
PER_ELIMINATION = 1e-9
# Lifting solves a block of order k with b-bit entries in about k³b steps.
PER_LIFTING_STEP = 3e-10
# Each bit of a solution is paid for again whenever the solution is used.
PER_BIT = 3e-8

_SPENT: ContextVar[float | None] = ContextVar("spent", default=None)
_BUDGET = ContextVar("budget", default=BUDGET)


class TooCostly(Exception):
    """The work would take more than its share of what is left."""


@contextmanager
def metered(share: float = 1.0) -> Iterator[None]:
    spent, allowed = _SPENT.set(0.0), _BUDGET.set(BUDGET * share)
    try:
        yield
    finally:
        _SPENT.reset(spent)
        _BUDGET.reset(allowed)


def used(more: float = 0.0) -> float:
    """The share of the budget that is spent, or would be after `more` work."""
    return ((_SPENT.get() or 0.0) + more) / _BUDGET.get()


def charge(work: float) -> None:
    """Counts work that is done."""
    if (spent := _SPENT.get()) is not None:
        _SPENT.set(spent + work)


def afford(work: float) -> None:
    """Counts work that is to come, unless it would take more than half of what is left."""
    if work > _BUDGET.get() * (1 - used()) / 2:
        raise TooCostly
    charge(work)
