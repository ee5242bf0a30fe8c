"""The indicator of a product of like cones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numbers import spectrum
from ...numbers.arithmetic import ZERO, Real
from ...numbers.vector import Array, Vector
from .. import format
from ..cones.exponential import Exponential
from ..cones.power import Power
from ..cones.protocol import Cone
from ..cones.quadratic import SecondOrder
from ..cones.semidefinite import Semidefinite
from ..format import Unreadable
from .protocol import dimension


@dataclass(frozen=True, eq=False)
class Cones:
    dim: int
    cone: Cone

    @staticmethod
    def read(record: Any) -> "Cones":
        kind = record["type"]
        dim = dimension(record, "size", *["weights"] * (kind == "power"))
        size = format.integer(record["size"], least=1 + (kind == "power"), most=dim)
        order = spectrum.order_of(size)
        if dim % size or (kind == "exponential" and size != 3) or (kind == "semidefinite" and not order):
            raise Unreadable(f"{dim} rows do not make such cones of size {size}")
        if kind == "power":
            weights = format.vector(record["weights"], dim - dim // size)
            return Cones(dim, Power(weights.map(lambda ends: ends.reshape(-1, size - 1), weights.den)))
        cones = {
            "second_order": SecondOrder(size),
            "exponential": Exponential(),
            "semidefinite": Semidefinite(order or 0),
        }
        return Cones(dim, cones[kind])

    def points(self, z: Vector) -> Vector:
        return z.map(lambda ends: ends.reshape(-1, self.cone.size), z.den)

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, bool)

    @property
    def equalities(self) -> Array:
        return np.zeros(self.dim, bool)

    def value(self, z: Vector) -> Real:
        return ZERO

    def admit(self, nu: Vector) -> Vector:
        """It moves nothing, so `conjugate` may have no answer."""
        return nu

    def conjugate(self, nu: Vector) -> Real:
        return self.cone.support(self.points(nu))

    def slope(self, rates: Vector) -> Real | None:
        return ZERO if self.cone.contains(self.points(rates)).all() else None

    def excess(self, z: Vector) -> Vector:
        """Each cone's violation, in its first row."""
        return Vector.gather(self.dim, [(slice(None, None, self.cone.size), self.cone.violation(self.points(z)))])
