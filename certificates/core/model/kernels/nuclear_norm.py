"""The sum of a matrix's singular values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real, hi, lo, rounded, sqrt
from ...numbers.eigenvalues import gram, identity, shortfall, singular_values
from ...numbers.vector import Array, Vector
from .. import format
from ..format import Unreadable
from .protocol import dimension, positive


@dataclass(frozen=True, eq=False)
class NuclearNorm:
    """w Σ σᵢ(Z), the support function of the matrices whose singular values are at most w."""

    rows: int
    columns: int
    weight: fmpq

    @staticmethod
    def read(record: Any) -> "NuclearNorm":
        dim, rows = dimension(record, "rows", "weight"), format.integer(record["rows"], least=1)
        if dim % rows:
            raise Unreadable(f"{dim} entries do not make a matrix of {rows} rows")
        return NuclearNorm(rows, dim // rows, positive(record, "weight"))

    @property
    def dim(self) -> int:
        return self.rows * self.columns

    @property
    def nondecreasing(self) -> Array:
        return np.zeros(self.dim, dtype=bool)

    def value(self, z: Vector) -> Real:
        return sum(singular_values(z, self.rows), ZERO) * self.weight

    def admit(self, nu: Vector) -> Vector:
        """If (w² + t)I − ννᵀ ⪰ 0, no singular value is above √(w² + t)."""
        square = self.weight**2
        t = hi(shortfall(-gram(nu, self.rows) + identity(min(self.rows, self.columns)) * square))
        return nu * lo(rounded(sqrt(square / (square + t))))

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        """No entry is larger than the largest singular value."""
        return [None if level is None else (-level / self.weight, level / self.weight)] * self.dim
