"""A Python callable, of which the checker sees only the values that the solver recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from .. import format
from ..arithmetic import Real, Undecidable, exact
from ..convexity import Prover
from ..definiteness import Enclosed, Finding
from ..vector import Array, Vector, peak
from .protocol import Tangent


@dataclass(eq=False)
class Oracle:
    """Its terms are hidden, so its magnitudes are the largest that the run has shown so far."""

    name: str
    n: int
    magnitude: float = 0.0
    gradient_magnitude: float = 0.0
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "Oracle":
        return Oracle(format.typed(format.fields(record, ["type", "name"])["name"], str), n)

    def recorded(self, record: Any) -> Tangent:
        value, gradient = format.sized(format.typed(record, list), 2)
        value, gradient = format.float_number(value), format.floats(gradient, self.n)
        self.magnitude = max(self.magnitude, abs(value))
        self.gradient_magnitude = max(self.gradient_magnitude, peak(gradient))
        return Tangent(exact(value), Vector.of_floats(gradient), self.magnitude, self.gradient_magnitude)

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
