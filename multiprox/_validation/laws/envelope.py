"""The law that ties the prox to the value most tightly.

The envelope M(z) = g(p) + ‖z − p‖²/2t has the gradient ν = (z − p)/t. So along a segment from z to w,

    M(w) − M(z) = ∫ νᵀ(w − z).

A prox that is off by ε loses only ε² in the objective that it minimizes, which rounding hides. Here it shows as ε.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality
from ..gauge import HUGE, Gauge, norm, unit
from ..site import Site
from .law import Law

COARSE, FINE = 8, 32
SETUP = f"""prox = lambda v: np.array(kernel.prox(v.copy(), step))
envelope = lambda v: kernel.value(prox(v)) + (v - prox(v)) @ (v - prox(v)) / (2 * step)
slope = lambda s: (z + s * (w - z) - prox(z + s * (w - z))) @ (w - z) / step
nodes, weights = np.polynomial.legendre.leggauss({FINE})
integral = sum(weight * slope((1 + node) / 2) for node, weight in zip(nodes, weights)) / 2"""


class Balance(NamedTuple):
    """`gap` is M(w) − M(z) less the integral, and `doubt` is what the quadrature may have missed."""

    gap: float
    doubt: float


def segments(site: Site) -> Iterator[Case]:
    """Away from p the prox tends to stay on one smooth piece. The error is largest beside the rounding where the
    prox moves z by about its own size, so one step is chosen for that."""
    g, z, rng = site.g, site.z, site.rng
    moved = norm(z - g.prox(z, site.step))
    fitted = min(max(site.step * norm(z) / moved * 10 ** rng.uniform(-1, 0.3), 1e-9), 1e9) if moved else site.step
    for step in (site.step, fitted):
        d = site.pick([z - g.prox(z, step), g.prox(z, step), z, site.w - z])
        yield {"z": z, "w": z + unit(d) * (norm(z) or site.scale) * 10 ** rng.uniform(-1.5, 1), "step": step}


@cache
def _rule(degree: int) -> tuple[Array, Array, Array]:
    """Chebyshev points on [0, 1], the map from values there to coefficients, and the integrals of the basis."""
    x = -np.cos(np.pi * np.arange(degree + 1) / degree)
    integrals = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(degree + 1)])
    return (1 + x) / 2, np.linalg.inv(chebyshev.chebvander(x, degree)).astype(float), integrals


def _envelope(gauge: Gauge, z: Array, step: float) -> float:
    p = gauge.g.prox(z, step)
    return gauge.g.value(p) + float((z - p) @ (z - p)) / (2 * step)


def _balance(gauge: Gauge, z: Array, w: Array, step: float, degree: int) -> Balance:
    """A kink or noise on the segment keeps the last coefficients large, so they measure the doubt."""
    shares, fit, integrals = _rule(degree)
    points = [z + share * (w - z) for share in shares[:-1]] + [w]
    coefficients = fit @ (np.array([v - gauge.g.prox(v, step) for v in points]) @ (w - z)) / step
    gap = _envelope(gauge, w, step) - _envelope(gauge, z, step) - float(integrals @ coefficients)
    return Balance(gap, float(abs(coefficients[-degree // 4 :]).sum()))


def _noise(gauge: Gauge, z: Array, step: float, length: float) -> float:
    """What the prox's error at one end can add: to ν over half the length, and to M. That is stationary in p where g
    is smooth, so the slope that counts is that of g − νᵀ·."""
    g, p, error = gauge.g, gauge.g.prox(z, step), gauge.prox_blur(z, step) + gauge.prox_jitter(z, step) / 4
    nu, towards = (z - p) / step, [z, gauge.centre, *gauge.anchors[:2]]
    tilted = gauge.wobble(lambda u: g.value(u) - float(nu @ (u - p)), p, error, towards)
    return error * (length / 2 + error) / step + tilted + gauge.wobble(g.value, p, error / 100, towards)


def balanced(gauge: Gauge, z: Array, w: Array, step: float) -> Violation | None:
    """The two sides agree, but for the quadrature's doubt and for rounding."""
    ends, length = [_envelope(gauge, v, step) for v in (z, w)], norm(w - z)
    if max(ends) > HUGE or not length:
        return None
    blur = (gauge.prox_blur(z, step) + gauge.prox_blur(w, step)) / 2
    rounding = gauge.rounding(*ends, *(gauge.g.value(gauge.g.prox(v, step)) for v in (z, w)))
    gap, doubt = _balance(gauge, z, w, step, COARSE)
    if not abs(gap) > rounding + blur * length / step + doubt:
        return None
    gap, doubt = _balance(gauge, z, w, step, FINE)
    allowed = rounding + 10 * doubt + _noise(gauge, z, step, length) + _noise(gauge, w, step, length)
    if not allowed < abs(gap) < math.inf:
        return None
    # A narrow feature of g can hide between the points, but then it is in one half only.
    middle = z + 0.47 * (w - z)
    if not all(_balance(gauge, a, b, step, FINE).gap / gap > 0.1 for a, b in ((z, middle), (middle, w))):
        return None
    return inequality(
        f"from z to w, value(p) + |z - p|^2 / (2 step) changes by {ends[1] - ends[0]!r}, but its gradient "
        f"(z - p) / step adds up to {ends[1] - ends[0] - gap!r}, so p is not the prox of this value",
        {"z": z, "w": w, "step": step},
        ("abs(envelope(w) - envelope(z) - integral)", abs(gap)),
        (f"{allowed / 2!r}  # rounding", allowed / 2),
        SETUP,
    )


LAWS = [Law("prox-envelope", segments, balanced, ("value", "prox"))]
