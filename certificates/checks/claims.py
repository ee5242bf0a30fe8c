"""The figures that the solver wrote agree with the recomputed ones."""

from typing import Any

import numpy as np

from .. import format
from ..arithmetic import ZERO, Real, approx, between, exact, hi, larger, lo
from ..ledger import Ledger
from ..problem import RHO, Point
from ..step import Step
from ..vector import Vector
from .multiplier_bound import paper_bound
from .witnesses import Bounds

NAME = "claims"
GROUPS = {"descent": ["change", "bound"], "kkt": ["stationarity", "subgradient"], "fejer": ["sigma", "slack"]}
LOOSE = 1e-6  # a larger tol for the status converged is reported
OVERFLOW = 1e150  # a solver's float evaluation of a larger bound may overflow on the way


def _agree(name: str, claimed: Any, true: Real, scale: Any, ledger: Ledger) -> None:
    with format.place(name):
        figure = format.float_number(claimed)
    error = abs(true - exact(figure))
    ledger.compare(
        NAME, error, ZERO, scale, lambda: f"the solver wrote {figure!r} for {name}, which is {approx(true)!r}"
    )


def check(step: Step, claims: Any, slater: Point | None, margin: Real | None, ledger: Ledger) -> None:
    format.fields(claims, ["value", "sign", "multiplier_bound", *GROUPS])
    figures = {f"{g}.{k}": v for g, keys in GROUPS.items() for k, v in format.fields(claims[g], keys).items()}
    x, y, sigma = step.x, step.y, abs(approx(step.sigma))
    own = y.value_scale(step.tol)
    values = step.value_scale + step.sensitivity(y.F, rise=1) + step.sensitivity(step.H, rise=1)
    _agree("value", claims["value"], y.value, own, ledger)
    for name, true, scale in (
        ("descent.change", y.value - x.value, own + x.value_scale(step.tol)),
        ("descent.bound", -step.sigma * step.half_square, sigma * approx(step.half_square)),
        ("kkt.stationarity", abs(step.r).max(), step.r_scales.max(axis=1)),
        ("kkt.subgradient", step.model_value - step.dual_value, values),
        ("fejer.sigma", step.sigma, sigma),
        ("fejer.slack", y.value - step.dual_value - step.mu * step.half_square, values),
    ):
        _agree(name, figures[name], true, scale, ledger)
    if step.problem.curved and claims["sign"] is not None:
        _agree("sign", claims["sign"], -(-step.given_nu.take(step.problem.is_curved)).max(), None, ledger)
    else:
        absent = not step.problem.curved and claims["sign"] is None
        ledger.require(NAME, absent, "sign must be null exactly when every component is affine")
    _multiplier_bound(step, claims["multiplier_bound"], slater, margin, ledger)


def _multiplier_bound(step: Step, claim: Any, slater: Point | None, margin: Real | None, ledger: Ledger) -> None:
    kernel, x = step.problem.kernel, step.x
    if not kernel.is_lipschitz:
        # A claim may rest on a constant that the kernel has since lost.
        if claim is not None:
            ledger.doubt(NAME, "the solver wrote a multiplier bound, but a kernel declares no Lipschitz constant")
        return
    given = {"sdist": None, "bound": None} if claim is None else format.fields(claim, ["sdist", "bound"])
    bound = kernel.lipschitz * step.alpha.norm()
    scale = approx(bound)
    if not kernel.constraints:
        ledger.require(NAME, given["sdist"] is None, "the solver wrote an sdist, but dom g has no boundary")
    elif slater is None:
        ledger.require(NAME, claim is None, "the solver wrote a multiplier bound without a Slater point")
        return
    elif margin is None:
        return
    else:
        if claim is not None:
            # sdist is concave but not monotone, so it is enclosed over all the values that rounding allows.
            spread = Vector.of_floats(step.tol * slater.terms)
            unit = Vector.of([between(exact(-1.0), exact(1.0))])
            allowed, written = (kernel.sdist(slater.F + spread * unit), exact(format.float_number(given["sdist"])))
            allowed = allowed + margin * unit[0] * exact(step.tol)
            message = f"the solver wrote {given['sdist']!r} for sdist, which is {approx(margin)!r}"
            ledger.require(NAME, written > 0 and lo(allowed) <= written <= hi(allowed), message)
            margin = written if written > 0 else margin
        norm = hi(x.operator_norm)
        blurred = norm + exact(RHO * np.sqrt(step.problem.n) * x.gradient_magnitudes.sum())
        terms = step.d.norm(), (slater.x - x.x).norm(), margin
        bound, loose = (paper_bound(kernel.lipschitz, step.alpha.norm(), j, *terms) for j in (norm, blurred))
        scale = approx(loose)
    if claim is None:
        ledger.require(NAME, approx(bound) > OVERFLOW, "the solver wrote no multiplier bound")
    else:
        _agree("multiplier_bound.bound", given["bound"], bound, scale, ledger)


def of_end(end: dict[str, Any], last: Step, tol: float, bounds: Bounds, ledger: Ledger) -> None:
    """The last value, and the status `converged`."""
    value, scale = last.y.value, last.y.value_scale(last.tol)
    _agree("the last value", end.get("value"), value, scale, ledger)
    if end["status"] != "converged":
        return
    if bounds.infeasible or bounds.unbounded:
        ledger.fail(NAME, "the status is converged, but a witness shows that there is no minimizer")
    if tol > LOOSE:
        ledger.notes.append(f"the status converged claims only a relative gap of {tol:g}")
    goal, rounding = exact(tol) * larger(abs(value), exact(1.0)), scale + last.value_scale
    if bounds.lower is not None:
        ledger.compare(NAME, bounds.lower - value, goal, rounding, "the status is converged, below the optimum")
        if hi(value - bounds.lower) <= lo(goal):
            return
    ledger.notes.append("convergence is the solver's estimate: no lower bound within its tolerance is proved")
    gain, both = last.x.value - value, scale + last.x.value_scale(last.tol)
    ledger.compare(NAME, gain, goal, both, "the status is converged, after a large gain")
    if bounds.upper is not None:
        ledger.compare(NAME, value - bounds.upper, goal, scale, "the status is converged, but a better point is proved")
