"""The smooth maximum."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real, approx, exp, hi, log, rounded
from ...numbers.vector import Array, Vector
from .maximum import Max
from .protocol import OWN_ROUNDING, dimension, positive


@dataclass(frozen=True, eq=False)
class LogSumExp:
    """w log Σ exp zᵢ. Its conjugate is Σ νᵢ log(νᵢ/w), on w times the simplex."""

    dim: int
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "LogSumExp":
        return LogSumExp(dimension(record, "weight"), positive(record, "weight"))

    @property
    def lipschitz(self) -> Real:
        return self.weight

    @property
    def nondecreasing(self) -> Array:
        return np.ones(self.dim, dtype=bool)

    @property
    def slopes(self) -> Array:
        return np.full(self.dim, approx(self.weight))

    def value(self, z: Vector) -> Real:
        top = hi(z.max())
        return self.weight * (top + log(rounded(sum((exp(entry - top) for entry in z), ZERO))))

    def admit(self, nu: Vector) -> Vector:
        return Max(self.dim).admit(nu) * self.weight

    def conjugate(self, nu: Vector) -> Real:
        return sum((log(entry / self.weight) * entry for entry in nu if entry != 0), ZERO)

    def sensitivity(self, z: Array, spread: Array) -> float:
        shares = np.exp(z - z.max())
        return approx(self.weight) * float(shares @ spread / shares.sum() + OWN_ROUNDING * (1 + np.log(self.dim)))

    def slope(self, rates: Vector) -> Real | None:
        return self.weight * rates.max()
