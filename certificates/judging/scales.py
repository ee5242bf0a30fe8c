"""What a step may be off by. Every float scale of the checks of a run is here; see docs/certificate-format.md.

A scale is in units of the tolerance t. Terms that the step itself makes count in full. The sizes of variables and
values, which a shift can make as large as one likes, count only for their last places, and only where they enter.

Each scale is a pair (strict, loose), as the ledger takes it. The loose one has what another program's rounding could
explain, but a forger could also arrange.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast
from weakref import WeakKeyDictionary, proxy

import numpy as np

from ..core.model.kernel import Kernel
from ..core.model.kernels.box import Box
from ..core.model.kernels.protocol import Block, Constraint
from ..core.model.kernels.weighted import Weighted
from ..core.model.problem import Point
from ..core.numbers.arithmetic import Real, approx, between, exact
from ..core.numbers.definiteness import EPS
from ..core.numbers.vector import Array, Vector, peak
from ..twins.custom import Custom
from .geometry import level, sensitivity, slopes_of
from .steps.step import Step
from .terms import block_terms, rounded_jacobian, row_norms, row_terms

SUMS = 2.0**-46  # the rounding of a float computation, as a share of its terms
SOLVES = 2.0**-38  # what a subproblem's solver may lose of a row's value, in a loose scale
PLACES = 2.0**-50  # that of a variable, as a share of its size
RHO = 2.0**-10  # no rounding counts for more than this share of t
CAP = 1000.0  # between a strict term and its loose form
NEGLIGIBLE = 2.0**-80  # an optimum below this share of a run's decrease counts as 0


def share(rounding: float, tol: float) -> float:
    return min(rounding / tol, RHO)


@dataclass(frozen=True, eq=False)
class Sizes:
    """F and J at a point, in floats and without signs. A part is (rows, columns, |J|, the terms of J)."""

    parts: list[tuple[Any, Any, Any, Any]]
    n: int
    values: Array
    terms: Array  # of each row's value
    peaks: Array  # each row's largest slope

    def push(self, v: Array) -> Array:
        """|J|v"""
        total = np.zeros(len(self.values))
        for rows, columns, slopes, _ in self.parts:
            total[rows] = slopes @ v[columns]
        return total

    def pull(self, weights: Array, terms: bool = False) -> Array:
        """w|J|, or the same with the terms of J."""
        total = np.zeros(self.n)
        for rows, columns, *matrices in self.parts:
            if weights[rows].any():
                total[columns] += weights[rows] @ matrices[terms]
        return total

    @cached_property
    def steepness(self) -> Array:
        """The sum of the terms of each row's gradient."""
        total = np.zeros(len(self.values))
        for rows, _, _, terms in self.parts:
            total[rows] = terms.sum(axis=1)
        return total


_SIZES: WeakKeyDictionary[Point, Sizes] = WeakKeyDictionary()


def sizes(point: Point) -> Sizes:
    if point not in _SIZES:
        values = np.abs(point.F.floats)
        terms, peaks, parts = values.copy(), np.zeros(len(values)), list[Any]()
        for k, block in enumerate(point.blocks):
            jacobian, (magnitudes, gradient_terms) = rounded_jacobian(block), block_terms(point, k)
            parts.append((block.rows, slice(None), jacobian.absolute, gradient_terms))
            terms[block.rows] += magnitudes
            peaks[block.rows] = row_norms(jacobian)[1]
        for i, tangent in point.alone.items():
            slopes, (magnitude, gradient_terms) = np.abs(tangent.gradient.floats), row_terms(point, i)
            parts.append(([i], point.problem.curved[i].support, slopes[None], gradient_terms[None]))
            terms[i], peaks[i] = terms[i] + magnitude, peak(slopes)
        _SIZES[point] = Sizes(parts, point.problem.n, values, terms, peaks)
    return _SIZES[point]


def operator_norm(point: Point) -> Real:
    """‖J‖ lies between J's largest entry and its Frobenius norm, which is the upper end up to rounding."""
    parts, largest = [part[2] for part in sizes(point).parts], peak(sizes(point).peaks)
    top, entries = largest or 1.0, sum(part.size for part in parts)
    squares = sum(float(((part / top) ** 2).sum()) for part in parts)
    return between(exact(largest * (1 - 4 * EPS)), exact(top * np.sqrt(squares) * (1 + (entries + 8) * EPS)))


def pooled(kernel: Kernel, by_row: Array) -> Array:
    """Each row raised to the largest in its set. Outside a box, one row's rounding shows in them all."""
    result = by_row.copy()
    for rows, block in kernel.constraints:
        if not isinstance(block, Box):
            result[..., rows] = by_row[..., rows].max(axis=-1, keepdims=True)
    return result


def fall(block: Any, z: Array, spread: Array, rise: int = 0) -> float:
    """How far a block can fall when each row moves by `spread`, from z raised by `rise` such moves."""
    return float(sensitivity(block, z + rise * np.where(block.nondecreasing | (z >= 0), spread, -spread), spread))


def falls(kernel: Kernel, z: Array, spread: Array, rise: int = 0) -> float:
    return sum(fall(block, z[rows], spread[rows], rise) for rows, block in kernel.blocks)


def own_rounding(size: Array, travel: Array, printed: Array | float, tol: float) -> Array:
    """How far a variable may be off: by its last places, printed or not, and by a sliver of the way it has come."""
    return share(PLACES, tol) * size + np.minimum(printed / tol, RHO * peak(size)) + RHO * np.minimum(size, travel)


def of_rows(point: Point, tol: float) -> Array:
    """Of a float evaluation of F."""
    return share(SUMS, tol) * sizes(point).terms


def of_value(point: Point, tol: float) -> float:
    """Of a float evaluation of g(F(x)). A rounded row can also rise, and so come to matter in g."""
    spread = tol * of_rows(point, tol)
    return sum(falls(point.problem.kernel, point.F.floats, spread, rise) for rise in (0, 1)) / tol


def of_kernels(kernel: Kernel, z: Vector, tol: float) -> Array:
    """Of a float evaluation of users' kernels. Their twins are exact, so only the loose scale has it."""
    customs = [(rows, block) for rows, block in kernel.blocks if isinstance(block, Custom)]
    return np.array([0.0, sum(block.rounding(z.take(rows)) for rows, block in customs) / tol])


def of_claimed_value(point: Point, tol: float) -> float:
    """A figure may also be off by t of itself, and by g's own rounding."""
    kernel, spread = point.problem.kernel, tol * sizes(point).values
    own = float(of_kernels(kernel, point.F, tol)[1])
    return of_value(point, tol) + own + sum(falls(kernel, point.F.floats, spread, k) for k in (0, 1)) / tol


def unit_of_convergence(value: float, decrease: float, terms: float, lower: float, upper: float) -> float:
    """What the gap of `converged` is relative to. `terms` are those of the objective at the last iterate."""
    floor = min(1.0, max(decrease, 0.0))
    if lower <= NEGLIGIBLE * floor and upper >= -NEGLIGIBLE * floor:
        return max(abs(value), floor) or float(terms == 0)
    return max(abs(value), min(floor, terms))


def objective_terms(point: Point) -> float:
    return falls(point.problem.kernel, point.F.floats, SUMS * sizes(point).terms, 0) / SUMS


@dataclass(frozen=True, eq=False)
class Scales:
    """Those of one step."""

    step: Step

    @cached_property
    def _sums(self) -> float:
        return share(SUMS, self.step.tol)

    @cached_property
    def _move(self) -> Array:
        return np.abs(self.step.d.floats)

    @cached_property
    def _sigma(self) -> float:
        return abs(approx(self.step.sigma))

    @cached_property
    def _size(self) -> Array:
        return np.abs([point.x.floats for point in (self.step.previous, self.step.y)]).max(axis=0)

    @cached_property
    def weights(self) -> Array:
        """|ν|. The strict figure leaves out constant constraints, and caps the forces of the others."""
        kernel, x = self.step.problem.kernel, sizes(self.step.x)
        size = np.abs(self.step.nu.floats)
        cost = np.minimum(size, slopes_of(kernel))
        rest = np.where(x.steepness > 0, size - cost, 0.0)
        force, limit = rest @ np.maximum(x.peaks, RHO * x.steepness), CAP * (cost @ x.steepness)
        loose = np.maximum(size, self._sums * pooled(kernel, size))
        return np.array([cost + (rest if force <= limit else rest * (limit / force)), loose])

    @cached_property
    def _forces(self) -> Array:
        """The terms of Jᵀν."""
        return np.array([sizes(self.step.x).pull(w, terms=True) for w in self.weights])

    @cached_property
    def _tied(self) -> Array:
        """The rows that tie variables together in the subproblem: those whose multipliers it has to find."""
        step = self.step
        tied = (step.nu.floats != 0) | step.problem.kernel.equalities
        for rows, block in step.problem.kernel.blocks:
            if isinstance(block, Weighted):
                tied[rows] = block.low.floats != block.high.floats
            elif not isinstance(block, Constraint) and not tied[rows].any():  # it rests at its minimum
                tied[rows] = True
        return tied & (sizes(step.x).peaks > 0)

    @cached_property
    def _neighbours(self) -> Array:
        """By variable, the size of those that it is tied to, in its own units."""
        x, tied, size = sizes(self.step.x), self._tied, np.maximum(self._size, self.step.travel)
        if not tied.any():
            return size
        inverse = np.where(tied, 1 / x.push(np.ones(x.n)), 0.0)
        total = x.pull(inverse)
        for _ in range(2):
            lengths = np.where(tied, x.push(size) * inverse, 0.0)
            for rows, block in self.step.problem.kernel.blocks:
                if not isinstance(block, Box | Weighted):
                    lengths[rows] = lengths[rows].max()
            size = np.maximum(size, np.where(total > 0, x.pull(inverse * lengths) / total, 0.0))
        return size

    @cached_property
    def _own(self) -> Array:
        step, size = self.step, self._size
        own = own_rounding(size, step.travel, step.printed, step.tol)
        return np.array([own, own + self._sums * np.maximum(size, np.abs(step.x.x.floats))])

    @cached_property
    def variables(self) -> Array:
        """The same, with the rounding of the sum x − Jᵀν/σ, as far as the variables around it bear that out."""
        reach = np.fmin(self._forces[0] / self._sigma, self._neighbours)
        spill = peak(self._size * self._among_tied) * self._among_tied
        far = np.fmin(self._forces[0] / self._sigma, peak(self._size)) * self._among_tied * (self._sigma > 0)
        return self._own + self._sums * np.array([reach, self._neighbours + np.maximum(spill, far)])

    @cached_property
    def residual(self) -> Array:
        """Of r."""
        slopes = np.array([sizes(self.step.x).pull(w) for w in self.weights])
        own = np.array([self._own[0], self.variables[1]])
        spill = np.array([0.0, self._sums * peak(self._forces[1] * self._among_tied)])[:, None] * self._among_tied
        size = self.weights[1]
        faint = self._tied & (size <= self.step.tol * slopes_of(self.step.problem.kernel))  # which may stand for 0
        spill[1] += sizes(self.step.x).pull(np.where(faint, 2 * size / self.step.tol, 0.0))
        return slopes + self._sigma * (self._move + 2 * own) + self._sums * self._forces + spill

    @cached_property
    def _among_tied(self) -> Array:
        x = sizes(self.step.x)
        return x.pull(1.0 * (self._tied & (x.steepness > x.peaks))) > 0

    @cached_property
    def multipliers(self) -> Array:
        """The change in each νᵢ that no entry of r would show."""
        ease = [sizes(self.step.x).push(1 / np.maximum(scale, 1e-200)) for scale in self.residual]
        return np.where(np.array(ease) > 0, 1 / np.array(ease), 0.0)

    @cached_property
    def curvature(self) -> Array:
        """Of F(y) − H and F(y) − F(x) − Jd, which moving x or y changes only to second order."""
        step, x, y = self.step, sizes(self.step.x), sizes(self.step.y)
        moved = np.minimum(self._own[0], self._move / step.tol) @ self._move, self.variables[1] @ self._move
        bend = np.outer(approx(step.half_square) + 4 * np.array(moved), np.abs(step.alpha.floats))
        return bend + self._sums * (x.terms + y.terms + x.push(self._move) + x.push(self._size))

    @cached_property
    def _changes(self) -> Array:
        """Of a row, to first order. Its value counts as far as the run's moves could have made it."""
        step, x, y = self.step, sizes(self.step.x), sizes(self.step.y)
        made = x.push(self._move) + np.minimum(x.values + y.values, x.push(step.travel))
        solved = np.outer([0.0, min(SOLVES / step.tol, 1.0)], x.values + y.values)
        return made + solved + np.array([2 * x.push(v) + y.push(v) for v in self.variables])

    @cached_property
    def rows(self) -> Array:
        """Of H and F(y)."""
        return self.curvature + self._changes

    @cached_property
    def constraints(self) -> Array:
        """Of the distance of F(y) from dom g. A distant base point has no say in it."""
        step, y = self.step, sizes(self.step.y)
        own = np.minimum(y.values, y.push(step.travel)) + of_rows(step.y, step.tol)
        return pooled(step.problem.kernel, own + np.array([2 * y.push(v) for v in self.variables]))

    def falls(self, z: Vector, rise: int = 0) -> Array:
        """How far g can fall when each row moves by its allowance, from z raised by `rise` allowances."""
        kernel, tol = self.step.problem.kernel, self.step.tol
        fallen = np.array([falls(kernel, z.floats, tol * spread, rise) for spread in self.rows]) / tol
        return fallen + of_kernels(kernel, z, tol)

    @cached_property
    def value(self) -> Array:
        """Of a value of g. A maximum can fall by just the error that rounding has put in it, so falls count twice."""
        fallen = self.falls(self.step.H) + self.falls(self.step.y.F)
        return (self.weights * self.rows).sum(axis=1) + 2 * fallen + self.gaps.sum(axis=1)

    @cached_property
    def _slack(self) -> Array:
        """By row of a constraint, how far H is from the boundary that ν pushes at."""
        nu, H = self.step.nu, self.step.H.floats
        slack = np.zeros(len(H))
        for rows, block in self.step.problem.kernel.constraints:
            own = nu.floats[rows]
            if isinstance(block, Box):
                slack[rows] = np.abs(H[rows] - np.where(own > 0, block.upper.floats, block.lower.floats))
            elif own.any():
                support = cast(Block, block).conjugate(nu.take(rows))
                slack[rows] = abs(approx(support) - own @ H[rows]) / np.abs(own).sum()
        return slack

    @cached_property
    def gaps(self) -> Array:
        """By row, what an error in ν that `subgradient` or r allows adds to the gap ε."""
        step, size = self.step, np.abs(self.step.nu.floats)
        unseen = np.minimum(self.multipliers, 2 * size / step.tol)
        gaps = unseen * self._slack
        for rows, block in step.problem.kernel.blocks:
            z = step.H.floats[rows]
            if isinstance(block, Weighted):
                gaps[:, rows] = np.where(block.low.floats != block.high.floats, slopes_of(block) * np.abs(z), 0.0)
            elif not isinstance(block, Constraint):
                error = np.minimum(np.maximum(size[rows], unseen[:, rows]), slopes_of(block))
                gaps[:, rows] = error * np.abs(z - level(block, z))
        return gaps

    def towards(self, u: Vector) -> Array:
        """Of δ + rᵀ(y − u)."""
        return self.value + self.residual @ np.abs((self.step.y.x - u).floats)

    def against(self, u: Point) -> Array:
        """The same, for a comparison with g(F(u))."""
        return self.towards(u.x) + self._outside(u)

    def since(self, u: Point) -> Array:
        """Of the rise in value since an earlier iterate u. Rounding counts once, and no curvature does."""
        step, y, kernel = self.step, sizes(self.step.y), self.step.problem.kernel
        rows = (
            self._changes
            + of_rows(step.y, step.tol)
            + of_rows(u, step.tol)
            + 2 * np.array([*map(y.push, self.variables)])
        )
        fallen = np.array([falls(kernel, step.y.F.floats, step.tol * spread, 0) for spread in rows]) / step.tol
        fallen += of_kernels(kernel, step.y.F, step.tol)
        along = self._sums * self._forces @ np.abs((step.y.x - u.x).floats)
        return (self.weights * rows) @ (self._slack <= step.tol * rows[1]) + 2 * fallen + along + self._outside(u)

    def _outside(self, u: Point) -> Array:
        """Where F(u) misses dom g, as it may in an equality, the value can be lower by ν times the miss."""
        return self.weights @ u.excess.floats / self.step.tol


_SCALES: WeakKeyDictionary[Step, Scales] = WeakKeyDictionary()


def scales_of(step: Step) -> Scales:
    """They last as long as the step does."""
    if step not in _SCALES:
        _SCALES[step] = Scales(proxy(step))
    return _SCALES[step]
