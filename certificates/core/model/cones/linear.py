"""The half-line and the origin."""

from dataclasses import dataclass

from ...numbers.arithmetic import ZERO, Real
from ...numbers.vector import Array, Vector
from .protocol import Cone


@dataclass(frozen=True)
class Nonnegative(Cone):
    size: int = 1

    def contains(self, z: Vector) -> Array:
        return z.lo[:, 0] >= 0


@dataclass(frozen=True)
class Origin:
    size: int = 1

    def support(self, nu: Vector) -> Real:
        return ZERO
