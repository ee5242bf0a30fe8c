"""The O(1/k) bounds, with the reference point u in place of a minimizer and R = ‖x₀ − u‖.

Dividing each Fejér step by its σ and summing gives gap ≤ R²/(2 Σ 1/σⱼ). That implies the online bound of Remark 6c,
which has max σⱼ where this has their harmonic mean. The gap is the least so far; `descent` shows that it is the last.
"""

from dataclasses import dataclass, field

import numpy as np

from ...core.model.kernels.maximum import Max
from ...core.model.problem import Point
from ...core.numbers.arithmetic import ZERO, Real, approx, exact, float_below, hi, larger, rounded, smaller
from ...core.numbers.definiteness import EPS
from ...core.numbers.vector import Array, Vector
from ..geometry import is_lipschitz, lipschitz_of
from ..ledger import Ledger
from ..scales import SUMS, operator_norm, scales_of, share
from ..terms import rounded_jacobian, row_norms, row_terms
from .header import Header
from .multiplier_bound import paper_bound
from .step import Step

NAME = "rate"


def explicit_constant(header: Header, start: Point, u: Point, margin: Real | None) -> Real | None:
    """C in gap ≤ CR²/(2k), where the method has Lipschitz constants."""
    kernel, slater = header.problem.kernel, header.slater
    if header.method.lipschitz is None or not is_lipschitz(kernel):
        return None
    constants = Vector.of_floats(header.method.lipschitz)
    if len(kernel.blocks) == 1 and isinstance(kernel.blocks[0][1], Max):
        return constants.max()  # Corollary 3
    if not kernel.constraints:
        return lipschitz_of(kernel) * constants.norm()  # Corollary 2
    if slater is None or margin is None:
        return None
    # Theorem 2 and Corollary 4 are Lemma 4 at its worst over the ball of radius R around u.
    radius, norm = (start.x - u.x).norm(), constants.norm()
    jacobian, distance = operator_norm(start) + 2 * norm * radius, (slater.x - u.x).norm() + radius
    return paper_bound(lipschitz_of(kernel), norm, jacobian, 2 * radius, distance, margin)


@dataclass
class Rate:
    u: Point
    half_radius_squared: Real
    constant: Real | None
    lipschitz: Array | None
    gap: Real | None = None
    steps: int = 0
    largest_sigma: Real = ZERO
    inverse_sum: Real | None = ZERO  # Σ 1/σⱼ; None from the first σ = 0 on
    scale: Array = field(default_factory=lambda: np.zeros(2))  # the steps' scales, averaged with weights 1/σⱼ

    def bounds(self) -> dict[str, Real]:
        bounds = {
            "sharper": ZERO if self.inverse_sum is None else self.half_radius_squared / self.inverse_sum,
            "online": self.half_radius_squared * self.largest_sigma / self.steps,
        }
        if self.constant is not None:
            bounds["explicit"] = self.half_radius_squared * self.constant / self.steps
        return bounds

    def check(self, step: Step, ledger: Ledger) -> None:
        gap = step.y.value - self.u.value
        self.gap = gap if self.gap is None else smaller(gap, self.gap)
        self.steps += 1
        self.largest_sigma = larger(self.largest_sigma, step.sigma)
        if hi(step.sigma) <= 0:
            self.inverse_sum, self.scale = None, scales_of(step).against(self.u)
        elif self.inverse_sum is not None:
            earlier, self.inverse_sum = self.inverse_sum, rounded(self.inverse_sum + 1 / step.sigma)
            shares = approx(earlier / self.inverse_sum), approx(1 / step.sigma / self.inverse_sum)
            self.scale = shares[0] * self.scale + shares[1] * scales_of(step).against(self.u)
        for name, bound in self.bounds().items():
            message = f"the gap to the reference point is above the {name} bound: earlier steps fell short"
            ledger.compare(NAME, self.gap, bound, self.scale + abs(approx(gap)), message)
        if self.lipschitz is not None:
            _secants(step, self.lipschitz, ledger)


def _secants(step: Step, lipschitz: Array, ledger: Ledger) -> None:
    """The explicit bounds assume ‖∇fᵢ(y) − ∇fᵢ(x)‖ ≤ Lᵢ‖d‖."""
    length = step.d.norm()
    for i in sorted({*step.problem.curved} - _well_within(step, lipschitz * float_below(length))):
        before, after = step.x.tangent(i), step.y.tangent(i)
        rounding = share(SUMS, step.tol) * (row_terms(step.x, i)[1] + row_terms(step.y, i)[1]).sum()
        bound = exact(float(lipschitz[i])) * length
        message = f"the gradient of {step.problem.label(i)} changed by more than its declared Lipschitz constant allows"
        ledger.compare(NAME, (after.gradient - before.gradient).norm(), bound, abs(approx(bound)) + rounding, message)


def _well_within(step: Step, bounds: Array) -> set[int]:
    """The stacked quadratics whose rounded gradients already prove that, with no tolerance. The closest is left out,
    for the margin. Each entry is within 3·EPS of its size; the last two constants cover rounding and underflow here."""
    if any(len(point.alone) == len(step.problem.curved) for point in (step.x, step.y)):
        return set()
    rows, (before, after) = step.y.blocks[-1].rows, (rounded_jacobian(p.blocks[-1]) for p in (step.x, step.y))
    change = np.linalg.norm(after.data - before.data, axis=1)
    most = (change + 4 * EPS * (row_norms(before)[0] + row_norms(after)[0])) * (1 + 2.0**-20) + 2.0**-400
    clear = most < bounds[rows]
    clear[np.argmax(most / bounds[rows])] = False
    return set(rows[clear].tolist())
