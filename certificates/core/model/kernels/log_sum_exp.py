"""The smooth maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real, exp, hi, log, rounded
from ...numbers.vector import Array, Vector
from .maximum import Max
from .protocol import dimension, positive


@dataclass(frozen=True, eq=False)
class LogSumExp:
    """w log Σ exp zᵢ. Its conjugate is Σ νᵢ log(νᵢ/w), on w times the simplex."""

    dim: int
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "LogSumExp":
        return LogSumExp(dimension(record, "weight"), positive(record, "weight"))

    @property
    def nondecreasing(self) -> Array:
        return np.ones(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        top = hi(z.max())
        return self.weight * (top + log(rounded(sum((exp(entry - top) for entry in z), ZERO))))

    def admit(self, nu: Vector) -> Vector:
        return Max(self.dim).admit(nu) * self.weight

    def conjugate(self, nu: Vector) -> Real:
        return sum((log(entry / self.weight) * entry for entry in nu if entry != 0), ZERO)

    def slope(self, rates: Vector) -> Real | None:
        return self.weight * rates.max()
