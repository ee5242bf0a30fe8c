"""One step's quantities, recomputed from x, y, ν, α and μ alone, and the scales of their tolerances.

Each scale is a pair (strict, loose), as the ledger takes it. The loose one has every term that rounding could involve.
The strict one caps the terms that a forger could make huge without changing the step.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arithmetic import ZERO, Real, approx
from .problem import RHO, Point, Problem
from .vector import Array, Vector, peak

CAP = 1000.0  # how far such a term may exceed the step's own and still count in full


@dataclass(frozen=True, eq=False)
class Step:
    """From the base point x to y. Unless the method extrapolates, x is the previous iterate."""

    k: int
    previous: Point
    x: Point
    y: Point
    given_nu: Vector
    alpha: Vector
    tol: float
    tolerant: Array  # the rows that need hold only to tolerance
    mu: Real = ZERO  # the weight of a proximal term μ‖d‖²/2 outside g

    @property
    def problem(self) -> Problem:
        return self.x.problem

    @cached_property
    def nu(self) -> Vector:
        return self.problem.kernel.admit(self.given_nu)

    @cached_property
    def d(self) -> Vector:
        return self.y.x - self.x.x

    @cached_property
    def half_square(self) -> Real:
        """‖d‖²/2"""
        return self.d @ self.d / 2

    @cached_property
    def tangent(self) -> Vector:
        return self.x.F + self.x.push(self.d)

    @cached_property
    def H(self) -> Vector:
        return self.tangent + self.alpha * self.half_square

    @cached_property
    def sigma(self) -> Real:
        return self.alpha @ self.nu + self.mu

    @cached_property
    def r(self) -> Vector:
        return self.x.pull(self.nu) + self.d * self.sigma

    @cached_property
    def model_value(self) -> Real:
        return self.problem.kernel.value(self.H)

    @cached_property
    def dual_value(self) -> Real:
        """νᵀH − g*(ν), so that ε = g(H) − this and δ = g(F(y)) − this − μ‖d‖²/2."""
        return self.nu @ self.H - self.problem.kernel.conjugate(self.nu)

    @cached_property
    def weights(self) -> Array:
        """|ν|. The strict figure leaves out constant constraints, and caps the forces of the others."""
        size, steepness = np.abs(self.nu.floats), self.x.gradient_magnitudes
        cost = np.minimum(size, self.problem.kernel.slopes)
        rest = np.where(steepness > 0, size - cost, 0.0)
        force, limit = rest @ np.maximum(self.x.row_peaks, RHO * steepness), CAP * (cost @ steepness)
        loose = np.maximum(size, RHO * self.problem.kernel.pooled(size))
        return np.array([cost + (rest if force <= limit else rest * (limit / force)), loose])

    @cached_property
    def reach(self) -> Array:
        """‖x‖∞, by which rounding in one variable moves the others. The strict figure is capped by the variables
        of the rows that take part in the step, at the iterates."""
        size = np.maximum(np.abs(self.previous.x.floats), np.abs(self.y.x.floats))
        lengths, forces = self.x.lengths(size), self.weights[0] * self.x.gradient_magnitudes
        length = max(peak(lengths[self.tolerant]), forces / (forces.sum() or 1.0) @ lengths)
        whole = max(peak(size), peak(self.x.x.floats))
        return np.array([min(whole, CAP * length), whole])

    @cached_property
    def row_scales(self) -> Array:
        x, y, d, alpha = self.x, self.y, np.abs(self.d.floats), np.abs(self.alpha.floats)
        terms = x.terms + y.terms + x.push_sizes(d) + alpha * approx(self.half_square)
        slopes = 2 * x.row_sums + y.row_sums
        return terms + RHO * np.array([slopes, slopes + alpha * d.sum()]) * self.reach[:, None]

    @cached_property
    def r_scales(self) -> Array:
        sigma = abs(approx(self.sigma))
        rounding = RHO * (self.weights @ self.x.gradient_magnitudes + sigma * self.reach)
        return self.x.pull_sizes(self.weights) + sigma * np.abs(self.d.floats) + rounding[:, None]

    def sensitivity(self, z: Vector, rise: int = 0) -> Array:
        """How far g can fall when each row moves by its tolerance, in units of the tolerance. It falls from z,
        raised by `rise` tolerances."""
        kernel, spreads = self.problem.kernel, self.tol * self.row_scales
        return np.array([kernel.sensitivity(kernel.raised(z.floats, rise * s), s) for s in spreads]) / self.tol

    @cached_property
    def value_scale(self) -> Array:
        """A maximum can fall by just the error that rounding has put in it, so its fall counts twice, for room."""
        falls = self.sensitivity(self.H) + self.sensitivity(self.y.F)
        return (self.weights * self.row_scales).sum(axis=1) + 2 * falls

    def scale_towards(self, u: Vector) -> Array:
        """The scale of δ + rᵀ(y − u)."""
        return self.value_scale + self.r_scales @ np.abs((self.y.x - u).floats)

    def scale_against(self, u: Point) -> Array:
        """The same, for a comparison with g(F(u)). If F(u) misses dom g, as it may in an equality, then the
        finite part of g can be lower there by ν times the miss."""
        return self.scale_towards(u.x) + self.weights @ u.excess.floats / self.tol
