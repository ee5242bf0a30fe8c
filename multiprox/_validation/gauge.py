"""What rounding can explain. A law is broken only by more than this.

A prox may be off by `tol` relative to its input and output. That error is carried into each inequality by measuring
how much the kernel's own functions move over such a distance. The measurements cost many calls, so they are made
only for a case that fails without them. They leave out the point itself, so that a fault at one point, such as a tie
or a zero, does not pass for noise.

An indicator may also accept points a little outside its set, as that of a simplex must. `slack` bounds that margin.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from .._model.exact_arrays import Array
from .constants import Constants
from .evidence import rounded
from .subject import Fault, Subject

Function = Callable[[Array], float]
TINY_STEP = 1e-10
SLACK = 3e-5  # above np.isclose's 1e-5
HUGE = 1e150


def norm(v: Array) -> float:
    return math.sqrt(v @ v)


def unit(v: Array) -> Array:
    return v / (norm(v) or 1.0)


def axis(dim: int, i: int) -> Array:
    e = np.zeros(dim)
    e[i] = 1.0
    return e


def exceeds(excess: float, expected: float, measured: Callable[[], float]) -> bool:
    return excess > expected and excess > expected + measured()


def edge(f: Function, inner: Array, outer: Array) -> tuple[Array, Array]:
    """The last point at which f is finite, and the first at which it is not, between two such points."""
    for _ in range(60):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if f(middle) < math.inf else (inner, middle)
    return inner, outer


class Gauge:
    """`anchors` are points of the domain, and `slope` is a typical slope of g among them."""

    def __init__(self, g: Subject, tol: float) -> None:
        self.g, self.tol, self.constants = g, tol, Constants.of(g.kernel, g.dim)
        self.notes: dict[str, str] = {}
        rng = np.random.default_rng(0)
        self.samples = [np.zeros(g.dim), *rng.normal(size=(15, g.dim)) * rng.choice([0.3, 1, 3], (15, 1))]
        self.anchors: list[Array] = []
        for z in self.samples:
            with suppress(Fault):
                self.anchors += [z] if g.value(z) < HUGE else []
            with suppress(Fault):
                self.anchors += [p] if g.value(p := g.prox(z, 1.0)) < HUGE else []
        pairs = [(a, b) for a, b in zip(self.anchors, self.anchors[1:]) if norm(a - b) > 1e-6 * norm(a)]
        self.slope = float(np.median([abs(g.value(a) - g.value(b)) / norm(a - b) for a, b in pairs] or [0.0]))
        self.centre = np.mean(self.anchors or self.samples, axis=0)
        self.floor = 0.1 * tol + 1e-14 * self.constants.largest

    @cached_property
    def reach(self) -> float:
        """The kernel's own scale: how far the domain and its nearest boundary are from 0, and at least 1."""
        rays = [sign * unit(z) for z in self.samples[1:4] for sign in (1, -1)]
        for radius in 10.0 ** np.arange(9):
            if any(self.g.value(self.centre + radius * ray) == math.inf for ray in rays):
                return max(float(radius), norm(self.centre))
        return max(1.0, norm(self.centre))

    def blur(self, z: Array) -> float:
        """The uncertainty of a point."""
        return self.tol * norm(z) + self.floor

    def slack(self, z: Array) -> float:
        return SLACK * (norm(z) + 0.1) + self.blur(z)

    def prox_blur(self, z: Array, step: float) -> float:
        """The expected error of prox(z, step). Terms of size step × slope may have cancelled in it."""
        return self.blur(z) + self.tol * (norm(self.g.prox(z, step)) + 1e-5 * step * self.slope)

    def prox_jitter(self, z: Array, step: float) -> float:
        """The measured error: an ill-conditioned or iterative prox scatters when its arguments barely move."""
        rng, blur = np.random.default_rng(0), self.blur(z)
        moves = [(z + blur * unit(rng.normal(size=len(z))), step * (1 + self.tol * rng.normal())) for _ in range(8)]
        answers = np.array([self.g.prox(*move) for move in moves])
        return min(4 * norm(np.ptp(answers, axis=0)), 1e5 * self.prox_blur(z, step))

    def rounding(self, *values: float) -> float:
        """The expected error of a sum of values."""
        return self.tol * (1e-3 * sum(map(abs, values)) + 1e-2 * self.slope)

    def directions(self, z: Array, towards: Sequence[Array]) -> Iterator[Array]:
        """Those towards points of the domain stay in it even where it is thin."""
        dim, rng = len(z), np.random.default_rng(0)
        yield from (unit(point - z) for point in towards)
        for d in np.eye(dim) if dim <= 12 else [*rng.choice([-1.0, 1.0], (8, dim)), np.ones(dim), np.sign(z)]:
            yield from (d, -d)

    def wobble(self, f: Function, z: Array, radius: float, towards: Sequence[Array]) -> float:
        """How much f varies within `radius` of z, by slope and by its own rounding."""
        spread = 0.0
        for d in self.directions(z, towards):
            values = [v for share in (2**-16, 0.02, 0.13, 0.6, 1) if (v := f(z + share * radius * d)) < math.inf]
            if len(values) == 5 and min(values) == max(values):
                spread = max(spread, self._stair(f, z, radius * d, values[0]))
            elif values:
                spread = max(spread, max(values) - min(values))
        return 4 * spread

    def _stair(self, f: Function, z: Array, move: Array, level: float) -> float:
        """Cancellation, as in sqrt(1 + z²) − 1, makes f a staircase. This is the height of the next stair. Where a
        flat piece ends in a kink, bisection finds no height."""
        for far in 8.0 ** np.arange(1, 9):
            if (value := f(z + far * move)) == math.inf:
                break
            if value != level:
                near = far / 8
                for _ in range(32):
                    middle = (near + far) / 2
                    near, far = (middle, far) if f(z + middle * move) == level else (near, middle)
                return min(abs(value - level), 16 * abs(f(z + far * move) - level), 100 * self.tol * self.slope)
        return 0.0

    def value_wobble(self, *points: Array) -> float:
        towards = [*points, self.centre, *self.anchors[:4]]
        return sum(self.wobble(self.g.value, z, self.blur(z), towards) for z in points)

    def near_domain(self, z: Array, radius: float) -> bool:
        """Whether rounding may be all that keeps z out of the domain."""
        moves = (radius * d for d in self.directions(z, [self.centre, *self.anchors[:4]]))
        return any(self.g.value(z + move) < math.inf for move in moves) or norm(self.projected(z) - z) <= radius

    def projected(self, z: Array) -> Array:
        return self.g.prox(z, TINY_STEP)

    def settled(self, z: Array) -> Array:
        """z, or its projection if `value` accepts z only by its margin."""
        p, slack = self.projected(z), self.slack(z)
        margin = 0 < norm(z - p) <= slack and self.g.value(z + 2 * slack * unit(z - p)) == math.inf
        return p if margin and not self._ends_plainly(p, unit(z - p)) else z

    def _ends_plainly(self, p: Array, outward: Array) -> bool:
        """Whether `value` ends past p just where an entry or the norm is a short decimal. No margin does that."""
        blur = self.blur(p)
        for normal in (axis(len(p), int(abs(outward).argmax())), unit(p)):
            level, cosine = float(normal @ p), float(normal @ outward)
            room = (rounded(round(level, 3), 4) - level) * math.copysign(1, cosine)
            if abs(cosine) > 0.999 and room > 4 * blur:
                inner, outer = (p + (room + side * blur) * math.copysign(1, cosine) * normal for side in (-1, 1))
                if self.g.value(inner) < math.inf == self.g.value(outer):
                    return True
        return False
