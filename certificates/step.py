"""One step's quantities, recomputed from x, y, ν and α alone, and the scales of their tolerances."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arithmetic import Real, approx
from .problem import RHO, Point, Problem
from .vector import Array, Vector, peak

CANCELLATION = 1000.0  # how far the constraints' forces may exceed the objective's and still count in full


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
        return self.alpha @ self.nu

    @cached_property
    def r(self) -> Vector:
        return self.x.pull(self.nu) + self.d * self.sigma

    @cached_property
    def model_value(self) -> Real:
        return self.problem.kernel.value(self.H)

    @cached_property
    def dual_value(self) -> Real:
        """νᵀH − g*(ν), so that ε = g(H) − this and δ = g(F(y)) − this."""
        return self.nu @ self.H - self.problem.kernel.conjugate(self.nu)

    @cached_property
    def reach(self) -> float:
        return max(peak(self.x.x.floats), peak(self.y.x.floats))

    @cached_property
    def row_scales(self) -> Array:
        d, alpha = np.abs(self.d.floats), np.abs(self.alpha.floats)
        terms = self.x.push_sizes(d) + alpha * approx(self.half_square)
        return self.x.sizes + self.y.sizes + terms + RHO * (self.x.row_sums + alpha * d.sum()) * self.reach

    @cached_property
    def weights(self) -> Array:
        """|ν| as it counts in the strict scales, and in the loose ones."""
        size = np.abs(self.nu.floats)
        cost = np.minimum(size, self.problem.kernel.slopes)
        force, limit = (size - cost) @ self.x.row_peaks, CANCELLATION * (cost @ self.x.gradient_magnitudes)
        return np.array([size if force <= limit else cost + (size - cost) * (limit / force), size])

    @cached_property
    def r_scales(self) -> Array:
        sigma = abs(approx(self.sigma))
        rounding = RHO * (self.weights @ self.x.gradient_magnitudes + sigma * self.reach)
        return self.x.pull_sizes(self.weights) + sigma * np.abs(self.d.floats) + rounding[:, None]

    def sensitivity(self, z: Array) -> float:
        """How far g can fall from z when each row moves by its tolerance, in units of the tolerance."""
        return self.problem.kernel.sensitivity(z / self.tol, self.row_scales)

    @cached_property
    def value_scale(self) -> Array:
        return self.weights @ self.row_scales + self.sensitivity(self.H.floats) + self.sensitivity(self.y.F.floats)

    def scale_towards(self, u: Vector) -> Array:
        """The scale of δ + rᵀ(y − u)."""
        return self.value_scale + self.r_scales @ np.abs((self.y.x - u).floats)

    def scale_against(self, u: Point) -> Array:
        """The same, for a comparison with g(F(u)). If F(u) misses dom g, as it may in an equality, then the
        finite part of g can be lower there by ν times the miss."""
        return self.scale_towards(u.x) + self.weights @ u.excess.floats / self.tol
