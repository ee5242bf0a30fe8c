"""The end of a run: its witnesses, and the status and multipliers that they show to be right."""

from fractions import Fraction
from typing import Literal

from . import _witnesses
from ._data import Array, Record, as_vector, unpack
from ._errors import CallableError
from ._loop import Outcome
from ._point import Point
from ._result import ROUNDING_CONFLICT, SHOWN
from ._rows import Rows

Effort = Literal["least", "brief", "full"]  # The least seeks bounds only where the outcome is in doubt.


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
    except CallableError:  # at a point that only the search for bounds asked for
        return outcome, {}, remark
    if "upper" not in witnesses and (conflict := _witnesses.conflicting_rows(problem)):
        remark = ROUNDING_CONFLICT.format(rows=", ".join(map(problem.row_name, conflict[:SHOWN])))
    first, last = rows.value(start.F), rows.value(outcome.point.F)
    if kinked and _encloses(witnesses, last, 1e-6 * max(1, abs(last))):
        outcome = outcome._replace(nu=multipliers(witnesses["lower"]))
    return _reconcile(outcome, first, last, tol, witnesses), witnesses, remark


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


def _reconcile(outcome: Outcome, first: float, value: float, tol: float, witnesses: Record) -> Outcome:
    """Withdraw `converged` if the upper witness is a clearly better point; grant it if a stall is at the optimum."""
    if outcome.status == "stalled" and _encloses(witnesses, value, tol * max(abs(value), min(1, first - value)) / 2):
        return outcome._replace(status="converged", cause="")
    if outcome.status == "converged" and "upper" in witnesses:
        gain = value - float(Fraction(witnesses["upper"]["bound"]))
        if gain > 0.9 * tol * max(1, abs(value)):
            return outcome._replace(status="stalled", cause=f"another point is better by {gain:.3g}")
    return outcome


def multipliers(witness: Record) -> Array:
    return as_vector(unpack(witness["nu"]), "nu").floats
