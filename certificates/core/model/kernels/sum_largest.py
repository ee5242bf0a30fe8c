"""The sum of the k largest entries."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ONE, ZERO, Real, hi
from ...numbers.vector import Array, Vector
from ..format import Unreadable
from .protocol import dimension, positive


@dataclass(frozen=True, eq=False)
class SumLargest:
    """The support function of {0 ≤ νᵢ ≤ w, Σνᵢ = kw}."""

    dim: int
    k: fmpq
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "SumLargest":
        block = SumLargest(dimension(record, "k", "weight"), positive(record, "k"), positive(record, "weight"))
        if block.k > block.dim:
            raise Unreadable("k is above dim")
        return block

    @cached_property
    def shares(self) -> Vector:
        """The weights of the entries, from the least to the largest."""
        return Vector.of(self.weight * min(max(self.k - i, ZERO), ONE) for i in reversed(range(self.dim)))

    @property
    def nondecreasing(self) -> Array:
        return np.ones(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return self.shares @ z.map(np.sort, z.den)

    def admit(self, nu: Vector) -> Vector:
        full = Vector.of([self.weight]).take(np.zeros(self.dim, dtype=int))
        nu, total = nu.positive().minimum(full), self.k * self.weight
        missing, room = total - hi(nu.sum()), full - nu
        if missing <= 0:
            return nu * (total / nu.sum())
        # What is missing goes to the rows in use, if it can: the others may lie very low.
        used = room.masked(nu.lo > 0)
        room = used if hi(used.sum()) >= missing else room
        return nu + room * (missing / room.sum())

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)
