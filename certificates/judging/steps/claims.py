"""The figures that the solver wrote agree with the recomputed ones."""

from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.problem import Point
from ...core.numbers.arithmetic import ZERO, Real, approx, between, exact, hi, lo
from ...core.numbers.vector import Vector
from .. import scales
from ..geometry import is_lipschitz, lipschitz_of, sdist
from ..ledger import Ledger
from ..witnesses import Bounds
from .multiplier_bound import paper_bound
from .step import Step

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
    own = scales.of_claimed_value(y, step.tol)
    values = (
        own
        + scales.scales_of(step).value
        + scales.scales_of(step).falls(y.F, rise=1)
        + scales.scales_of(step).falls(step.H, rise=1)
    )
    values = values + 2 * scales.of_kernels(step.problem.kernel, step.H, step.tol)[1]
    values = values + scales.scales_of(step).weights @ np.abs(step.H.floats)
    _agree("value", claims["value"], y.value, own, ledger)
    for name, true, scale in (
        ("descent.change", y.value - x.value, own + scales.of_claimed_value(x, step.tol)),
        ("descent.bound", -step.sigma * step.half_square, sigma * approx(step.half_square)),
        ("kkt.stationarity", abs(step.r).max(), scales.scales_of(step).residual.max(axis=1)),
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
    if not is_lipschitz(kernel):
        # A claim may rest on a constant that the kernel has since lost.
        if claim is not None:
            ledger.doubt(NAME, "the solver wrote a multiplier bound, but a kernel declares no Lipschitz constant")
        return
    given = {"sdist": None, "bound": None} if claim is None else format.fields(claim, ["sdist", "bound"])
    bound = lipschitz_of(kernel) * step.alpha.norm()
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
            spread = Vector.of_floats(step.tol * (scales.sizes(slater).values + scales.of_rows(slater, step.tol)))
            unit = Vector.of([between(exact(-1.0), exact(1.0))])
            allowed, written = (sdist(kernel, slater.F + spread * unit), exact(format.float_number(given["sdist"])))
            allowed = allowed + margin * unit[0] * exact(step.tol)
            message = f"the solver wrote {given['sdist']!r} for sdist, which is {approx(margin)!r}"
            ledger.require(NAME, written > 0 and lo(allowed) <= written <= hi(allowed), message)
            margin = written if written > 0 else margin
        norm = hi(scales.operator_norm(x))
        blurred = norm + exact(scales.share(scales.SUMS, step.tol) * scales.sizes(x).steepness.sum())
        terms = step.d.norm(), (slater.x - x.x).norm(), margin
        bound, loose = (paper_bound(lipschitz_of(kernel), step.alpha.norm(), j, *terms) for j in (norm, blurred))
        scale = approx(loose)
    if claim is None:
        ledger.require(NAME, approx(bound) > OVERFLOW, "the solver wrote no multiplier bound")
    else:
        _agree("multiplier_bound.bound", given["bound"], bound, scale, ledger)


def of_end(end: dict[str, Any], start: Point, last: Step, tol: float, bounds: Bounds, ledger: Ledger) -> None:
    """The last value, and the status `converged`."""
    value, scale = last.y.value, scales.of_value(last.y, last.tol)
    _agree("the last value", end.get("value"), value, scales.of_claimed_value(last.y, last.tol), ledger)
    if end["status"] != "converged":
        return
    if bounds.infeasible or bounds.unbounded:
        ledger.fail(NAME, "the status is converged, but a witness shows that there is no minimizer")
    if tol > LOOSE:
        ledger.caveat = f"converged claims only a relative gap of {tol:g}"
    lower, upper = bounds.rounded(maximize=False)
    ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
    unit = scales.unit_of_convergence(approx(value), approx(start.value - value), scales.objective_terms(last.y), *ends)
    goal = exact(tol) * exact(unit)
    # A margin inside each active constraint costs its multiplier times the row's rounding.
    rounding = scale + scales.scales_of(last).weights @ scales.of_rows(last.y, last.tol)
    rounding += 2 * scales.of_kernels(last.problem.kernel, last.y.F, last.tol)
    if bounds.lower is not None:
        below = scale + scales.scales_of(last).against(last.y)
        ledger.compare(NAME, bounds.lower - value, goal, below, "the status is converged, below the optimum")
        if approx(hi(value - bounds.lower - goal)) <= last.tol * rounding[0] < np.inf:
            return
    gain, both = last.x.value - value, rounding + scales.of_value(last.x, last.tol)
    ledger.compare(NAME, gain, goal, both, "the status is converged, after a large gain")
    if bounds.upper is not None:
        message = "the status is converged, but a better point is proved"
        ledger.compare(NAME, value - bounds.upper, goal, rounding, message)
    if bounds.lower is None:
        ledger.caveat = "convergence is not proved"
        ledger.notes.append("convergence is the solver's estimate: there is no lower bound")
    else:
        message = "the status is converged, but the value is farther than its tolerance from the proved bound"
        ledger.doubt(NAME, message, value - bounds.lower, goal)
