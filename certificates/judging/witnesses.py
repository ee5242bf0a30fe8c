"""Each witness proves what it claims. The bounds that come out are the checker's own, with no tolerance."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from ..core.bounds import enclosure
from ..core.model import format
from ..core.model.problem import Problem
from ..core.numbers.arithmetic import PRECISION, Real, between, float_above, float_below, hi, lo
from . import memory
from .ledger import Ledger

NAME = "enclosure"
KEYS = ["upper", "lower", "infeasible", "unbounded"]


@dataclass
class Bounds:
    """On the least value of g(F(x))."""

    lower: fmpq | None = None
    upper: fmpq | None = None
    infeasible: bool = False
    unbounded: bool = False

    def rounded(self, maximize: bool) -> tuple[float | None, float | None]:
        """Outward, and in the sense of the user's objective."""
        ends = [None if self.lower is None else float_below(self.lower)]
        ends += [None if self.upper is None else float_above(self.upper)]
        if self.infeasible or self.unbounded:
            ends = [math.inf if self.infeasible else -math.inf] * 2
        if maximize:
            ends = [None if end is None else 0.0 - end for end in reversed(ends)]
        return ends[0], ends[1]


@contextmanager
def _judged(key: str, ledger: Ledger) -> Iterator[None]:
    with ledger.attempt(NAME), format.place(key):
        try:
            yield
            ledger.passed(NAME)
        except enclosure.Invalid as error:
            ledger.fail(NAME, f"the {key} witness is false: {error}")
        except enclosure.Unproved as error:
            ledger.needs_precision = True
            ledger.doubt(NAME, f"the {key} witness proves nothing: {error}")


def _lower_bound(problem: Problem, end: dict[str, Any], upper: fmpq | None) -> Real:
    """Its lower end is proved, and its upper end is the most that the witness may be worth at any precision.

    Floors, the level set and the move of ν are rounded to the safe side, so even an exact value can be too low. If it
    falls short of the claim, twice the precision shows how much of that is the checker's own doing.
    """
    witness, lacks_level = end["lower"], upper is None and "upper" in end
    try:
        value = memory.lower_bound(problem, witness, upper)
        if hi(value) >= format.number(witness.get("bound")):
            return value
    except enclosure.Invalid as error:
        if lacks_level:
            raise enclosure.Unproved(f"{error}, but it may rest on the upper witness") from None
        raise
    if lacks_level:
        raise enclosure.Unproved("it falls short of its bound, but it may rest on the upper witness")
    token, fresh = PRECISION.set(2 * PRECISION.get()), replace(problem)  # without the floors that it has cached
    try:
        level = None if upper is None else hi(enclosure.upper_bound(fresh, end["upper"]))
        finer = hi(enclosure.lower_bound(fresh, witness, level))
    finally:
        PRECISION.reset(token)
    return between(lo(value), finer + abs(finer - lo(value)))


def check(problem: Problem, end: dict[str, Any], ledger: Ledger) -> Bounds:
    bounds, convex = Bounds(), ledger.status.get("convexity") == "passed"
    if "upper" in end:
        with _judged("upper", ledger):
            value = memory.upper_bound(problem, end["upper"])
            claimed, bounds.upper = format.number(end["upper"].get("bound")), hi(value)
            ledger.compare(NAME, value, claimed, None, "the upper witness does not prove its bound")
    if "lower" in end and convex:
        with _judged("lower", ledger):
            value = _lower_bound(problem, end, bounds.upper)
            claimed, bounds.lower = format.number(end["lower"].get("bound")), lo(value)
            ledger.compare(NAME, claimed, value, None, "the lower witness does not prove its bound")
    if "infeasible" in end and convex:
        with _judged("infeasible", ledger):
            rows = memory.infeasibility(problem, end["infeasible"])
            bounds.infeasible = True
            more = f", and {len(rows) - 20} more" if len(rows) > 20 else ""
            ledger.notes.append(f"no point satisfies all of: {', '.join(map(problem.label, rows[:20]))}{more}")
    if "unbounded" in end:
        with _judged("unbounded", ledger):
            memory.unboundedness(problem, end["unbounded"])
            bounds.unbounded = True
            ledger.notes.append("the objective improves without limit along a feasible ray")
    if end.get("status") in ("infeasible", "unbounded") and end["status"] not in end:
        ledger.fail(NAME, f"the status {end['status']} has no witness")
    reconcile(bounds, ledger)
    if not any(key in end for key in KEYS):
        ledger.skip(NAME, "the certificate has no witness")
    return bounds


def reconcile(bounds: Bounds, ledger: Ledger) -> None:
    """Bounds can cross only where something is assumed. A callable's rounded values make them cross by a hair."""
    if bounds.lower is not None and bounds.upper is not None and ledger.assumptions:
        hair = max(abs(bounds.upper), fmpq(1)) / 2**40
        bounds.lower = bounds.upper - hair if 0 < bounds.lower - bounds.upper <= hair else bounds.lower
    crossed = bounds.lower is not None and (
        bounds.unbounded or bounds.upper is not None and bounds.lower > bounds.upper
    )
    if crossed or (bounds.infeasible and (bounds.unbounded or bounds.upper is not None)):
        ledger.doubt(NAME, "the witnesses contradict each other, so an assumption is false")
        bounds.lower, bounds.infeasible = None, False


def near(problem: Problem, radius: float, center: str) -> str:
    """Auxiliary variables may move much farther than the user's own, so a distance must say that it has them."""
    return f"within {radius:g} of {center}" + ", counting the auxiliary variables" * bool(problem.auxiliary)
