"""F(y) ≤ H, with α ≥ 0 and g nondecreasing wherever αᵢ > 0, so that g(F(y)) ≤ g(H) (Lemma 1).

With a proximal term μ > 0 the rows need not be majorized one by one: g(F(y)) ≤ g(H) + μ‖d‖²/2 is tested itself.
"""

import numpy as np

from ...core.numbers.arithmetic import approx, lo
from ..ledger import Ledger
from ..scales import scales_of
from .step import Step

NAME = "majorization"


def check(step: Step, ledger: Ledger) -> None:
    problem, alpha = step.problem, step.alpha.floats
    for i in np.flatnonzero(alpha < 0):
        ledger.fail(NAME, f"the curvature of {problem.label(i)} is negative")
    for i in np.flatnonzero((alpha > 0) & ~problem.kernel.nondecreasing):
        ledger.fail(NAME, f"{problem.label(i)} has a curvature, but g is not nondecreasing in it")
    ledger.require(NAME, lo(step.mu) >= 0, "mu is negative")
    if lo(step.mu) > 0:
        message = f"mu = {approx(step.mu):.7g} is too small: the value at y is above its model"
        ledger.compare(
            NAME, step.y.value, step.model_value + step.mu * step.half_square, scales_of(step).value, message
        )
        return
    rows = np.flatnonzero(problem.is_curved)  # an affine row equals its tangent

    def cause(k: int) -> str:
        i = rows[k]
        if step.half_square == 0:
            return f"{problem.label(i)} has two values at one point"
        needed = approx((step.y.F[i] - step.tangent[i]) / step.half_square)
        return f"L for {problem.label(i)} is too small: this step needs at least {needed:.7g}, not {alpha[i]:.7g}"

    ledger.compare_rows(NAME, step.y.F.take(rows), step.H.take(rows), scales_of(step).curvature[:, rows], cause)
