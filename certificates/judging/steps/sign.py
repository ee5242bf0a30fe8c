"""νᵢ ≥ 0, exactly, for each row that is not affine."""

import numpy as np

from ...core.numbers.arithmetic import ZERO
from ...core.numbers.vector import peak
from ..ledger import Ledger
from .step import Step

NAME = "sign"


def check(step: Step, ledger: Ledger) -> None:
    rows = np.flatnonzero(step.problem.is_curved)
    if not len(rows):
        ledger.skip(NAME, "every component is affine")
        return
    nu = step.given_nu.take(rows)
    ledger.margin(NAME, nu.floats.min() / (peak(nu.floats) or 1.0))
    ledger.compare_rows(
        NAME, nu * ZERO, nu, None, lambda k: f"the multiplier of {step.problem.label(rows[k])} is negative"
    )
