"""What the checker needs of a curved row of F."""

from dataclasses import dataclass
from typing import Any, Protocol

from flint import fmpq

from ...numbers.arithmetic import Real
from ...numbers.definiteness import Enclosed, Finding
from ...numbers.vector import Array, Vector
from ..convexity import Prover


@dataclass(frozen=True, eq=False)
class Tangent:
    """A function at a point. `inner` keeps what was found on the way: the derivative in Ax of a function of Ax, or a
    formula's value and weights at each node. No bound uses it."""

    value: Real
    gradient: Vector
    inner: Any = None


class Function(Protocol):
    """Each method takes and gives vectors over the function's own variables, x[support]."""

    @property
    def support(self) -> Any: ...

    def at(self, x: Vector) -> Tangent: ...

    def convexity(self, prover: Prover) -> Finding: ...

    def nonlinear(self) -> Array:
        """A mask N such that the function is h(x[N]) plus an affine function."""

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        """A matrix W with vᵀ∇²f(u)v ≥ vᵀWv for all v, wherever |u − z| ≤ radii."""

    def floor(self, prover: Prover) -> fmpq | None:
        """A lower bound on the function over the prover's box, if one is known."""

    def slope(self, direction: Vector) -> Real | None:
        """A number s with f(x + t·direction) ≤ f(x) + ts for all x and t ≥ 0, if one is known."""
