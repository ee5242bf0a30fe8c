"""One step's quantities, recomputed from x, y, ν, α and μ alone."""

from dataclasses import dataclass
from functools import cached_property

from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import ZERO, Real
from ...core.numbers.vector import Array, Vector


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
    travel: Array  # how far each variable has been from its start
    mu: Real = ZERO  # the weight of a proximal term μ‖d‖²/2 outside g
    printed: Array | float = 0.0  # how far printing may have moved each variable

    @property
    def problem(self) -> Problem:
        return self.x.problem

    @cached_property
    def nu(self) -> Vector:
        """Moved into dom g*. The start, as a step from a point to that very point, has no multiplier to move."""
        return self.given_nu if self.y is self.x else self.problem.kernel.admit(self.given_nu)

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
