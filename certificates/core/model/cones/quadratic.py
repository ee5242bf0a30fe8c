"""The second-order cone, and the sets above a paraboloid."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ...numbers import balls
from ...numbers.arithmetic import ZERO, Real, Undecidable, lo
from ...numbers.matrix import Matrix
from ...numbers.vector import Array, Vector
from .protocol import Cone, is_zero, part, squares

REST = slice(1, None)


@dataclass(frozen=True)
class SecondOrder(Cone):
    """t ≥ ‖u‖, with e = (1, 0). It is its own dual."""

    size: int

    def contains(self, z: Vector) -> Array:
        return (z.lo[:, 0] >= 0) & (z.lo[:, 0] ** 2 >= squares(part(z, REST)).hi)

    def violation(self, z: Vector) -> Vector:
        return (balls.roots(squares(part(z, REST))) - part(z, 0)).positive().masked(~self.contains(z))


def quotients(top: Vector, bottom: Vector) -> Vector:
    """With 0/0 = 0, of entries that are not negative."""
    idle = is_zero(top)
    if (bottom.lo < 0).any() or not (idle | (bottom.lo > 0)).all():
        raise Undecidable("a square is divided by a number that is not proved positive")
    return balls.enclosed(np.divide, top, bottom.map(lambda ends: np.where(idle, 1, ends), bottom.den))


@dataclass(frozen=True)
class Paraboloid:
    """t ≥ ‖u‖². Then pᵀu − λt ≤ ‖p‖²/(4λ)."""

    size: int

    def support(self, nu: Vector) -> Real:
        return quotients(squares(part(nu, REST)), -part(nu, 0)).sum() / 4


@dataclass(frozen=True, eq=False)
class Form:
    """t ≥ uᵀQu/2, for one point and a semidefinite Q with the symmetric part S. Its multipliers (−λ, p) go with
    (t, Su), since pᵀSu − λt ≤ pᵀQp/(2λ)."""

    q: Matrix

    @property
    def size(self) -> int:
        return self.q.shape[0] + 1

    def support(self, nu: Vector) -> Real:
        weight, p = -nu.take(0)[0], nu.take((0, REST))
        if lo(weight) >= 0 and is_zero(p).all():
            return ZERO
        if lo(weight) <= 0:
            raise Undecidable("the multiplier of a quadratic is not proved positive")
        return p @ self.q.times(p) / (weight * fmpq(2))
