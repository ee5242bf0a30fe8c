"""Kernels whose prox has a small relative error of a known kind, and a quick search for it."""

import numpy as np

from multiprox._validation.gauge import Gauge
from multiprox._validation.isolation import Board
from multiprox._validation.laws import LAWS
from multiprox._validation.recipes import recipes
from multiprox._validation.site import Site
from multiprox._validation.subject import Subject
from tests.kernel_zoo.right import Made


def _shifted(prox, z, t, e):
    move = e * (np.arange(len(z)) == 0)
    return prox(z - move, t) + move


KINDS = {
    "step": lambda prox, z, t, e: prox(z, t * (1 + e)),
    "input": lambda prox, z, t, e: prox(z * (1 + e), t),
    "output": lambda prox, z, t, e: prox(z, t) * (1 + e),
    "move": lambda prox, z, t, e: z + (prox(z, t) - z) * (1 + e),
    "entry": lambda prox, z, t, e: prox(z, t) * (1 + e * (np.arange(len(z)) == 0)),
    "shift": _shifted,
    "size": lambda prox, z, t, e: prox(z / (1 + e), t / (1 + e)) * (1 + e),
}


def off(kernel, kind, error):
    """With only dim, value and prox."""
    return Made(kernel.dim, kernel.value, lambda z, t: KINDS[kind](kernel.prox, z, t, error))


def harmless(kernel, kind):
    """Whether this kind of error leaves the prox as it is, as that of a step does for a set."""
    points = np.random.default_rng(0).normal(size=(40, kernel.dim)) * 3
    return all(np.allclose(off(kernel, kind, 0.01).prox(z, 0.7), kernel.prox(z, 0.7), 0, 1e-12) for z in points)


def broken_law(kernel, points=300, seed=0, names=("prox-envelope", "prox-in-domain", "prox-minimizes", "prox-step")):
    """The first of these laws that the validator's search breaks. It saves the other laws and the shrinking."""
    with np.errstate(all="ignore"):
        gauge = Gauge(Subject(kernel, Board(1)), 1e-9)
        for recipe in recipes(seed, 300)[:points]:
            gauge.g.forget()
            site = Site(gauge, recipe)
            for law in (law for law in LAWS if law.name in names):
                if any(law.judge(gauge, **case) for case in law.cases(site)):
                    return law.name
    return None
