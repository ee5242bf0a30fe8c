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


@dataclass(frozen=True, eq=False)
class Oracle:
    name: str
    n: int
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "Oracle":
        return Oracle(format.typed(format.fields(record, ["type", "name"])["name"], str), n)

    def recorded(self, record: Any, before: Tangent | None) -> Tangent:
        """Its terms are hidden, so its magnitudes are the largest here and at the iterates before."""
        value, gradient = format.sized(format.typed(record, list), 2)
        value, gradient = format.float_number(value), format.floats(gradient, self.n)
        size, steepness = (before.magnitude, before.gradient_magnitude) if before else (0.0, 0.0)
        return Tangent(exact(value), Vector.of_floats(gradient), max(size, abs(value)), max(steepness, peak(gradient)))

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
