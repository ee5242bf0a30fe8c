"""Laws of the prox."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._model.exact_arrays import Array
from ..evidence import Case, Violation, inequality, rounded
from ..gauge import HUGE, TINY_STEP, Gauge, axis, exceeds, norm, unit
from ..site import Site
from .law import Law

PROX = "p = kernel.prox(z.copy(), step)"


def inputs(site: Site) -> Iterator[Case]:
    for z in [*site.inputs, *(site.boundary or ())[: site.pick([0, 2])]]:
        yield {"z": z, "step": site.step}


def all_inputs(site: Site) -> Iterator[Case]:
    yield from inputs(site)
    yield from ({"z": z, "step": site.step} for z in site.scan[1:-1])
    if site.boundary and "margin" not in site.gauge.notes:
        _note_margin(site.gauge, site.boundary[0])


def _note_margin(gauge: Gauge, last: Array) -> None:
    """A value with a margin and a prox that stops short are the same two functions. So this is only a hint."""
    p = gauge.projected(last)
    gap = norm(last - p)
    if 10 * gauge.blur(last) < gap < gauge.slack(p) and norm(gauge.g.prox(last, 100 * TINY_STEP) - p) < gap / 100:
        gauge.notes["margin"] = (
            f"value accepts points {gap:.1e} outside the set that prox projects on. That is taken for a margin in "
            "value; if it has none, prox stops short by that much"
        )


def in_domain(gauge: Gauge, z: Array, step: float) -> Violation | None:
    """g(prox(z)) < ∞, by the kernel's own `value`. At the kernel's own scale, a miss by one rounding counts."""
    p = gauge.g.prox(z, step)
    if gauge.g.value(p) < math.inf:
        return None
    narrowly = gauge.near_domain(p, gauge.prox_blur(z, step))
    if narrowly and not (abs(z).max() <= 100 * gauge.reach and 1e-2 <= step <= 1e2):
        gauge.notes.setdefault(
            "rounding",
            f"at extreme arguments (|z| = {norm(z):.1e}, step {step:.1e}) rounding puts the prox just outside "
            "the domain",
        )
        return None
    message = f"the prox is {p.tolist()}, where the value is inf"
    if narrowly:
        message += "; if it misses only by rounding, round inwards, or let value accept a few roundings"
    code = f"{PROX}\nassert kernel.value(p) < np.inf, p"
    return Violation(message, {"z": z, "step": step}, code, math.inf, float(np.finfo(float).max))


def minimizes(gauge: Gauge, z: Array, step: float) -> Violation | None:
    """No u has a smaller g(u) + ‖u − z‖²/(2 step) than the prox. Only `value` judges."""
    g, p = gauge.g, gauge.g.prox(z, step)
    if (at_p := g.value(p)) > HUGE:
        return None
    blur, pull = gauge.prox_blur(z, step), 2 * (z - p)

    def gain(u: Array) -> float:
        d = u - p
        return at_p - g.value(u) + float(d @ (pull - d)) / (2 * step)

    def allowance(error: float) -> float:
        return gauge.rounding(at_p, at_p) + error * (norm(pull) + error) / step

    rivals = sorted(((won, k, u) for k, u in enumerate(_rivals(gauge, z, step)) if (won := gain(u)) > allowance(blur)))
    for _, _, rival in rivals[:-4:-1]:
        u = gauge.settled(max((p + 2.0**k * (rival - p) for k in range(-2, 12)), key=gain))
        if not gain(u) > allowance(blur):
            continue
        error = blur + gauge.prox_jitter(z, step)
        noise = allowance(error) + gauge.wobble(g.value, p, error, [u, gauge.centre]) + gauge.value_wobble(u)
        if gain(u) > noise:
            short = (gauge.settled(rounded(u, digits)) for digits in (1, 2, 3, 4, 6))
            u = next((v for v in short if gain(v) > max(noise, 0.9 * gain(u))), u)
            left, right = (g.value(v) + float((v - z) @ (v - z)) / (2 * step) for v in (p, u))
            if left > right:
                return inequality(
                    f"the prox is {p.tolist()}, but u has a smaller value(u) + |u - z|^2 / (2 step)",
                    {"z": z, "step": step, "u": u},
                    (f"objective({PROX[4:]})", left),
                    ("objective(u)", right),
                    "objective = lambda v: kernel.value(v.copy()) + (v - z) @ (v - z) / (2 * step)",
                )
    return None


def _rivals(gauge: Gauge, z: Array, step: float) -> Iterator[Array]:
    """Points near the prox. If a convex objective falls along a line it falls at once, so short moves suffice.
    Other answers of the prox serve as directions that follow a kink or a thin domain."""
    g, p, dim = gauge.g, gauge.g.prox(z, step), len(z)
    rng = np.random.default_rng(abs(hash((*z[:8].tolist(), step))))
    moved = norm(z - p) or min(step * gauge.slope, norm(z) + 1) or norm(z) or step
    shaken = moved * unit(rng.normal(size=dim)) * 10 ** rng.uniform(-2, 0.5)
    answers = [g.prox(z, 2 * step), g.prox(z, step / 2), g.prox(z + shaken, step), g.prox(z - shaken, step)]
    shares = 10 ** rng.uniform(-1.5, 0), 10 ** rng.uniform(-4, -1.5)
    for target in (z, *answers, 0 * z, gauge.centre):
        yield from (p + share * (target - p) for share in shares)
    yield from (z, p + shares[0] * (p - gauge.centre), p + shares[0] * (p - gauge.projected(gauge.centre + shaken)))
    axes = [axis(dim, i) for i in (range(dim) if dim <= 4 else rng.integers(dim, size=4))]
    for d in (unit(p - z), unit(p), *axes, *(-e for e in axes)):
        yield p + shares[int(rng.random() < 0.6)] * moved * d
    # A kink that is slightly misplaced is beaten only from about as near.
    near = gauge.prox_blur(z, step) * 10 ** rng.uniform(1, 3)
    for d in (unit(p), axes[int(rng.integers(len(axes)))], unit(shaken), unit(z - p)):
        yield from (p + near * d, p - near * d)


def pairs(site: Site) -> Iterator[Case]:
    for z, w in [*pairwise(site.scan), *site.kink[::2], *pairwise(site.inputs), site.stretched]:
        yield {"z": z, "w": w, "step": site.step}


def firm(gauge: Gauge, z: Array, w: Array, step: float) -> Violation | None:
    """‖p − q‖² ≤ (p − q)ᵀ(z − w) for p = prox(z) and q = prox(w)."""
    d = gauge.g.prox(z, step) - gauge.g.prox(w, step)
    left, right = float(d @ d), float(d @ (z - w))
    if left <= right:
        return None
    # The law says that p − q is in the ball with diameter [0, z − w]. Its distance from that ball is a length.
    distance = norm(d - (z - w) / 2) - norm(z - w) / 2
    expected = gauge.prox_blur(z, step) + gauge.prox_blur(w, step)
    if not exceeds(distance, expected, lambda: gauge.prox_jitter(z, step) + gauge.prox_jitter(w, step)):
        return None
    return inequality(
        "the prox is not firmly nonexpansive, so it is not the prox of any convex function",
        {"z": z, "w": w, "step": step},
        ("d @ d", left),
        ("d @ (z - w)", right),
        "d = np.array(kernel.prox(z.copy(), step)) - kernel.prox(w.copy(), step)",
    )


def step_pairs(site: Site) -> Iterator[Case]:
    for z in [*site.inputs, *site.scan[1::4]]:
        other = site.step * site.pick([0.5, 2, 0.1, 10, 1e-3, 1e3])
        other = min(max(site.pick([other, other, 1.0]), 1e-10), 1e10)
        yield {"z": z, "step": max(site.step, other), "shorter": min(site.step, other)}


def respects_step(gauge: Gauge, z: Array, step: float, shorter: float) -> Violation | None:
    """If p = prox(z, t), then (z − p)/t is a subgradient at p, so prox(p + (s/t)(z − p), s) = p."""
    if shorter >= step:
        return None
    p = gauge.g.prox(z, step)
    w = p + shorter / step * (z - p)
    q = gauge.g.prox(w, shorter)
    expected = 2 * gauge.prox_blur(z, step) + gauge.prox_blur(w, shorter)
    if not exceeds(norm(q - p), expected, lambda: 2 * gauge.prox_jitter(z, step) + gauge.prox_jitter(w, shorter)):
        return None
    return inequality(
        f"the prox is {p.tolist()}, but a shorter step from that much closer to it gives {q.tolist()}",
        {"z": z, "step": step, "shorter": shorter},
        ("np.linalg.norm(kernel.prox(p + shorter / step * (z - p), shorter) - p)", norm(q - p)),
        (f"{expected!r}  # rounding", expected),
        f"p = np.array({PROX[4:]})",
    )


def repeats(site: Site) -> Iterator[Case]:
    yield {"z": site.z, "w": site.w, "step": site.step}


def repeatable(gauge: Gauge, z: Array, w: Array, step: float) -> Violation | None:
    """A call gives the same answer after another call, and that other call leaves the first answer alone."""
    g = gauge.g
    for member in ("prox", "value", *sorted(g.members & {"conjugate", "sdist"})):
        t, rest = (step, ", step") if member == "prox" else (0.0, "")
        held = g.raw(member, z, t)
        first = g.checked(member, z, t, held)
        g.raw(member, w, 2 * t)
        later = g.checked(member, z, t, held)
        second = g.checked(member, z, t, g.raw(member, z, t))
        noise = 2 * gauge.prox_blur(z, step) if t else 1e3 * gauge.rounding(min(abs(first), abs(second), HUGE))
        lines = [f"held = kernel.{member}(z.copy(){rest})", "first = np.array(held)"]
        lines.append(f"kernel.{member}(w.copy(){rest.replace('step', '2 * step')})")
        for other, code, what in (
            (later, "held", "a later call overwrote that answer with"),
            (second, f"kernel.{member}(z.copy(){rest})", "then for the same arguments"),
        ):
            if (gap := float(np.max(np.abs(first - other)))) > noise:
                message = f"{member} gave {np.array(first).tolist()}, and {what} {np.array(other).tolist()}"
                sides = (f"np.max(np.abs(first - {code}))", gap), (f"{noise!r}  # rounding", noise)
                return replace(inequality(message, {"z": z, "w": w, "step": step}, *sides, *lines), members=(member,))
    return None


LAWS = [
    Law("repeatable", repeats, repeatable, ()),
    Law("prox-in-domain", all_inputs, in_domain, ("value", "prox")),
    Law("prox-minimizes", inputs, minimizes, ("value", "prox")),
    Law("prox-nonexpansive", pairs, firm, ("prox",)),
    Law("prox-step", step_pairs, respects_step, ("prox",)),
]
