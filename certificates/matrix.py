"""Exact matrices and their exact products with vectors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .vector import Array, Vector

SMALL = 2000  # up to this many entries, Python's integers are faster than BLAS on digits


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
    def is_symmetric(self) -> bool:
        if self.listed is None:
            return (self.data != self.data.T).sum() == 0
        rows, cols, values = self.listed
        return set(zip(rows, cols, values.lo)) == set(zip(cols, rows, values.lo))

    def times(self, x: Vector) -> Vector:
        return self._enclosed(x, transpose=False)

    def transposed_times(self, x: Vector) -> Vector:
        return self._enclosed(x, transpose=True)

    def _enclosed(self, x: Vector, transpose: bool) -> Vector:
        if x.is_exact:
            return self._product(x, transpose)
        # A(mid ± rad) lies within A mid ± |A| rad.
        mid, rad = x.lo + x.hi, x.hi - x.lo
        center = self._product(Vector(mid, mid, 2 * x.den), transpose)
        spread = self._unsigned._product(Vector(rad, rad, 2 * x.den), transpose).over(center.den)
        return Vector(center.lo - spread.lo, center.lo + spread.lo, center.den)

    @cached_property
    def _unsigned(self) -> Matrix:
        return Matrix(self.absolute, self.listed and (self.listed[0], self.listed[1], abs(self.listed[2])))

    def _product(self, x: Vector, transpose: bool) -> Vector:
        if self.is_large:
            return self._product_by_digits(x, transpose)
        rows, cols, values = self.entries
        if transpose:
            rows, cols = cols, rows
        total = np.zeros(self.shape[transpose], dtype=object)
        np.add.at(total, rows, values.lo * x.lo[cols])
        return Vector(total, total, values.den * x.den)

    @cached_property
    def _digits(self) -> tuple[int, int, list[Any]]:
        """(w, e, D) with data = 2^e Σ D[k] 2^(wk), where each D[k] holds integers below 2^w in size.

        A sum of max(shape) products of two such integers is below 2^53, so floats compute it without
        rounding, in any order.
        """
        width = (53 - max(self.shape).bit_length()) // 2
        dense = isinstance(self.data, np.ndarray)
        rest = (self.data if dense else self.data.data).copy()
        exponent = int(np.frexp(np.abs(rest).max())[1])
        digits: list[Any] = []
        while not digits or rest.any():
            exponent -= width
            digit = np.trunc(np.ldexp(rest, -exponent))
            rest -= np.ldexp(digit, exponent)  # exact: it takes away leading bits
            structure = None if dense else (digit, self.data.indices, self.data.indptr)
            digits.append(digit if dense else type(self.data)(structure, shape=self.shape))
        return width, exponent, digits[::-1]

    def _product_by_digits(self, x: Vector, transpose: bool) -> Vector:
        width, exponent, digits = self._digits
        columns = _split(x, width)
        count = columns.shape[1]
        # binary64 spans fewer than 2^10 digits, so these sums stay below 2^63.
        sums = np.zeros((self.shape[transpose], len(digits) + count - 1), dtype=np.int64)
        for k, digit in enumerate(digits):
            sums[:, k : k + count] += ((digit.T if transpose else digit) @ columns).astype(np.int64)
        total = sums.astype(object) @ np.array([1 << (width * k) for k in range(sums.shape[1])], dtype=object)
        total = total << exponent if exponent > 0 else total
        return Vector(total, total, x.den << max(-exponent, 0))


@lru_cache(maxsize=4)
def _split(x: Vector, width: int) -> Array:
    """Column k holds the signed digits of weight 2^(width·k) of x's numerators."""
    sizes = np.abs(x.lo)
    shifts = range(0, max(int(sizes.max()).bit_length(), 1), width)
    digits = np.stack([((sizes >> shift) & ((1 << width) - 1)).astype(float) for shift in shifts], axis=1)
    return np.where((x.lo < 0)[:, None], -digits, digits)


def float_matrix(shape: tuple[int, int], rows: Array, cols: Array, values: Array) -> Any:
    """A float array with the given entries, at distinct positions. It is sparse unless it is small."""
    if shape[0] * shape[1] <= 10_000:
        dense = np.zeros(shape)
        dense[rows, cols] = values
        return dense
    from scipy.sparse import csr_array

    return csr_array((values, (rows, cols)), shape=shape)
