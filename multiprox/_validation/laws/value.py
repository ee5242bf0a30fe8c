"""Laws of g alone: convex, closed, nondecreasing, Lipschitz."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality, rounded
from ..gauge import HUGE, Gauge, axis, edge, exceeds, norm, unit
from ..site import Site, spaced
from .law import Law


def chords(site: Site) -> Iterator[Case]:
    g, members = site.g, site.members
    if not members:
        return
    pairs = [*pairwise(members), (members[-1], site.pick(site.gauge.anchors or members)), (members[0], -members[0])]
    for ends in (site.stretched, *site.kink[:12:4]):
        pairs.append((g.prox(ends[0], site.step), g.prox(ends[1], site.step)))
    a, b = (members[0], members[1]) if len(members) > 1 and site.rng.random() < 0.7 else site.pick(pairs)
    scan = spaced(a, b, 16)
    pairs += zip(scan, scan[2:])
    if all(g.value(z) < HUGE for z in scan):
        noise = site.gauge.rounding(g.value(a), g.value(b))
        pairs += site.zoom(g.value, scan, abs, noise) + _least_convex(site, scan)
    yield from ({"a": a, "b": b} for a, b in pairs)


def _least_convex(site: Site, scan: list[Array]) -> list[tuple[Array, Array]]:
    return site.zoom(site.g.value, scan, lambda bend: -bend, -math.inf)[:10]


def convex(gauge: Gauge, a: Array, b: Array) -> Violation | None:
    """g((a + b)/2) ≤ (g(a) + g(b))/2."""
    g, middle = gauge.g, (a + b) / 2
    right = (g.value(a) + g.value(b)) / 2
    if right > HUGE or (left := g.value(middle)) <= right:
        return None
    if left == math.inf:
        broken = not gauge.near_domain(middle, gauge.slack(middle) + gauge.blur(a))
    else:
        broken = exceeds(left - right, gauge.rounding(g.value(a), g.value(b)), lambda: gauge.value_wobble(a, b, middle))
    if not broken:
        return None
    sides = ("kernel.value((a + b) / 2)", left), ("(kernel.value(a) + kernel.value(b)) / 2", right)
    return inequality("the value halfway between a and b is above the chord", {"a": a, "b": b}, *sides)


def approaches(site: Site) -> Iterator[Case]:
    gauge, dim = site.gauge, site.g.dim
    for z in [*site.members, *([rounded(site.boundary[0], 6)] if site.boundary else [])]:
        yield {"z": z, "start": site.pick([gauge.centre, *gauge.anchors])}
    for start in [site.pick(gauge.anchors)] if gauge.anchors else []:
        i = int(site.rng.integers(dim))
        yield {"z": start * (1 - axis(dim, i)) + 0.0, "start": start}
        yield {"z": np.zeros(dim), "start": start}
        if site.boundary and "open" not in gauge.notes:
            _note_open_end(gauge, start, start + 4 * gauge.reach * site.pick([1, -1]) * axis(dim, i))


def _note_open_end(gauge: Gauge, start: Array, far: Array) -> None:
    """In floats, z < 1 is the closed set z ≤ 1 − 2⁻⁵³, and rounding can give the same. So this is only a hint."""
    if gauge.g.value(far) == math.inf:
        inner, outer = edge(gauge.g.value, start, far)
        i = int(abs(far - start).argmax())
        level = gauge.g.value(inner + 1e-12 * (start - inner))
        if outer[i] == rounded(outer[i], 3) != inner[i] and abs(gauge.g.value(inner) - level) <= 1e-6 * abs(level):
            gauge.notes["open"] = (
                f"the domain stops one float short of z[{i}] = {outer[i]:g}. If that comes from a strict inequality "
                "and not from rounding, g is not closed"
            )


def closed(gauge: Gauge, z: Array, start: Array) -> Violation | None:
    """g(z) is at most the limit of g along the segment from `start` to z."""
    g = gauge.g
    if g.value(start) > HUGE:
        return None
    if (left := g.value(z)) == math.inf:
        return open_at_zero(gauge, "value", z, start)
    nearer = z + 1e-3 * gauge.blur(z) * unit(start - z)
    right = g.value(nearer)
    if not exceeds(left - right, 1e3 * gauge.rounding(left), lambda: 100 * gauge.value_wobble(z, nearer)):
        return None
    # Beside a pole at 0 the value falls as fast, but not over a move that is short beside each entry.
    share = np.min(1e-3 * abs(z[z != 0]) / abs(nearer - z)[z != 0], initial=1.0)
    if share < 1 and not left - g.value(z + share * (nearer - z)) > (left - right) / 2:
        return None
    sides = ("kernel.value(z)", left), ("kernel.value(near)", right)
    return inequality("the value jumps up at z, above its limit from nearby", {"z": z, "near": nearer}, *sides)


def open_at_zero(gauge: Gauge, member: str, z: Array, start: Array) -> Violation | None:
    """Whether a function is infinite at z, though it settles to a finite limit as the zeros of z are approached from
    the side of `start`. Only at 0 are floats dense enough to tell an open end from a closed one, or from a barrier."""
    f = getattr(gauge.g, member)
    if f(z) < math.inf:
        return None
    near, nearer = (np.where(z == 0, share * start, z) for share in (1e-60, 1e-120))
    if not abs(f(nearer) - f(near)) + 1e-15 * abs(f(near)) <= 1e-13 * (gauge.slope or 1):
        return None
    sides = (f"kernel.{member}(z)", math.inf), (f"kernel.{member}(near)", f(nearer))
    return inequality(f"the {member} is inf at z, but its limit there is finite", {"z": z, "near": nearer}, *sides)


def drops(site: Site) -> Iterator[Case]:
    g = site.g
    slopes = (site.z - g.prox(site.z, site.step))[g.nondecreasing]
    for z in site.members:
        for i in (site.pick(g.nondecreasing), g.nondecreasing[int(slopes.argmin())]):
            for drop in (site.scale * 10 ** -site.rng.uniform(0, 4), 10 ** site.rng.uniform(-2, 7)):
                yield {"z": z, "i": i, "drop": drop}


def nondecreasing(gauge: Gauge, z: Array, i: int, drop: float) -> Violation | None:
    """g(z − drop·e_i) ≤ g(z) in each coordinate that is declared nondecreasing."""
    g, lower = gauge.g, z - drop * axis(len(z), i)
    if (right := g.value(z)) > HUGE or (left := g.value(lower)) <= right:
        return None
    if left == math.inf:
        broken = not gauge.near_domain(lower, gauge.slack(lower))
    else:
        broken = exceeds(left - right, gauge.rounding(left, right), lambda: gauge.value_wobble(z, lower))
    if not broken:
        return None
    message = f"g is declared nondecreasing in coordinate {i}, but lowering it raises the value"
    return inequality(message, {"z": z, "lower": lower}, ("kernel.value(lower)", left), ("kernel.value(z)", right))


def steep_pairs(site: Site) -> Iterator[Case]:
    """A short prox step goes down the steepest slope, even in a thin domain. Going far out along that slope and
    trying again climbs to a subgradient of locally greatest norm."""
    g, gauge = site.g, site.gauge
    yield from ({"a": a, "b": b} for a, b in pairwise(site.members))

    def below(a: Array) -> Array:
        return g.prox(a, 1e-3 * (norm(a) + 1e-3) / (g.lipschitz or 1))

    def slope(a: Array) -> float:
        return norm(a - below(a)) / (norm(a) + 1e-3)

    for a in site.members[:1] + site.members[-1:]:
        for _ in range(4):
            yield {"a": a, "b": below(a)}
            a = gauge.projected(a + 10 * (norm(a) + 1) * unit(a - below(a)))
    if site.members and site.rng.random() < 0.1:
        # The steepest of the 2^dim orthants is found one coordinate at a time.
        for i in site.rng.permutation(g.dim)[:100]:
            far = (a + (side * abs(a).max() - a[i]) * axis(g.dim, i) for side in (1, -1))
            a = max([a, *map(gauge.projected, far)], key=slope)
        yield {"a": a, "b": below(a)}


def lipschitz(gauge: Gauge, a: Array, b: Array) -> Violation | None:
    """|g(a) − g(b)| ≤ L‖a − b‖ on the domain."""
    g = gauge.g
    if max(g.value(a), g.value(b)) > HUGE:
        return None
    if abs(g.value(a) - g.value(b)) > g.lipschitz * norm(a - b) * (1 + gauge.tol):
        a, b = gauge.settled(a), gauge.settled(b)
    left, right = abs(g.value(a) - g.value(b)), g.lipschitz * norm(a - b)
    expected = gauge.rounding(g.value(a), g.value(b)) + g.lipschitz * (gauge.blur(a) + gauge.blur(b))
    if not exceeds(left - right, expected, lambda: gauge.value_wobble(a, b)):
        return None
    message = f"the slope from a to b is {left / norm(a - b):.6g}, above the declared {g.lipschitz:.6g}"
    sides = ("abs(kernel.value(a) - kernel.value(b))", left), ("kernel.lipschitz * np.linalg.norm(a - b)", right)
    return inequality(message, {"a": a, "b": b}, *sides)


LAWS = [
    Law("convex", chords, convex, ("value",)),
    Law("closed", approaches, closed, ("value",)),
    Law("nondecreasing", drops, nondecreasing, ("value", "nondecreasing"), ("nondecreasing",)),
    Law("lipschitz", steep_pairs, lipschitz, ("value", "lipschitz"), ("lipschitz",)),
]
