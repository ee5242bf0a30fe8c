"""One place to search: a segment and a step, with the kinks and boundaries that bisection finds on it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._model.exact_arrays import Array
from .evidence import rounded
from .gauge import HUGE, Gauge, axis, edge, norm, unit
from .recipes import Recipe

Segment = tuple[Array, Array]


class Site:
    def __init__(self, gauge: Gauge, recipe: Recipe) -> None:
        self.gauge, self.g, self.rng = gauge, gauge.g, np.random.default_rng(recipe.seed)
        rng, dim = self.rng, gauge.g.dim
        self.step = 10.0**recipe.step * self.pick([1, 1, 0.5, 2, rng.uniform(0.3, 3), rng.uniform(0.3, 3)])
        if rng.random() < 0.15:
            self.step = self.constant() * self.pick([1, 1, 0.5, 2, 0.999, 1.001])
        self.scale = 10.0**recipe.scale
        if recipe.tied and rng.random() < 0.6:
            self.scale = min(max(self.step * self.pick([1, gauge.slope or 1]), 1e-9), 1e8)
        elif rng.random() < 0.15:
            self.scale = self.constant()
        origin = np.zeros(dim)
        if rng.random() < 0.25:
            origin = self.pick([gauge.centre, *gauge.anchors[:2], *gauge.constants.vectors])
        self.z = origin + self._point(recipe.pattern)
        length = self.pick([1, 3]) * (float(abs(self.z - origin).max()) or self.scale)
        if recipe.line == "axis":
            i = int(rng.integers(dim))
            self.w = self.z - math.copysign(length, self.z[i] - origin[i]) * self.pick([1, 1, -1]) * axis(dim, i)
        elif recipe.line == "diagonal":
            self.w = self.z + self.pick([-1, 1]) * length
        elif recipe.line == "ray" and (self.z != origin).any():
            self.w = origin + (self.z - origin) * self.pick([0, -1, 4])
        else:
            self.w = origin + self._point(self.pick([recipe.pattern, "normal"]))

    def pick(self, options: Any) -> Any:
        return options[int(self.rng.random() * len(options))]

    def constant(self) -> float:
        return self.pick(self.gauge.constants.numbers)

    def _point(self, pattern: str) -> Array:
        rng, dim = self.rng, self.g.dim
        z, signs = rng.normal(size=dim), np.where(rng.random(dim) < 0.5, -1.0, 1.0)
        if pattern in ("constants", "thresholds"):
            entries = np.array([self._landmark(pattern) for _ in range(min(dim, 8))])
            kept = rng.random(dim) < self.pick([1, 1, 0.5])
            return np.resize(entries, dim) * self.pick([signs, 1, -1]) * kept + 0.0
        if pattern == "integers":
            z = rng.integers(-3, 4, dim) / self.pick([1, 2])
        elif pattern == "zeros":
            start, stop = np.sort(rng.integers(0, dim + 1, 2))
            z[self.pick([slice(start, stop), rng.random(dim) < 0.6, slice(start % 2, None, 2)])] = 0
        elif pattern == "ties":
            z = rng.choice(z[: self.pick([1, 2])], dim) * self.pick([1, signs])
            z *= 1 + self.pick([0, 0, 1e-3, 1e-7]) * rng.normal(size=dim)
        elif pattern == "single":
            z = z * axis(dim, int(rng.integers(dim)))
        elif pattern == "positive":
            z = abs(z) / self.pick([1, -1, abs(z).sum(), 2 * abs(z).sum()])
        elif pattern == "mixed":
            z *= 10.0 ** rng.integers(-4, 2, dim)
        return self.scale * z + 0.0

    def _landmark(self, pattern: str) -> float:
        """A constant of the kernel, a point between two of them, or a threshold that they make with the step."""
        numbers, t = self.gauge.constants.numbers, self.step
        i = int(self.rng.integers(len(numbers)))
        c, between = numbers[i], (numbers[i] + numbers[i - 1]) / 2
        if pattern == "constants":
            return self.pick([c, c, between, between, c * (1 + self.pick([-1, 1]) * 10 ** -self.rng.uniform(1, 7))])
        other = self.pick([1.0, self.constant()])
        return min(self.pick([t, t * c, t * between, c + t * other, between + t * other, c * (1 + t)]), 1e9)

    @cached_property
    def scan(self) -> list[Array]:
        return spaced(self.z, self.w, 16)

    @cached_property
    def kink(self) -> list[Segment]:
        """Ever shorter segments around a place where the prox bends or jumps."""
        noise = self.gauge.prox_blur(self.z, self.step) + self.gauge.blur(self.w)
        return self.zoom(lambda z: self.g.prox(z, self.step), self.scan, norm, noise)

    @cached_property
    def inputs(self) -> list[Array]:
        """For the prox: the ends, the kink, narrow bands on both sides of it, and a point that is exactly special to
        the kernel, such as one of the prox's own answers."""
        special = self.g.prox(self.z, self.step)
        if self.gauge.constants.vectors and self.rng.random() < 0.3:
            special = self.pick(self.gauge.constants.vectors)
        if not self.kink:
            return [self.z, self.w, self.pick(self.scan), special]
        a, b = self.kink[-1]
        offsets = [sign * 10 ** -self.rng.uniform(low, low + 2) for low in (1, 3) for sign in (1, -1)]
        bands = (a + offset * (self.w - self.z) for offset in offsets)
        return [self.z, self.w, rounded((a + b) / 2, 6), *bands, special]

    @cached_property
    def boundary(self) -> Segment | None:
        """Two neighbours, one in the domain and one outside it."""
        outer = [z for z in (self.z, self.w) if self.g.value(z) == math.inf]
        inner = [z for z in (self.z, self.w) if self.g.value(z) < math.inf] or self.gauge.anchors
        return edge(self.g.value, self.pick(inner), outer[0]) if inner and outer else None

    @cached_property
    def members(self) -> list[Array]:
        """Points of the domain. The prox lands on the kinks of g."""
        points = [self.z, self.w, *(self.g.prox(z, self.step) for z in self.inputs[:3])]
        points += [self.boundary[0], self.gauge.projected(self.z)] if self.boundary else []
        return [z for z in points if self.g.value(z) < HUGE]

    @cached_property
    def stretched(self) -> Segment:
        """A pair that the prox contracts least, by power iteration. g has its least curvature that way."""
        z, d = self.z, unit(self.rng.normal(size=self.g.dim))
        length, p = self.scale * self.pick([1, 0.03]), self.g.prox(z, self.step)
        for _ in range(8 if self.g.dim > 1 else 0):
            d = unit(self.g.prox(z + length * d, self.step) - p)
        return z, z + length * d

    def zoom(
        self, f: Callable[[Array], Any], scan: list[Array], score: Callable[[Any], float], noise: float
    ) -> list[Segment]:
        """Halves a part of the scan again and again, keeping the half whose second difference scores highest."""
        path: list[Segment] = []
        for level in range(24):
            values = [f(z) for z in scan]
            scores = np.array([score(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:])])
            if not noise < scores.max() < math.inf:
                break
            # At first any bend may be chosen, so that a small one is not always hidden by a large one.
            i = int(scores.argmax() if level or self.rng.random() < 0.5 else self.pick(np.flatnonzero(scores > noise)))
            a, b, c = scan[i : i + 3]
            path.append((a, c))
            scan = [a, (a + b) / 2, b, (b + c) / 2, c]
        return path


def spaced(a: Array, b: Array, parts: int) -> list[Array]:
    return [a + (b - a) * (k / parts) for k in range(parts)] + [b]
