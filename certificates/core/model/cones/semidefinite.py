"""The cone of positive semidefinite matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numbers import spectrum
from ...numbers.vector import Array, Vector
from .protocol import Cone, part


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
        return self._inside(z, self._least(z) if len(z) > 1 else None)

    def violation(self, z: Vector) -> Vector:
        least = self._least(z)
        return (-least).positive().masked(~self._inside(z, least))

    def _least(self, z: Vector) -> Vector:
        return part(spectrum.eigenvalues(z, self.places), 0)

    def _inside(self, z: Vector, least: Vector | None) -> Array:
        """The `least` eigenvalues settle most matrices at once."""
        inside, unsure = np.zeros(len(z), bool), np.ones(len(z), bool)
        if least is not None:
            inside, unsure = least.lo >= 0, (least.lo < 0) & (least.hi >= 0)
        inside[unsure] = [spectrum.is_semidefinite(z.take(k), self.places) for k in np.flatnonzero(unsure)]
        return inside

    def dual_contains(self, y: Vector) -> Array:
        """An entry off the diagonal stands for two of the matrix, so the matrix of y has half of it."""
        doubled = np.ones(self.size)
        doubled[self.places.diagonal()] = 2
        return self.contains(y * Vector.of_floats(doubled))
