"""What the proofs start from: the paper's assumptions and a few textbook inequalities, each at the points named."""

from dataclasses import dataclass
from typing import Any

from tests.theory.symbols import function, given, given_zero, linear_map, prove, scalar, vector


def nonnegative(name):
    return given(scalar(name) >= 0)


L_g = nonnegative("L_g")
sdist = function("sdist")


@dataclass(frozen=True)
class Step:
    """From x to y, with J the Jacobian at x. The fields are symbols, unless a test puts numbers in."""

    x: Any = vector("x")
    y: Any = vector("y")
    nu: Any = vector("nu")
    alpha: Any = vector("alpha")
    F: Any = function("F", vector)
    J: Any = linear_map("J")
    g: Any = function("g")
    conjugate: Any = scalar("g*(nu)")

    @property
    def d(self):
        return self.y - self.x

    @property
    def sigma(self):
        return self.alpha @ self.nu

    def value(self, u):
        return self.g(self.F(u))

    def tangent(self, u):
        return self.F(self.x) + self.J(u - self.x)

    def H(self, u):
        return self.tangent(u) + self.alpha * ((u - self.x) @ (u - self.x) / 2)

    def r(self, v):
        """The inner product of the residual J'nu + sigma d with v."""
        return self.nu @ self.J(v) + self.sigma * (self.d @ v)

    def stationary(self, v):
        """The residual is 0."""
        return given_zero(self.r(v))

    def subgradient(self, z):
        """nu is a subgradient of g at H(y)."""
        return given(self.g(z) >= self.g(self.H(self.y)) + self.nu @ (z - self.H(self.y)))

    def fenchel_young(self, z):
        return given(self.g(z) + self.conjugate >= self.nu @ z)

    def convex_rows(self, u):
        """Each row is convex, and affine unless its multiplier is nonnegative."""
        return given(self.nu @ self.F(u) >= self.nu @ self.tangent(u))

    def curved_upward(self):
        """g is nondecreasing in every row that has a curvature."""
        return given(self.sigma >= 0)

    def majorized(self):
        """Lemma 1 (1), or the test that ends a backtracking loop."""
        return given(self.value(self.y) <= self.g(self.H(self.y)))

    def monotone(self, z, amount):
        return given(self.g(z) <= self.g(z + self.alpha * amount.value))

    def lipschitz(self, z, other):
        """Both points are in dom g."""
        return given(self.g(z) - self.g(other) <= L_g.value * norm(z - other).value)


def mixture(a, b, t, rest):
    """For facts t and rest that add up to 1."""
    prove(t.value + rest.value >= 1)
    return a * rest.value + b * t.value


def convex(f, a, b, t, rest):
    return given(f(mixture(a, b, t, rest)) <= rest.value * f(a) + t.value * f(b))


def concave(f, a, b, t, rest):
    return convex(lambda z: -f(z), a, b, t, rest)


def norm(v):
    return nonnegative(f"|{min(repr(v), repr(-v))}|")


def norm_squared(v, times):
    return given_zero(norm(v).value * norm(v).value - v @ v, times)


def cauchy_schwarz(u, v):
    return given(u @ v <= norm(u).value * norm(v).value)


def triangle(u, v):
    return given(norm(u + v).value <= norm(u).value + norm(v).value)


def stretched(v, factor, most, below, above):
    """|factor v| <= most |v|, from the facts that the factor is below `most` and above minus that."""
    prove(most - factor >= 0, below)
    prove(most + factor >= 0, above)
    return given(norm(v * factor).value <= most * norm(v).value)


def scaled(v, t):
    """|tv| <= t|v| for the fact t."""
    return stretched(v, t.value, t.value, 0, 2 * t)
