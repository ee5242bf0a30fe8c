"""g(F(y)) − g(F(u)) ≤ σ/2 (‖x−u‖² − ‖y−u‖²) for every u (Theorem 1), tested at the reference point."""

from ...core.model.problem import Point
from ..ledger import Ledger
from ..scales import scales_of
from .step import Step

NAME = "fejer"


def check(step: Step, u: Point, ledger: Ledger) -> None:
    before, after = step.x.x - u.x, step.y.x - u.x
    ledger.compare(
        NAME,
        step.y.value - u.value,
        step.sigma * (before @ before - after @ after) / 2,
        scales_of(step).against(u),
        "the step did not come as much closer to the reference point as its gap requires: "
        "y does not minimize the model, a curvature is too small, or F is not convex",
    )
