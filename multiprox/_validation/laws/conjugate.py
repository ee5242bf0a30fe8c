"""Fenchel-Young. The prox only proposes points here: `value` and `conjugate` are what is compared."""

import math
from collections.abc import Iterator

import numpy as np

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality, rounded
from ..gauge import HUGE, SLACK, Function, Gauge, axis, edge, exceeds, norm, unit
from ..site import Site
from .law import Law
from .prox import PROX, inputs
from .value import open_at_zero


def dual_pairs(site: Site) -> Iterator[Case]:
    return proposals(site, site.g.conjugate)


def proposals(site: Site, conjugate: Function) -> Iterator[Case]:
    g, gauge = site.g, site.gauge
    slope = (site.z - g.prox(site.z, site.step)) / site.step
    size = norm(slope) or gauge.slope or 1.0
    shaken = slope + size * 10 ** site.rng.uniform(-3, 0) * unit(site.rng.normal(size=g.dim))
    duals = [site.z, slope, -slope, slope * site.pick([0, 0.5, 1.002, 2, 100]), shaken, site.pick(site.scan)]
    # Past one subgradient as seen from another, which stays in the plane of a thin domain.
    other = site.pick(gauge.samples)
    duals.append(slope + site.pick([0.01, 1, 10]) * (slope - (other - g.prox(other, 1.0))))
    if conjugate(slope) < math.inf == conjugate(shaken) and site.rng.random() < 0.3:
        duals.append(edge(conjugate, slope, shaken)[0])
    for nu in duals:
        if conjugate(nu) < HUGE:
            # The proximal point method on g − νᵀ·, which runs off along a ray if g*(ν) is really infinite.
            z = site.pick(site.members or [site.z])
            yield {"z": z, "nu": nu}
            for length in (1.0, 1e3, 1e6):
                step = min(max(length / (norm(nu) or size), 1e-9), 1e9)
                z = g.prox(z + step * nu, step)
                yield {"z": z, "nu": nu}


def young(gauge: Gauge, z: Array, nu: Array) -> Violation | None:
    """νᵀz ≤ g(z) + g*(ν)."""
    g = gauge.g
    if not nu @ z > g.value(z) + g.conjugate(nu):
        return None
    z = gauge.settled(z)
    left, right = float(nu @ z), g.value(z) + g.conjugate(nu)
    blur, slack = gauge.tol * (norm(nu) + gauge.slope), SLACK * (norm(nu) + 0.1 * (gauge.slope or 1))
    expected = gauge.rounding(g.value(z), g.conjugate(nu)) + norm(nu) * gauge.blur(z) + blur * norm(z)

    def measured() -> float:
        at_margin = any(g.conjugate(nu + 2 * slack * d) == math.inf for d in gauge.directions(nu, [nu + z]))
        return at_margin * slack * norm(z) + gauge.value_wobble(z) + _wobble(gauge, nu, blur + gauge.floor)

    if not exceeds(left - right, expected, measured):
        return None
    message = f"the conjugate at nu is {g.conjugate(nu)!r}, but z shows that it is at least {left - g.value(z)!r}"
    return inequality(message, {"z": z, "nu": nu}, ("nu @ z", left), ("kernel.value(z) + kernel.conjugate(nu)", right))


def equality(gauge: Gauge, z: Array, step: float) -> Violation | None:
    """g(p) + g*(ν) ≤ νᵀp for p = prox(z) and ν = (z − p)/step. The other direction is the law above."""
    g, p = gauge.g, gauge.g.prox(z, step)
    nu, blur = (z - p) / step, gauge.prox_blur(z, step)
    if g.value(p) > HUGE or blur / step > 1e-5 * (norm(nu) + gauge.slope):
        return None  # ν is lost to cancellation
    near = nu
    if g.conjugate(nu) == math.inf:
        radius = 10 * blur / step + SLACK * norm(nu)
        nearby = (v for v in _neighbours(gauge, p, nu, blur / step) if norm(v - nu) <= radius)
        near = next((v for v in nearby if g.conjugate(v) < math.inf), nu)
    excess = g.value(p) + g.conjugate(near) - float(near @ p)

    def allowance(error: float) -> float:
        return gauge.rounding(g.value(p), float(near @ p)) + norm(nu) * error + (norm(p) + error) * dual(error)

    def dual(error: float) -> float:
        return error / step + 2 * norm(near - nu)

    def measured() -> float:
        error = blur + gauge.prox_jitter(z, step)
        if excess == math.inf:
            return math.inf if error > 100 * blur else 0.0
        wobble = gauge.wobble(g.value, p, error, [gauge.centre, *gauge.anchors[:4]])
        return allowance(error) + wobble + _wobble(gauge, near, dual(error))

    if not exceeds(excess, allowance(blur), measured):
        return None
    return inequality(
        f"the prox makes nu = {nu.tolist()} a subgradient at p = {p.tolist()}, so the conjugate there should be "
        f"{float(nu @ p - g.value(p))!r}, not {g.conjugate(near)!r}",
        {"z": z, "step": step},
        ("kernel.value(p) + kernel.conjugate(nu)", g.value(p) + g.conjugate(nu)),
        ("nu @ p", float(nu @ p)),
        PROX,
        "nu = (z - p) / step",
    )


def _slopes(gauge: Gauge) -> list[Array]:
    """Points of the conjugate's domain."""
    g = gauge.g
    slopes = [(z - g.prox(z, step)) / step for z in gauge.samples for step in (1.0, 64.0)]
    return [nu for nu in slopes if g.conjugate(nu) < HUGE]


def _wobble(gauge: Gauge, nu: Array, radius: float) -> float:
    return gauge.wobble(gauge.g.conjugate, nu, radius, [0 * nu, *_slopes(gauge)[:6]])


def _neighbours(gauge: Gauge, p: Array, nu: Array, blur: float) -> Iterator[Array]:
    """Ways back into the conjugate's domain for a ν that rounding has put outside it, even if the domain is thin."""
    yield nu * (1 - blur / (norm(nu) or 1))
    yield (cleaned := np.where(abs(nu) <= blur, 0.0, nu))
    for step in (2.0**k for k in (20, 10, 30, 0)):
        z = p + step * nu
        yield (z - gauge.g.prox(z, step)) / step
    yield from (rounded(cleaned, digits) for digits in (12, 9, 6))
    for bits in (40, 26):  # on a binary grid sums are exact, and rounding the running sum keeps the total
        grid = 2.0 ** (math.frexp(norm(nu))[1] - bits)
        yield from (np.diff(np.round(np.cumsum(start) / grid), prepend=0) * grid for start in (cleaned, nu))
    yield from (nu + blur * d for d in gauge.directions(nu, []))
    if slopes := _slopes(gauge):
        centre = np.mean(slopes, axis=0)
        _, sizes, basis = np.linalg.svd(np.array(slopes) - centre, full_matrices=False)
        basis = basis[sizes > 1e-7 * (sizes[0] + norm(centre))]
        for start in (nu, cleaned, centre + basis.T @ (basis @ (nu - centre))):
            for target in (centre, *slopes[:4]):
                yield from (start + share * (target - start) for share in 10.0 ** np.arange(-15, -4.9, 0.5))


def approaches(site: Site) -> Iterator[Case]:
    z, dim = site.pick(site.gauge.samples), site.g.dim
    start = z - site.g.prox(z, 1.0)
    for kept in (np.zeros(dim), 1 - axis(dim, int(site.rng.integers(dim)))):
        yield {"z": start * kept + 0.0, "start": start}


def closed(gauge: Gauge, z: Array, start: Array) -> Violation | None:
    """Every conjugate is closed. One that takes 0 log 0 for infinite is not."""
    return open_at_zero(gauge, "conjugate", z, start)


LAWS = [
    Law("conjugate-closed", approaches, closed, ("conjugate",), ("conjugate",), every=3),
    Law("fenchel-young", dual_pairs, young, ("value", "conjugate"), ("conjugate",)),
    Law("fenchel-equality", inputs, equality, ("value", "prox", "conjugate"), ("conjugate",)),
]
