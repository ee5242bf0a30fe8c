"""The indicator of a box: inequalities and equalities."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numbers.arithmetic import ZERO, Real
from ...numbers.vector import Array, Vector
from .. import format
from ..format import Unreadable
from .protocol import by_row, dimension


@dataclass(frozen=True, eq=False)
class Box:
    """A missing bound is held as 0, and masked."""

    lower: Vector
    has_lower: Array
    upper: Vector
    has_upper: Array

    @staticmethod
    def read(record: Any) -> "Box":
        dim = dimension(record, "lower", "upper")
        box = Box(*_side(record["lower"], dim, -np.inf), *_side(record["upper"], dim, np.inf))
        if ((box.upper - box.lower).lo < 0)[box.has_lower & box.has_upper].any():
            raise Unreadable("a lower bound is above its upper bound")
        return box

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def nondecreasing(self) -> Array:
        return ~self.has_lower

    @cached_property
    def equalities(self) -> Array:
        return self.has_lower & self.has_upper & ((self.upper - self.lower).lo == 0)

    def value(self, z: Vector) -> Real:
        return ZERO

    def admit(self, nu: Vector) -> Vector:
        return nu.masked(np.where(nu.lo > 0, self.has_upper, self.has_lower))

    def conjugate(self, nu: Vector) -> Real:
        return nu.positive() @ self.upper - (-nu).positive() @ self.lower

    def slope(self, rates: Vector) -> Real | None:
        leaves = (self.has_upper & (rates.hi > 0)) | (self.has_lower & (rates.lo < 0))
        return None if leaves.any() else ZERO

    def excess(self, z: Vector) -> Vector:
        return (z - self.upper).masked(self.has_upper).maximum((self.lower - z).masked(self.has_lower)).positive()


def _side(value: Any, dim: int, missing: float) -> tuple[Vector, Array]:
    if type(value) is dict and "sum" in value:
        return format.vector(value, dim), np.ones(dim, bool)
    if type(value) is dict:
        bounds = format.sized(format.unpacked(value), dim)
        present = bounds != missing
        return format.vector(np.where(present, bounds, 0.0).tolist(), dim), present
    if type(value) is list:
        present = np.array([bound is not None for bound in value], dtype=bool)
        return format.vector([0 if bound is None else bound for bound in value], dim), present
    return by_row(0 if value is None else value, dim), np.full(dim, value is not None)
