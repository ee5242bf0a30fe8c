"""A Python callable, of which the checker sees only the values that the solver recorded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import Real, Undecidable, exact
from ...numbers.definiteness import Enclosed, Finding
from ...numbers.vector import Array, Vector, peak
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

    def recorded(self, record: Any, x: Array, before: tuple[Array, Tangent] | None) -> Tangent:
        """Its terms are hidden. They are taken to be as large as the iterates so far have shown: by their values,
        and by those of a quadratic whose gradient changes as much since `before`."""
        value, gradient = format.sized(format.typed(record, list), 2)
        value, gradient = format.float_number(value), format.floats(gradient, self.n)
        size, steepness = abs(value), np.abs(gradient)
        if before:
            change, move = np.abs(gradient - before[1].gradient.floats), np.abs(x - before[0])
            bend = change * (peak(x[change != 0]) / peak(move)) if move.any() else 0 * change
            size = max(size, before[1].magnitude, float(bend @ np.abs(x)))
            steepness = np.max([steepness, before[1].gradient_terms, bend], axis=0)
        return Tangent(exact(value), Vector.of_floats(gradient), size, steepness)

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
