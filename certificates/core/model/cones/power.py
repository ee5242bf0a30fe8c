"""The power cones."""

from dataclasses import dataclass

import numpy as np

from ...numbers import balls
from ...numbers.vector import Array, Vector
from ..format import Unreadable
from .protocol import Cone, bisected, is_zero, part, totals

BASES = slice(None, -1)


@dataclass(frozen=True, eq=False)
class Power(Cone):
    """Π xᵢ^wᵢ ≥ |z| with x ≥ 0. It has e = (1, …, 1, 0). `weights` has a row for each point, or one for all."""

    weights: Vector

    def __post_init__(self) -> None:
        if (self.weights.lo <= 0).any() or (totals(self.weights).lo != self.weights.den).any():
            raise Unreadable("the weights of a mean must be positive, and add up to exactly 1")
        object.__setattr__(self, "size", self.weights.lo.shape[1] + 1)

    def _side(self, point: Vector, rows: Array, dual: bool = False) -> Array:
        x, z = part(point, BASES), abs(part(point, -1))
        side = np.where((x.lo >= 0).all(axis=1) & is_zero(z), 1, np.where((x.hi < 0).any(axis=1), -1, 0))
        inner = (x.lo > 0).all(axis=1) & (side == 0)

        def signs(x: Array, z: Array, w: Array) -> Array:
            room = ((x / w if dual else x) ** w).prod(axis=1) - z
            return np.array([room >= 0, room < 0])

        weights = self.weights.take(rows[inner] % len(self.weights))
        inside, outside = balls.decided(signs, x.take(inner), z.take(inner), weights)
        side[inner] = 1 * inside - outside
        return side

    def contains(self, z: Vector) -> Array:
        return self._side(z, np.arange(len(z))) > 0

    def violation(self, z: Vector) -> Vector:
        return bisected(z, np.append(np.ones(self.size - 1), 0.0), self._side)

    def dual_contains(self, y: Vector) -> Array:
        """The dual cone is Π (xᵢ/wᵢ)^wᵢ ≥ |z|."""
        return self._side(y, np.arange(len(y)), dual=True) > 0
