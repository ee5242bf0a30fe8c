"""Laws of the signed distance to the boundary of the domain."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality
from ..gauge import HUGE, TINY_STEP, Gauge, axis, edge, exceeds, norm, unit
from ..site import Site
from .law import Law


def _points(site: Site) -> list[Array]:
    inner = [(z + site.gauge.centre) / 2 for z in site.members[-1:]]
    return [site.z, site.w, *site.members[-2:], *inner, site.pick(site.scan)]


def points(site: Site) -> Iterator[Case]:
    return ({"z": z} for z in _points(site))


def outside(gauge: Gauge, z: Array) -> bool:
    """An infinite value that is not an overflow."""
    g = gauge.g
    if g.value(z) < math.inf or not gauge.anchors:
        return False
    return g.value(edge(g.value, gauge.anchors[0], z)[0]) < HUGE


def sign(gauge: Gauge, z: Array) -> Violation | None:
    """sdist is positive only inside the domain, and negative only outside."""
    s, slack = gauge.g.sdist(z), gauge.slack(z)
    if s > slack and outside(gauge, z):
        return inequality("sdist is positive where the value is inf", {"z": z}, ("kernel.sdist(z)", s), ("0.0", 0.0))
    if s < -slack and gauge.g.value(z) < math.inf:
        return inequality("sdist is negative in the domain", {"z": z}, ("0.0", 0.0), ("kernel.sdist(z)", s))
    return None


def size(gauge: Gauge, z: Array) -> Violation | None:
    """|sdist| is the Euclidean distance to the boundary."""
    s = gauge.g.sdist(z)
    if gauge.g.value(z) == math.inf:
        return _size_outside(gauge, z, s) if s <= gauge.slack(z) else None
    return _size_inside(gauge, z, s) if -gauge.slack(z) <= s < math.inf else None


def _size_outside(gauge: Gauge, z: Array, s: float) -> Violation | None:
    """As the step shrinks, the prox tends to the projection on the domain."""
    p = gauge.projected(z)
    error = 4 * (gauge.prox_blur(z, TINY_STEP) + norm(p - gauge.g.prox(z, 100 * TINY_STEP)))
    if not exceeds(abs(norm(z - p) + s), error, lambda: gauge.prox_jitter(z, TINY_STEP)) or not outside(gauge, z):
        return None
    sides = [("-kernel.sdist(z)", -s), ("np.linalg.norm(z - nearest)", norm(z - p))]
    left, right = sorted(sides, key=lambda side: -side[1])
    message = f"sdist is {s!r}, but the nearest point of the domain is {norm(z - p)!r} away"
    return replace(inequality(message, {"z": z, "nearest": p}, left, right), members=("prox", "sdist"))


def _size_inside(gauge: Gauge, z: Array, s: float) -> Violation | None:
    g, dim, slack = gauge.g, len(z), gauge.slack(z) + 1e-3 * abs(s)
    down = _descent(gauge, z, s) if s > 10 * slack and dim <= 200 else None
    rays = [*([] if down is None else [down]), *map(unit, gauge.directions(z, [z + 1, z - 1, 2 * z]))]
    for u in (z + (s - slack) * d for d in rays if s > slack):
        if outside(gauge, u) and not gauge.near_domain(u, gauge.blur(u)):
            sides = ("kernel.sdist(z)", s), ("np.linalg.norm(outside - z)", norm(u - z))
            return inequality("a point outside the domain is nearer than sdist says", {"z": z, "outside": u}, *sides)
    # Where a signed distance is smooth, its steepest descent leads straight to the nearest boundary.
    if down is not None and g.value(u := z + (s + 2 * slack) * down) < math.inf:
        message = "going down sdist's own gradient for more than sdist does not leave the domain"
        sides = ("np.linalg.norm(inside - z)", norm(u - z)), ("kernel.sdist(z)", s)
        return inequality(message, {"z": z, "inside": u}, *sides)
    # The points z ± r√dim e_i span a solid that holds the ball of radius r.
    r = max(s, 0) + 3 * slack
    corners = (z + side * r * math.sqrt(dim) * axis(dim, i) for i in range(dim) for side in (1, -1))
    if all(g.value(u) < math.inf for u in corners):
        message = "the domain holds the ball of radius r around z, which is more than sdist says"
        return inequality(message, {"z": z, "r": r}, ("r", r), ("kernel.sdist(z)", s))
    return None


def _descent(gauge: Gauge, z: Array, s: float) -> Array | None:
    """The direction in which sdist falls fastest, if differences on both sides agree on it."""
    h, dim = 1e-4 * s, len(z)
    ahead, behind = (
        np.array([(gauge.g.sdist(z + side * h * axis(dim, i)) - s) / (side * h) for i in range(dim)])
        for side in (1, -1)
    )
    return -unit(ahead + behind) if norm(ahead - behind) < 1e-3 * norm(ahead + behind) else None


def chords(site: Site) -> Iterator[Case]:
    for a, b in [*pairwise(_points(site)), *zip(site.scan[::4], site.scan[8::4])]:
        yield {"a": a, "b": b}


def _beyond_noise(gauge: Gauge, excess: float, *points: Array) -> bool:
    sdist = gauge.g.sdist
    expected = sum(gauge.blur(z) + gauge.tol * min(abs(sdist(z)), HUGE) for z in points)

    def measured() -> float:
        margin = max((gauge.slack(z) for z in points if abs(sdist(z)) <= gauge.slack(z)), default=0.0)
        return margin + sum(gauge.wobble(sdist, z, gauge.blur(z), []) for z in points)

    return exceeds(excess, expected, measured)


def concave(gauge: Gauge, a: Array, b: Array) -> Violation | None:
    """(sdist(a) + sdist(b))/2 ≤ sdist((a + b)/2)."""
    left, right = (gauge.g.sdist(a) + gauge.g.sdist(b)) / 2, gauge.g.sdist((a + b) / 2)
    if not _beyond_noise(gauge, left - right, a, b, (a + b) / 2):
        return None
    sides = ("(kernel.sdist(a) + kernel.sdist(b)) / 2", left), ("kernel.sdist((a + b) / 2)", right)
    return inequality("sdist halfway between a and b is below the chord", {"a": a, "b": b}, *sides)


def rises(site: Site) -> Iterator[Case]:
    for z in _points(site):
        yield {"z": z, "i": site.pick(site.g.nondecreasing), "rise": site.scale * 10 ** site.rng.uniform(-3, 1)}


def monotone(gauge: Gauge, z: Array, i: int, rise: float) -> Violation | None:
    """sdist(z + rise·e_i) ≤ sdist(z) in each coordinate in which g is nondecreasing."""
    higher = z + rise * axis(len(z), i)
    left, right = gauge.g.sdist(higher), gauge.g.sdist(z)
    if not _beyond_noise(gauge, left - right, z, higher):
        return None
    message = f"g is declared nondecreasing in coordinate {i}, but sdist grows with it"
    return inequality(message, {"z": z, "higher": higher}, ("kernel.sdist(higher)", left), ("kernel.sdist(z)", right))


LAWS = [
    Law("sdist-sign", points, sign, ("value", "sdist"), ("sdist",)),
    Law("sdist-size", points, size, ("value", "sdist"), ("sdist",)),
    Law("sdist-concave", chords, concave, ("sdist",), ("sdist",)),
    Law("sdist-monotone", rises, monotone, ("sdist", "nondecreasing"), ("sdist", "nondecreasing")),
]
