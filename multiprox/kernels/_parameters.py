"""The numbers that a kernel is made from."""

import math
from typing import Any

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, Vector, as_vector
from ._protocol import checked_dim

SLACK = 1e-12  # how far rounding may take a multiplier out of the domain of a conjugate


def positive(values: Any, what: str, size: int = 1) -> Vector:
    """One positive number, or `size` of them."""
    vector = as_vector(values, what, size)
    if (vector.floats <= 0).any():
        raise InputError(f"{what} must be positive, not {vector.floats.min():g}")
    return vector


class Weighted:
    """A kernel that is finite everywhere, with one positive factor."""

    kind: str

    def __init__(self, dim: int, weight: Any = 1) -> None:
        self.dim = checked_dim(dim, type(self).__name__)
        self._weight = positive(weight, f"{type(self).__name__}: weight")
        self.weight = self.lipschitz = float(self._weight.floats[0])

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": self.kind, "dim": self.dim, "weight": self._weight.short_record()}]
