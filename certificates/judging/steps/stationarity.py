"""∇_yHᵀν = Jᵀν + σd = 0 (Corollary 1)."""

from ...core.numbers.arithmetic import ZERO
from ..ledger import Ledger
from ..scales import scales_of
from .step import Step

NAME = "stationarity"


def check(step: Step, ledger: Ledger) -> None:
    ledger.compare_rows(
        NAME,
        abs(step.r),
        step.d * ZERO,
        scales_of(step).residual,
        lambda j: (
            f"the residual in {step.problem.variable(j)} is not 0: "
            "the subproblem was solved too loosely, or a gradient, multiplier or curvature is wrong"
        ),
    )
