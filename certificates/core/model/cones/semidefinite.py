"""The cone of positive semidefinite matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numbers import spectrum
from ...numbers.arithmetic import ZERO
from ...numbers.vector import Array, Vector
from .protocol import Cone


@dataclass(frozen=True)
class Semidefinite(Cone):
    """A point is the lower triangle of a symmetric matrix, row by row, and e is the identity."""

    order: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", self.order * (self.order + 1) // 2)

    @cached_property
    def places(self) -> Array:
        return spectrum.places(self.order)

    def contains(self, z: Vector) -> Array:
        return np.array([spectrum.is_semidefinite(z.take(k), self.places) for k in range(len(z))])

    def violation(self, z: Vector) -> Vector:
        least = (
            ZERO if inside else spectrum.eigenvalues(z.take(k), self.places)[0]
            for k, inside in enumerate(self.contains(z))
        )
        return (-Vector.of(least)).positive()

    def dual_contains(self, y: Vector) -> Array:
        """An entry off the diagonal stands for two of the matrix, so the matrix of y has half of it."""
        doubled = np.ones(self.size)
        doubled[self.places.diagonal()] = 2
        return self.contains(y * Vector.of_floats(doubled))
