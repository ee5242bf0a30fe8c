"""Exact matrices and their exact products with vectors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .digits import Digits, width_for
from .vector import Array, Vector

SMALL = 2000  # up to this many entries, Python's integers are faster than BLAS on digits
RECENT, REMEMBERED = 6, 100  # so many products are kept, if each entry of x meets so many of the matrix


@dataclass(frozen=True, eq=False)
class Matrix:
    """`data` is a dense or sparse float array. It is the matrix itself, unless `listed` gives the exact nonzero
    entries as (rows, cols, values); it is then their rounding."""

    data: Any
    listed: tuple[Array, Array, Vector] | None = None

    @staticmethod
    def of(shape: tuple[int, int], rows: Array, cols: Array, values: Vector) -> Matrix:
        keep = values.lo != 0
        rows, cols, values = rows[keep], cols[keep], values.take(keep)
        return Matrix(float_matrix(shape, rows, cols, values.floats), (rows, cols, values))

    @staticmethod
    def symmetric(n: int, lower: Array) -> Matrix:
        """From the floats on and below the diagonal, row by row."""
        matrix, below = Matrix(np.empty((n, n))), np.tri(n, dtype=bool)
        matrix.data[below] = matrix.data.T[below] = lower
        vars(matrix)["is_symmetric"] = True
        return matrix

    @property
    def shape(self) -> tuple[int, int]:
        return self.data.shape

    @property
    def is_large(self) -> bool:
        return self.listed is None and self.data.size > SMALL

    @cached_property
    def entries(self) -> tuple[Array, Array, Vector]:
        if self.listed is not None:
            return self.listed
        if isinstance(self.data, np.ndarray):
            rows, cols = np.nonzero(self.data)
            return rows, cols, Vector.of_floats(self.data[rows, cols])
        coo = self.data.tocoo()
        keep = coo.data != 0
        return coo.row[keep], coo.col[keep], Vector.of_floats(coo.data[keep])

    @cached_property
    def absolute(self) -> Any:
        return abs(self.data)

    def counts(self, axis: int) -> Array:
        """The number of nonzero entries in each column (axis 0) or row (axis 1)."""
        if self.listed is None:
            return np.asarray((self.data != 0).sum(axis=axis))
        return np.bincount(self.listed[:2][1 - axis], minlength=self.shape[1 - axis])

    @cached_property
    def used(self) -> Array:
        """Of a square matrix: a mask of the indices whose row or column is not 0."""
        full = self.data.diagonal() != 0
        return full if full.all() else self.counts(0) + self.counts(1) > 0

    @cached_property
    def is_symmetric(self) -> bool:
        if self.listed is None:
            return not (self.data != self.data.T).max()
        rows, cols, values = self.listed
        return set(zip(rows, cols, values.lo)) == set(zip(cols, rows, values.lo))

    def transposed_times(self, x: Vector) -> Vector:
        return self.times(x, transpose=True)

    def times(self, x: Vector, transpose: bool = False) -> Vector:
        if x.is_exact:
            return self._product(x, transpose)
        # A(mid ± rad) lies within A mid ± |A| rad.
        mid, rad = x.lo + x.hi, x.hi - x.lo
        center = self._product(Vector(mid, mid, 2 * x.den), transpose)
        spread = self._unsigned._product(Vector(rad, rad, 2 * x.den), transpose)
        return center + Vector(-spread.lo, spread.lo, spread.den)

    @cached_property
    def _unsigned(self) -> Matrix:
        return Matrix(self.absolute, self.listed and (self.listed[0], self.listed[1], abs(self.listed[2])))

    def _product(self, x: Vector, transpose: bool) -> Vector:
        if not x.lo.any():
            return Vector.gather(self.shape[transpose], [])
        # With few entries per row, cutting x into digits would cost more than it saves.
        if self.is_large and (isinstance(self.data, np.ndarray) or self.data.size > 4 * sum(self.shape)):
            if self.data.size < REMEMBERED * len(x):
                return self._digits.times(x, transpose)
            if (key := (transpose, x.den, *x.lo)) not in self._recent:
                if len(self._recent) == RECENT:
                    self._recent.clear()
                self._recent[key] = self._digits.times(x, transpose)
            return self._recent[key]
        rows, cols, values = self.entries
        if transpose:
            rows, cols = cols, rows
        total = np.zeros(self.shape[transpose], dtype=object)
        np.add.at(total, rows, values.lo * x.lo[cols])
        return Vector(total, total, values.den * x.den)

    @cached_property
    def _recent(self) -> dict[Any, Vector]:
        """Products by their arguments. The last iterate and the witnesses often share a point."""
        return {}

    @cached_property
    def _digits(self) -> Digits:
        dense = isinstance(self.data, np.ndarray)
        terms = max(self.shape) if dense else int(max(self.counts(0).max(), self.counts(1).max(), 1))
        return Digits.of(self.data, width_for(terms))


def float_matrix(shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> Any:
    """A float array with the given entries, at distinct positions. It is sparse unless it is small."""
    if shape[0] * shape[1] <= 10_000:
        dense = np.zeros(shape)
        dense[rows, cols] = values
        return dense
    from scipy.sparse import csr_array

    return csr_array((values, (rows, cols)), shape=shape)
