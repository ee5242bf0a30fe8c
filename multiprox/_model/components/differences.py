"""Gradients by finite differences, and the tests that one must pass before a lower bound may rest on it.

At a kink, differences mix the slopes of several pieces, each coordinate in its own way, and the result need be no
subgradient. A convex function that is smooth along every axis has a gradient, so the axes are what is tested.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..exact_arrays import EPS, Array

Values = Callable[[Array], Array]  # NaN outside the domain
KINK, ASKEW = "it has a kink", "they do not resolve its slope"
_VISIBLE = 16  # times the rounding error
_HALVINGS = 44
_GROWTH = 3  # in curvature over three halvings of the step; a kink gives from 4 to 16, and a smooth function 1


@dataclass(frozen=True, eq=False)
class Differences:
    """Of the values `f`, which are `values` at x. No call leaves the bounds, but to move a variable that is fixed."""

    f: Values
    x: Array
    values: Array
    low: Array
    high: Array

    @cached_property
    def _axes(self) -> list["_Axis"]:
        return [_Axis(self, j) for j in range(len(self.x))]

    @cached_property
    def jacobian(self) -> Array:
        return np.column_stack([axis.slope for axis in self._axes])

    @cached_property
    def size(self) -> Array:
        """Of each value's terms, as far as they show."""
        return abs(self.values) + abs(self.jacobian) @ abs(self.x)

    def signed(self, sign: int) -> "Differences":
        """The tests are for convex functions, and a row with a lower bound is concave."""
        return self if sign > 0 else self._negated

    @cached_property
    def _negated(self) -> "Differences":
        return Differences(lambda x: -self.f(x), self.x, -self.values, self.low, self.high)

    @np.errstate(all="ignore")
    def doubt(self, k: int) -> str | None:
        """Why row k of the Jacobian may be no subgradient, if it may not."""
        axes = [axis for axis in self._axes if not axis.fixed]
        if any(axis.kinked(k) for axis in axes) or self._folded(k, [axis for axis in axes if axis.side]):
            return KINK
        return ASKEW if any(axis.undercut[k] for axis in axes) else None

    def _folded(self, k: int, axes: list["_Axis"]) -> bool:
        """In a corner, max(x) is linear along every edge. Its slope between the edges is then below their sum."""
        if len(axes) < 2:
            return False
        move = np.zeros(len(self.x))
        move[[axis.j for axis in axes]] = [axis.side * axis.h for axis in axes]
        near, far = (self.f(self.x + t * move)[k] - self.values[k] for t in (1, 2))
        bends = abs(far - 2 * near) + sum(abs(axis.bend(0, 2 * axis.side * axis.h)[k]) for axis in axes)
        noise = sum(axis.noise[k] for axis in axes) + EPS * abs(far)
        if not self.jacobian[k] @ move - (2 * near - far / 2) <= _VISIBLE * noise + 1e-3 * bends:
            return True
        # A step can be too short to show in the value, so the tangent is tried across the bounds too.
        move[[axis.j for axis in axes]] = [axis.reach for axis in axes]
        allowed = _VISIBLE * noise + 1e-8 * self.size[k] + 1e-3 * bends
        return any(
            self.jacobian[k] @ u - (self.f(self.x + u)[k] - self.values[k])
            > allowed + 1e-5 * abs(self.jacobian[k]) @ abs(u)
            for u in (move / 4**i for i in range(1, 12))
        )


class _Axis:
    """The values at x + t·e_j. The difference is central if `side` is 0, and else of the same order on that side."""

    def __init__(self, owner: Differences, j: int) -> None:
        self.owner, self.j, x = owner, j, owner.x[j]
        width = owner.high[j] - owner.low[j]
        self.fixed = width == 0
        self.scale = min(max(1, abs(x)), width or math.inf)
        self.h = h = 2.0 ** round(math.log2(max(EPS ** (1 / 3) * self.scale, 64 * math.ulp(x))))
        inside = owner.low[j] <= x <= owner.high[j] and width >= 4 * h
        self.least: float = owner.low[j] - x if inside else -math.inf
        self.most: float = owner.high[j] - x if inside else math.inf
        self._seen = {0.0: owner.values}
        ahead, behind = (self.least <= t <= self.most and bool(np.isfinite(self.at(t)).all()) for t in (h, -h))
        self.side = 0 if ahead and behind else -1 if behind else 1
        if self.side:
            step = self.side * h
            self.slope = (4 * (self.at(step) - self.at(0)) - (self.at(2 * step) - self.at(0))) / (2 * step)
        else:
            self.slope = (self.at(h) - self.at(-h)) / (2 * h)

    @property
    def reach(self) -> float:
        """A long move to the side of a one-sided difference, within the bounds."""
        return self.side * min(self.most if self.side > 0 else -self.least, 2**40 * self.scale)

    def at(self, t: float) -> Array:
        if t not in self._seen:
            x = self.owner.x.copy()
            x[self.j] += t
            if self.least > -math.inf or self.most < math.inf:
                x[self.j] = min(max(x[self.j], self.owner.low[self.j]), self.owner.high[self.j])  # against rounding
            self._seen[t] = self.owner.f(x)
        return self._seen[t]

    def bend(self, a: float, b: float) -> Array:
        return self.at(a) - 2 * self.at((a + b) / 2) + self.at(b)

    def _span(self, times: float = 1) -> tuple[float, float]:
        """The ends of the stencil, or of one that is so many times as wide."""
        return max(self.least, (self.side - 1) * self.h * times), min(self.most, (self.side + 1) * self.h * times)

    @cached_property
    def noise(self) -> Array:
        """The values' rounding error. Terms that cancel show it in fourth differences over a very short stretch.
        A kink would show there too, so the calmer of two stretches counts."""
        (a, b), step = self._span(), self.h / 997
        stretches = [[self.at(a + (b - a) * share + i * step) for i in range(8)] for share in (0.19, 0.73)]
        measured = abs(np.diff(stretches, 4, axis=1)).max(axis=1).min(axis=0) / 2
        change = abs(self.at(a) - self.at(0)) + abs(self.at(b) - self.at(0))
        return np.fmax(measured, EPS * (self.owner.size + change * (1 + abs(self.owner.x[self.j]) / self.h)))

    def kinked(self, k: int) -> bool:
        """Where a large constant hides the stencil's bend in rounding, a wider one may show it."""
        for times in 32.0 ** np.arange(8):
            a, b = self._span(times)
            if self._narrows_to_a_kink(k, a, b):
                return True
            if not self.bend(a, b)[k] <= _VISIBLE**2 * self.noise[k]:
                break
        return False

    def _narrows_to_a_kink(self, k: int, a: float, b: float) -> bool:
        """Follows the largest second difference into ever shorter intervals, until it is lost in rounding. Divided by
        the squared length, it settles on the curvature of a smooth function, and doubles each time at a kink."""
        first, last = self._span()
        curvatures: list[float] = []
        while a <= last and first <= b:
            floor = _VISIBLE * (self.noise[k] + EPS * (abs(self.at(a)[k]) + abs(self.at(b)[k])))
            if not (bend := self.bend(a, b)[k]) > floor or len(curvatures) == _HALVINGS:
                return len(curvatures) > 1 and curvatures[-1] > _GROWTH * min(curvatures[-4:])
            curvatures.append(bend * 4 ** len(curvatures))
            middle, quarter = (a + b) / 2, (b - a) / 4
            halves = (middle - quarter, middle + quarter), (a, middle), (middle, b)
            a, b = max(halves, key=lambda half: self.bend(*half)[k])
        return False

    @cached_property
    def undercut(self) -> Array:
        """By row, whether the function falls below its tangent somewhere on the axis, near or far. It does where
        the step is too long for its features, or too short to change its value."""
        allowed = _VISIBLE * self.noise + 1e-8 * self.owner.size + 1e-6 * abs(self.bend(*self._span()))
        below = np.zeros(len(allowed), dtype=bool)
        for end in (self.least, self.most):
            for length in [self.h * 4.0**i for i in range(-5, 0)] + [self.h * 32.0**i for i in range(15)]:
                t = math.copysign(min(length, abs(end)), end)
                rise = self.at(t) - self.at(0)
                below |= self.slope * t - rise > allowed + 1e-5 * abs(self.slope * t)
                if length >= abs(end) or (length > self.h and not (rise <= 2 * abs(self.slope * t) + allowed).any()):
                    break  # By convexity, a function that has risen so far stays above the tangent.
        return below
