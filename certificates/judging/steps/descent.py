"""g(F(y)) − g(F(x)) ≤ −σ‖d‖²/2, for x in the domain (Lemma 3). Summed over any stretch of the run, this says
that the value does not rise, which is tested with the allowance of one step: small errors cannot add up."""

import numpy as np

from ...core.model.problem import Point
from ...core.numbers.arithmetic import ZERO, approx, lo
from ..ledger import Ledger
from ..scales import of_value, scales_of
from .step import Step

NAME = "descent"
COARSE = 1e6  # a scale that is a larger multiple of the value is reported


def check(step: Step, ledger: Ledger) -> None:
    if step.x is not step.previous:
        rise = step.y.value - step.previous.value
        own = of_value(step.y, step.tol) + of_value(step.previous, step.tol)
        scale = own + np.array([0.0, scales_of(step).against(step.previous)[1]])
        ledger.compare(NAME, rise, ZERO, scale, "the value rose: the method should have restarted")
        if step.x.excess.hi.any():
            return
    scale = scales_of(step).against(step.x)
    if scale[0] > COARSE * max(1, abs(approx(step.x.value)), abs(approx(step.y.value))):
        note = f"step {ledger.step} has terms so large that it holds only to within {step.tol * scale[0]:.1e} in value"
        ledger.note_once(NAME, note)
    ledger.compare(
        NAME,
        step.y.value - step.x.value,
        -step.sigma * step.half_square,
        scale,
        "the value fell by less than sigma |d|^2/2: a curvature is too small, or y does not minimize the model",
    )


def of_run(step: Step, best: Point, ledger: Ledger) -> None:
    """`best` is the earlier iterate with the least value. No multiplier or curvature explains a rise from there."""
    if lo(step.y.value - best.value) > 0:
        message = "the value is above an earlier iterate's: the steps go uphill"
        ledger.compare(NAME, step.y.value - best.value, ZERO, scales_of(step).since(best), message)
