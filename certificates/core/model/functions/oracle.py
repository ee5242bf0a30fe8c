"""A Python callable, of which the checker sees only the values that the solver recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import Real, Undecidable, exact
from ...numbers.definiteness import Enclosed, Finding
from ...numbers.vector import Array, Vector
from .. import format
from ..convexity import Prover
from .protocol import Tangent


@dataclass(frozen=True, eq=False)
class Oracle:
    name: str
    n: int
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "Oracle":
        return Oracle(format.typed(format.fields(record, ["type", "name"])["name"], str), n)

    def recorded(self, record: Any) -> Tangent:
        value, gradient = format.sized(format.typed(record, list), 2)
        return Tangent(exact(format.float_number(value)), Vector.of_floats(format.floats(gradient, self.n)))

    def at(self, x: Vector) -> Tangent:
        raise Undecidable(f"the callable {self.name} has no recorded value there")

    def convexity(self, prover: Prover) -> Finding:
        return "unproved"

    def nonlinear(self) -> Array:
        return np.ones(self.n, dtype=bool)

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        raise Undecidable(f"the callable {self.name} has no known curvature")

    def floor(self, prover: Prover) -> fmpq | None:
        return None

    def slope(self, direction: Vector) -> Real | None:
        return None
