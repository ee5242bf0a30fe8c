"""g(F(x)) as f + h: a step takes the gradient of f, and the prox of h."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.kernel import Kernel
from ...core.model.kernels.huber import Huber
from ...core.model.kernels.log_sum_exp import LogSumExp
from ...core.model.kernels.weighted import Weighted
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import Real, Undecidable, approx, hi
from ...core.numbers.vector import Array, Vector
from ...twins.custom import Custom, CustomConstraint
from ..geometry import slopes_of
from ..scales import SUMS, fall, sizes


@dataclass(frozen=True, eq=False)
class Splitting:
    """f is the plain sums of g, and the `smooth` blocks. h is the other blocks, whose rows are affine."""

    problem: Problem
    smooth: list[tuple[Array, Any]]

    @cached_property
    def _plain(self) -> tuple[Array, Vector]:
        """The rows of plain sums, and their weights."""
        plain, weights = np.zeros(self.problem.m, dtype=bool), []
        for rows, block in self.problem.kernel.blocks:
            if isinstance(block, Weighted):
                plain[rows] = (block.high - block.low).hi == 0
                weights.append((rows, block.low.masked(plain[rows])))
        return plain, Vector.gather(self.problem.m, weights)

    @cached_property
    def rows(self) -> Array:
        """A mask of those of f."""
        mask = self._plain[0].copy()
        for rows, _ in self.smooth:
            mask[rows] = True
        return mask

    def value(self, point: Point) -> Real:
        """f"""
        return sum((block.value(point.F.take(rows)) for rows, block in self.smooth), self._plain[1] @ point.F)

    def tangent(self, base: Point, nu: Array, y: Point) -> "Tangent":
        """`nu` has the gradient of each smooth block at the base, which is right if its gap is only rounding."""
        slopes, spread = {}, SUMS * (sizes(base).terms + sizes(y).terms)
        for rows, block in self.smooth:
            z, own = base.F.take(rows), block.admit(Vector.of_floats(nu[rows]))
            if isinstance(block, Custom) and block.has_kink:
                raise Undecidable(f"a subgradient of {block.name} stands in for its prox, but it is not smooth")
            if isinstance(block, CustomConstraint) and block.excess(z).hi.any():
                raise Undecidable(f"the gradient of {block.name} is taken outside its domain")
            gap = block.value(z) + block.conjugate(own) - own @ z
            if not approx(hi(gap)) <= fall(block, z.floats, spread[rows], 1) + np.abs(own.floats) @ spread[rows]:
                raise Undecidable(f"the gradient of g in {self.problem.label(rows[0])} was not found")
            slopes[block] = Weighted(own, own)
        problem = self.problem
        if slopes:
            blocks = [(rows, slopes.get(block, block)) for rows, block in problem.kernel.blocks]
            problem = replace(problem, kernel=Kernel(problem.m, blocks))
        parts = [(slice(None), self._plain[1]), *((rows, slopes[block].low) for rows, block in self.smooth)]
        return Tangent(self, problem, base, Vector.gather(problem.m, parts))


@dataclass(frozen=True, eq=False)
class Tangent:
    """f at a base point, where its gradient is Jᵀ`weights`. In `problem`, f is a plain sum with those weights."""

    splitting: Splitting
    problem: Problem
    base: Point
    weights: Vector

    def seen(self, point: Point) -> Point:
        """As a point of `problem`."""
        return point if point.problem is self.problem else replace(point, problem=self.problem)

    @cached_property
    def gradient(self) -> Vector:
        return self.base.pull(self.weights)

    @cached_property
    def force(self) -> Array:
        """A user's kernel may declare any slope, so it counts as having none."""
        slopes = np.where(self.splitting.rows, 0.0, slopes_of(self.problem.kernel))
        for rows, block in self.problem.kernel.blocks:
            if isinstance(block, Custom):
                slopes[rows] = 0
        return np.abs(self.gradient.floats) + sizes(self.base).pull(slopes)

    @cached_property
    def gradient_terms(self) -> Array:
        """A smooth block passes on the rounding of its rows: by its curvature if it is Huber's, else by its slopes."""
        at, weights = sizes(self.base), np.abs(self.weights.floats)
        for rows, block in self.splitting.smooth:
            if isinstance(block, Huber):
                weights[rows] += approx(block.weight) * at.terms[rows]
            else:
                weights[rows] += weights[rows].mean() * at.terms[rows] / np.maximum(at.values[rows], 1)
        return at.pull(weights, terms=True)

    def rise(self, y: Point) -> tuple[float, float]:
        """f(y) above the tangent, and what a float evaluation of f may be off by."""
        rise = self.splitting.value(y) - self.splitting.value(self.base) - self.gradient @ (y.x - self.base.x)
        return approx(rise), SUMS * float(np.abs(self.weights.floats) @ (sizes(self.base).terms + sizes(y).terms))

    def gap(self, z: Vector, nu: Vector) -> Real:
        """h(z) + h*(ν) − νᵀz, without the indicators. The rows of f add 0 to it."""
        kernel = self.problem.kernel
        z = z.masked(~self.splitting.rows)
        return kernel.value(z) + kernel.conjugate(nu) - nu @ z


def read_splitting(record: Any, problem: Problem) -> Splitting:
    """The record has the first row of each smooth block."""
    kinds = Huber | LogSumExp | Custom
    blocks = {int(rows[0]): (rows, block) for rows, block in problem.kernel.blocks if isinstance(block, kinds)}
    firsts = {format.integer(first) for first in format.typed(record, list)}
    if not firsts <= blocks.keys():
        raise Unreadable("a smooth block is the first row of a huber, log_sum_exp or custom block")
    splitting = Splitting(problem, [blocks[first] for first in sorted(firsts)])
    if (problem.is_curved & ~splitting.rows).any():
        raise Unreadable("a curved row is in the part that the method takes the prox of")
    return splitting
