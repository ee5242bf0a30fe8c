"""p = prox of h/σ at z − ∇f(z)/σ, that is, Jᵀν + σ(p − z) = 0 for a ν with f's weights, and in ∂h at p.

These are the checks of a Multiprox step with no curvature but μ = σ. They hold p to a tolerance near rounding,
whatever the user's: a gap shows an error in a curved h only by its square.
"""

from ...core.model.problem import Point
from ...core.numbers.arithmetic import ZERO, exact
from ...core.numbers.vector import Array, Vector
from ..ledger import Ledger
from ..scales import RHO, SUMS
from ..steps import stationarity, subgradient
from ..steps.step import Step
from .splitting import Tangent

FINE = SUMS / RHO  # the least tolerance that allows for all of a sum's rounding


def holds(tangent: Tangent, p: Point, nu: Vector, sigma: float, travel: Array, ledger: Ledger) -> bool:
    base, own = tangent.seen(tangent.base), Ledger(min(FINE, ledger.tol), [])
    step = Step(ledger.step, base, base, tangent.seen(p), nu, nu * ZERO, own.tol, travel, exact(sigma))
    stationarity.check(step, own)
    subgradient.check(step, own)
    ledger.needs_precision |= own.needs_precision
    return own.verdict() == "verified"
