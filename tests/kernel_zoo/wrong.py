"""Faulty kernels by name, each with the law that must catch it. Most are a right kernel with one member changed."""

import math
from types import SimpleNamespace

import numpy as np
from numpy.linalg import norm

from certificates import precise
from tests.kernel_zoo import right as r
from tests.kernel_zoo.right import INF, C, Made, W, indicator, on_simplex, shrunk, soft


def early_huber(delta):
    return r.huber(delta).but(prox=lambda z, t: np.where(abs(z) <= delta, z * delta / (delta + t), soft(z, t)))


def in_place(z, t):
    z -= np.clip(z, 0, t)
    return z


def sorting_max(z):
    z.sort()
    return z[-1]


def reused_buffer():
    out = np.zeros(3)
    return r.orthant().but(prox=lambda z, t: np.minimum(z, 0, out=out))


def noisy():
    rng = np.random.default_rng(0)
    return r.l1().but(prox=lambda z, t: soft(z, t * W) + 1e-6 * rng.normal(size=3))


def concave_l1(bend=1e-4):
    """|z| - bend z^2 / 2 up to where it levels off, with its exact prox."""

    def value(z):
        capped = np.minimum(abs(z), 1 / bend)
        return capped - bend * capped**2 / 2

    def prox(z, t):
        inner = np.clip(soft(z, t) / (1 - t * bend), -1 / bend, 1 / bend) if t * bend < 1 else 0 * z
        return np.where(value(inner) + (inner - z) ** 2 / (2 * t) <= value(z), inner, z)

    return Made(2, lambda z: value(z).sum(), prox)


def twin(**members):
    own = r.hinge().twin
    return r.hinge().but(twin=SimpleNamespace(**{"value": own.value, "conjugate": own.conjugate} | members))


def unit_l1(prox):
    return r.l1(w=1.0).but(prox=prox)


def skipping(low, high):
    return unit_l1(lambda z, t: np.where((low < z) & (z < high), z, soft(z, t)))


def one_sided():
    s = np.sign(np.sin(np.arange(1, 17) ** 2))
    return Made(16, lambda z: np.maximum(s * z, 0).sum(), lambda z, t: z - s * np.clip(s * z, 0, t), lipschitz=3.96)


WRONG = {
    "huber switches at delta": ("prox-minimizes", lambda: early_huber(1.0)),
    "narrow huber switches at delta": ("prox-minimizes", lambda: early_huber(1e-5)),
    "threshold 0.1% late": ("prox-minimizes", lambda: unit_l1(lambda z, t: soft(z, t) * (abs(z) > 1.001 * t))),
    "ignores the step": ("prox-step", lambda: unit_l1(lambda z, t: soft(z, 1))),
    "caps the step": ("prox-step", lambda: unit_l1(lambda z, t: soft(z, min(t, 1e6)))),
    "skips tiny steps": ("prox-step", lambda: unit_l1(lambda z, t: soft(z, t) if t > 1e-7 else z)),
    "prox of twice the value": ("prox-minimizes", lambda: Made(2, lambda z: z @ z / 2, lambda z, t: z / (1 + 2 * t))),
    "prox off by 0.1%": ("prox-minimizes", lambda: unit_l1(lambda z, t: soft(z, 1.001 * t))),
    "prox off by 1e-7": ("prox-envelope", lambda: unit_l1(lambda z, t: soft(z, (1 + 1e-7) * t))),
    "ball stops short by 1e-7": ("sdist-size", lambda: r.ball().but(prox=r.ball(1.5 * (1 - 1e-7)).prox)),
    "moves interior points": ("prox-minimizes", lambda: r.ball().but(prox=lambda z, t: z * 1.5 / (norm(z) or 1))),
    "ball rounds outside": ("prox-in-domain", lambda: r.ball(margin=0)),
    "halfspace rounds outside": ("prox-in-domain", lambda: r.halfspace().but(value=lambda z: indicator(W @ z <= 0.7))),
    "nan on a zero group": (
        "no-nan",
        lambda: r.groups().but(prox=lambda z, t: np.r_[shrunk(z[:2], t), z[2:] / norm(z[2:]) * soft(norm(z[2:]), t)]),
    ),
    "simplex keeps a small sum": (
        "prox-in-domain",
        lambda: r.simplex().but(prox=lambda z, t: z if z.min() >= 0 and z.sum() <= 1 else on_simplex(z)),
    ),
    "simplex rescales a small sum": (
        "prox-minimizes",
        lambda: r.simplex().but(prox=lambda z, t: z / z.sum() if z.min() > 0 and z.sum() < 1 else on_simplex(z)),
    ),
    "simplex value forgets a sign": (
        "prox-minimizes",
        lambda: r.simplex().but(value=lambda z: indicator(abs(z.sum() - 1) <= 1e-9), conjugate=None, sdist=None),
    ),
    "prox writes into its input": ("inputs-unchanged", lambda: r.hinge().but(prox=in_place)),
    "value sorts its input": ("inputs-unchanged", lambda: r.maximum().but(value=sorting_max)),
    "prox reuses its output": ("repeatable", reused_buffer),
    "prox is random": ("repeatable", noisy),
    "value omits the weight": ("prox-minimizes", lambda: r.l1().but(value=lambda z: abs(z).sum())),
    "value omits the shift": ("prox-minimizes", lambda: r.l1(c=C).but(value=r.l1().value)),
    "conjugate drops its indicator": ("fenchel-young", lambda: r.huber().but(conjugate=lambda nu: nu @ nu / 2)),
    "conjugate forgets a sign": (
        "fenchel-young",
        lambda: r.maximum().but(conjugate=lambda nu: indicator(abs(nu.sum() - 1) < 1e-9)),
    ),
    "conjugate has too small a domain": ("fenchel-equality", lambda: r.l1().but(conjugate=r.l1(0.99 * W).conjugate)),
    "conjugate too large": ("fenchel-equality", lambda: r.ball().but(conjugate=lambda nu: 1.501 * norm(nu))),
    "0 log 0 is nan": ("no-nan", lambda: r.entropy().but(value=lambda z: z @ np.log(z) if z.min() >= 0 else INF)),
    "0 log 0 is inf": ("closed", lambda: r.entropy().but(value=lambda z: z @ np.log(z) if z.min() > 0 else INF)),
    "0 log 0 raises": (
        "no-exception",
        lambda: r.entropy().but(value=lambda z: sum(x * math.log(x) for x in z) if z.min() >= 0 else INF),
    ),
    "0 log 0 is inf in the conjugate": (
        "conjugate-closed",
        lambda: r.exponential().but(conjugate=lambda nu: nu[0] * math.log(nu[0]) - nu[0] if nu[0] > 0 else INF),
    ),
    "nan at the shift": (
        "no-nan",
        lambda: Made(3, lambda z: norm(z - C), lambda z, t: C + (z - C) / norm(z - C) * soft(norm(z - C), t)),
    ),
    "wrong in a far narrow band": ("prox-nonexpansive", lambda: skipping(731.0, 733.0)),
    "lipschitz in one orthant 1% small": ("lipschitz", one_sided),
    "sdist is 0 inside": ("sdist-size", lambda: r.ball().but(sdist=lambda z: min(1.5 - norm(z), 0))),
    "jumps up on the boundary": (
        "closed",
        lambda: Made(1, lambda z: indicator(z[0] <= 1) + (z[0] == 1), lambda z, t: np.minimum(z, 1)),
    ),
    "minus infinity": ("proper", lambda: r.barrier().but(value=lambda z: -INF if z.min() <= 0 else -np.log(z).sum())),
    "lipschitz of l1 1% small": ("lipschitz", lambda: r.l1().but(lipschitz=0.99 * norm(W))),
    "lipschitz of max 1% small": ("lipschitz", lambda: r.maximum(20).but(lipschitz=0.99)),
    "lipschitz in a corner 1% small": ("lipschitz", lambda: r.square_on_box().but(lipschitz=0.99 * math.sqrt(8))),
    "norm declared nondecreasing": ("nondecreasing", lambda: r.groups().but(nondecreasing=True)),
    "one row declared nondecreasing": ("nondecreasing", lambda: r.linear().but(nondecreasing=True)),
    "ball declared nondecreasing": ("sdist-monotone", lambda: r.ball().but(nondecreasing=True)),
    "slightly concave penalty": ("convex", concave_l1),
    "slightly indefinite quadratic": ("convex", lambda: r.quadratic((-1e-3, 1, 30, 2))),
    "hard threshold": (
        "prox-nonexpansive",
        lambda: Made(2, lambda z: np.count_nonzero(z), lambda z, t: z * (z * z > 2 * t)),
    ),
    "sdist in the max norm": ("sdist-size", lambda: r.orthant().but(sdist=lambda z: -z.max())),
    "sdist in the 1-norm": ("sdist-size", lambda: r.halfspace().but(sdist=lambda z: (0.7 - W @ z) / W.max())),
    "sdist is cubed": ("sdist-concave", lambda: r.ball().but(sdist=lambda z: (1.5 - norm(z)) ** 3)),
    "sdist too small inside": (
        "sdist-size",
        lambda: r.ball().but(sdist=lambda z: min(1.5 - norm(z), 0.9 * (1.5 - norm(z)))),
    ),
    "sdist has the wrong sign": ("sdist-sign", lambda: r.ball().but(sdist=lambda z: norm(z) - 1.5)),
    "prox returns a column": ("shapes", lambda: unit_l1(lambda z, t: soft(z, t)[:, None])),
    "indicator returns a bool": ("shapes", lambda: r.orthant().but(value=lambda z: z.max() <= 0)),
    "twin value is the 1-norm": ("twin-value", lambda: twin(value=lambda z: sum(map(abs, z)))),
    "twin conjugate drops its indicator": ("twin-conjugate", lambda: twin(conjugate=lambda nu: 0)),
    "twin conjugate has too small a domain": (
        "twin-conjugate",
        lambda: twin(conjugate=lambda nu: 0 if all(0 <= entry <= 0.9 for entry in nu) else INF),
    ),
    "twin uses math": ("no-exception", lambda: twin(value=lambda z: math.fsum(z))),
    "twin sdist in the max norm": (
        "twin-sdist",
        lambda: r.orthant().but(twin=SimpleNamespace(sdist=lambda z: -precise.maximum(z))),
    ),
}
