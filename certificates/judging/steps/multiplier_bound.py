"""σ is at most the larger of the two bounds of Lemma 4, and ‖ν‖ ≤ L_g + (g(H(w)) − g(H))/sdist H(w).

The second holds for any w with ρ = sdist H(w) > 0. The point z = H(w) + ρν/‖ν‖ is in dom g, so
g(H(w)) + L_g ρ ≥ g(z) ≥ g(H) + νᵀ(z − H) ≥ g(H) + ρ‖ν‖, since y minimizes νᵀH(x, ·).
A proximal term μ joins both values of g there. Lemma 4 has none, so with constraints it needs μ = 0.
"""

import numpy as np

from ...core.model.problem import Point
from ...core.numbers.arithmetic import ONE, Real, approx, between, exact, hi, larger, lo
from ..geometry import is_lipschitz, lipschitz_of, sdist
from ..ledger import Ledger
from ..scales import operator_norm, scales_of
from .step import Step

NAME = "multiplier-bound"


def paper_bound(lipschitz: Real, alpha: Real, jacobian: Real, step: Real, distance: Real, margin: Real) -> Real:
    """From L_g, ‖α‖, ‖J‖, ‖d‖, ‖x̄ − x‖ and sdist F(x̄)."""
    slope = jacobian + (3 * step + distance) * alpha / 2
    return lipschitz * larger(alpha, 8 * slope * slope * (margin + alpha * distance * distance / 2) / margin / margin)


def slater_margin(slater: Point, ledger: Ledger) -> Real | None:
    """sdist F(x̄), if it is proved positive."""
    margin = sdist(slater.problem.kernel, slater.F)
    if lo(margin) > 0:
        return margin
    if hi(margin) <= 0:
        ledger.fail(NAME, f"the declared Slater point is not strictly feasible: its sdist is {approx(margin):.3g}")
    else:
        ledger.needs_precision = True
        ledger.doubt(NAME, "the declared Slater point may be on the boundary")
    return None


def check(step: Step, slater: Point | None, margin: Real | None, ledger: Ledger) -> None:
    kernel, x = step.problem.kernel, step.x
    if not is_lipschitz(kernel):
        ledger.skip(NAME, "a kernel declares no Lipschitz constant")
        return
    lipschitz, alpha = lipschitz_of(kernel), step.alpha.norm()
    too_large = "the multiplier is too large for a step that minimizes the model"
    if not kernel.constraints:
        # The moved ν meets these by construction, so it is the solver's own that is tested.
        nu, bound = step.given_nu, lipschitz * alpha
        ledger.latest[NAME, "finite"] = bound + step.mu
        ledger.compare(NAME, step.alpha @ nu, bound, approx(bound), f"sigma is above L_g |L|: {too_large}")
        ledger.compare(NAME, nu.norm(), lipschitz, approx(lipschitz), f"|nu| is above L_g: {too_large}")
        return
    if slater is None or margin is None:
        ledger.skip(NAME, "equalities leave no Slater point" if kernel.equalities.any() else "no Slater point is known")
        return
    if x.excess.hi.any():
        ledger.skip(NAME, "not applicable to the steps whose base point is not feasible")
        return
    toward = slater.x - x.x
    half_square = toward @ toward / 2
    drop = 2 * (margin - sdist(kernel, slater.F + step.alpha * half_square))
    gamma = ONE if hi(drop) <= lo(margin) else exact(approx(lo(margin) / hi(drop)))
    pushed = x.push(toward) * gamma
    model = x.F + pushed + step.alpha * (gamma * gamma * half_square)
    rho = sdist(kernel, model)
    if lo(rho) <= 0:
        ledger.doubt(NAME, "the point of Lemma 6 is not proved strictly feasible for the model")
        return
    w = x.x + toward * gamma
    slack = scales_of(step).towards(w) / approx(lo(rho))
    proximal = step.mu * (gamma * gamma * half_square - step.half_square)
    sharper = lipschitz + (kernel.value(model) - step.model_value + proximal) / rho
    ledger.latest[NAME, "sharper"] = alpha * sharper + step.mu
    scale = approx(abs(sharper)) + approx(lipschitz) + slack
    ledger.compare(NAME, step.nu.norm(), sharper, scale, f"|nu| is above the sharper bound: {too_large}")
    if hi(step.mu) > 0:
        ledger.skip(NAME, "only the sharper bound applies to the steps with a proximal term")
        return

    # Lemma 4 uses ‖J‖ along w − y alone, so that lower bound on it is enough to pass.
    jacobian, apart = operator_norm(x), w - step.y.x
    if apart.lo.any():
        along = (x.F + pushed - step.tangent).norm() / apart.norm()
        jacobian = between(max(lo(jacobian), lo(along)), max(hi(jacobian), lo(along)))
    bound = paper_bound(lipschitz, alpha, jacobian, step.d.norm(), toward.norm(), margin)
    ledger.latest[NAME, "paper"] = lo(bound)
    scale = approx(lo(bound)) + np.array([0.0, approx(alpha) * slack[1]])
    ledger.compare(NAME, step.sigma, bound, scale, f"sigma is above the paper's bound: {too_large}")
