"""ν ∈ ∂g(H) (Corollary 1): ν ∈ dom g*, H ∈ dom g, and the Fenchel-Young gap ε is 0."""

import numpy as np

from ..arithmetic import ZERO
from ..ledger import Ledger
from ..step import Step

NAME = "subgradient"


def check(step: Step, ledger: Ledger) -> None:
    problem, zero = step.problem, step.alpha * ZERO
    slopes, peaks = problem.kernel.slopes, step.x.row_peaks
    # A constraint's multiplier has no size of its own, so its move is weighed by the force that it exerts.
    forces = np.where(peaks > 0, (step.weights @ peaks)[:, None] / peaks, 0.0)
    ledger.compare_rows(
        NAME,
        abs(step.nu - step.given_nu),
        zero,
        np.where(slopes > 0, slopes, forces),
        lambda i: f"the multiplier of {problem.label(i)} is not in dom g*: its sign, size or sum is wrong",
    )
    excess = problem.kernel.excess(step.H)
    scales = np.array([step.row_scales[0], problem.kernel.pooled(step.row_scales[1])])
    ledger.compare_rows(NAME, excess, zero, scales, lambda i: f"the model violates {problem.label(i)}")
    # With the excess added back, a row outside dom g cannot cancel another row's gap.
    ledger.compare(
        NAME,
        step.model_value + abs(step.nu) @ excess,
        step.dual_value,
        step.value_scale,
        "g(H) is above nu'H - g*(nu): a multiplier sits on a piece or constraint that is not active",
    )
