"""The exponential cone."""

from dataclasses import dataclass

import numpy as np

from ...numbers import balls
from ...numbers.vector import Array, Vector
from .protocol import Cone, bisected, is_zero, part


@dataclass(frozen=True)
class Exponential(Cone):
    """The closure of y·exp(x/y) ≤ z with y > 0. It has e = (−1, 1, 1)."""

    size: int = 3

    def _side(self, point: Vector, rows: Array | None = None) -> Array:
        x, y, z = (part(point, k) for k in range(3))
        side = np.where(is_zero(y) & (x.hi <= 0) & (z.lo >= 0), 1, np.where((y.hi < 0) | (z.hi < 0), -1, 0))
        inner = (y.lo > 0) & (z.lo > 0)

        def signs(x: Array, y: Array, z: Array) -> Array:
            room = y * np.log(z / y) - x
            return np.array([room >= 0, room < 0])

        inside, outside = balls.decided(signs, x.take(inner), y.take(inner), z.take(inner))
        side[inner] = 1 * inside - outside
        return side

    def contains(self, z: Vector) -> Array:
        return self._side(z) > 0

    def violation(self, z: Vector) -> Vector:
        return bisected(z, np.array([-1.0, 1.0, 1.0]), self._side)

    def dual_contains(self, y: Vector) -> Array:
        """The dual cone is the closure of −u·exp(v/u − 1) ≤ w with u < 0, which says that (u − v, −u, w) is in K."""
        signs, second = (Vector.of_floats(np.array(row)) for row in ([1.0, -1.0, 1.0], [1.0, 0.0, 0.0]))
        return self.contains(part(y, [0, 0, 2]) * signs - part(y, [1]) * second)
