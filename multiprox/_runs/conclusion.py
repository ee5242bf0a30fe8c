"""The end of a run: its witnesses, and the status and multipliers that they show to be right."""

import math
from fractions import Fraction
from typing import Literal

from certificates.interface.conic import Undecidable

from .. import _witnesses
from .._model.errors import CallableError
from .._model.exact_arrays import Array, Record, nearly
from .._model.point import Point
from .._model.result import ROUNDING_CONFLICT, SHOWN
from .._model.row_table import Rows
from .._solver.loop import Outcome
from .._solver.stopping import goal

Effort = Literal["least", "brief", "full"]  # The least seeks bounds only where the outcome is in doubt.


@_witnesses.reading_once()
def conclude(rows: Rows, start: Point, outcome: Outcome, tol: float, effort: Effort) -> tuple[Outcome, Record, str]:
    """The final outcome, the witnesses, and a remark for the user."""
    problem, remark = start.problem, ""
    suspect = outcome.status in ("diverging", "stalled", "max_iter")
    if suspect and (proof := _witnesses.prove_unbounded(problem, start.x, outcome.direction)):
        return outcome._replace(status="unbounded"), {"unbounded": proof}, remark
    kinked = outcome.status in ("converged", "stalled") and _unbalanced(rows, outcome)
    wanted = effort != "least" or outcome.status == "stalled" or kinked
    if not wanted or outcome.nu is None or outcome.status in ("diverging", "error"):
        return outcome, {}, remark
    try:
        witnesses = _uncrossed(_witnesses.enclose(problem, outcome.point.x, outcome.nu, briefly=effort != "full"))
    except (CallableError, Undecidable):  # at a point that only the search asked for, or past the checker's limits
        return outcome, {}, remark
    if "upper" not in witnesses and (conflict := _witnesses.conflicting_rows(problem)):
        remark = ROUNDING_CONFLICT.format(rows=", ".join(map(problem.row_name, conflict[:SHOWN])))
    first, last = rows.value(start.F), rows.value(outcome.point.F)
    if kinked and _encloses(witnesses, last, 1e-6 * max(1, abs(last))):
        outcome = outcome._replace(nu=multipliers(witnesses["lower"]))
    return _reconcile(rows, outcome, first, tol, witnesses), witnesses, remark


def _uncrossed(witnesses: Record) -> Record:
    """Without a lower bound that a callable's rounding has put more than a hair above the upper one."""
    if "lower" in witnesses and "upper" in witnesses:
        lower, upper = (float(Fraction(witnesses[key]["bound"])) for key in ("lower", "upper"))
        if lower - upper > max(1, abs(upper)) / 2**41:
            return {key: witness for key, witness in witnesses.items() if key != "lower"}
    return witnesses


def _encloses(witnesses: Record, value: float, gap: float) -> bool:
    """Whether both bounds are proved, and closer than `gap` to the value."""
    return all(k in witnesses and abs(value - float(Fraction(witnesses[k]["bound"]))) < gap for k in ("lower", "upper"))


def _unbalanced(rows: Rows, outcome: Outcome) -> bool:
    """Whether the last step's multipliers fail to cancel the slopes, as at the apex of a cone."""
    point, nu = outcome.point, outcome.nu
    if nu is None or not (nu * rows.boxed)[point.problem.curved_rows].any():
        return False
    return bool(abs(point.J.T @ nu).max() > 0.01 * (point.absolute.T @ abs(nu)).max())


def _reconcile(rows: Rows, outcome: Outcome, first: float, tol: float, witnesses: Record) -> Outcome:
    """Withdraws `converged` if the bounds do not bear it out, and grants it to a stall that they put at the optimum."""
    assert outcome.nu is not None
    value, absent = rows.value(outcome.point.F), {"lower": -math.inf, "upper": math.inf}
    lower, upper = (float(Fraction(witnesses[k]["bound"])) if k in witnesses else absent[k] for k in absent)
    allowed = goal(rows, outcome.point, outcome.nu, first, tol, lower, upper)
    if outcome.status == "stalled" and _encloses(witnesses, value, allowed):
        return outcome._replace(status="converged", cause="")
    if outcome.status != "converged":
        return outcome
    if value - upper > allowed:
        gap, cause = value - upper, "another point is better by"
    elif "lower" in witnesses and value - lower > allowed:
        gap, cause = value - lower, "the bounds prove only that the gap is at most"
    else:
        return outcome
    return outcome._replace(status="stalled", cause=f"{cause} {gap:.3g}", shortfall=allowed / gap)


def multipliers(witness: Record) -> Array:
    return nearly(witness["nu"])
