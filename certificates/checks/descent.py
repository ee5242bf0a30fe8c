"""g(F(y)) − g(F(x)) ≤ −σ‖d‖²/2, for x in the domain (Lemma 3)."""

from ..arithmetic import ZERO
from ..ledger import Ledger
from ..step import Step

NAME = "descent"


def check(step: Step, ledger: Ledger) -> None:
    if step.x is not step.previous:
        rise = step.y.value - step.previous.value
        scale = step.scale_against(step.previous)
        ledger.compare(NAME, rise, ZERO, scale, "the value rose: the method should have restarted")
        if step.x.excess.hi.any():
            return
    ledger.compare(
        NAME,
        step.y.value - step.x.value,
        -step.sigma * step.half_square,
        step.scale_against(step.x),
        "the value fell by less than sigma |d|^2/2: a curvature is too small, or y does not minimize the model",
    )
