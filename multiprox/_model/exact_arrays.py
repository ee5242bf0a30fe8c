"""Problem data: floats to compute with, and the exact values of the entries that no float holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pybase64
from numpy.typing import NDArray
from scipy import sparse

from .errors import InputError

Array = NDArray[np.float64]
Record = dict[str, Any]
EPS = 2.0**-52
_LONGEST_PLAIN, _LARGEST_WHOLE = 1000, 50


class Triplets(NamedTuple):
    """A sparse matrix whose values may be Fractions. Entries at the same position add up."""

    shape: tuple[int, int]
    rows: Sequence[int]
    cols: Sequence[int]
    values: Sequence[Any]


class Sums(Mapping[int, Fraction]):
    """Exact values as the sum of the rows of `parts`, over an integer. A Fraction is made only when it is asked for."""

    def __init__(self, parts: Array, over: int = 1) -> None:
        self.parts, self.over = parts, over
        self._inexact: Any = parts[0 if over > 1 else 1 :].any(axis=0)

    def __getitem__(self, i: int) -> Fraction:
        if not (0 <= i < len(self._inexact) and self._inexact[i]):
            raise KeyError(i)
        return sum(map(Fraction, self.parts[:, i].tolist()), Fraction(0)) / self.over

    def __iter__(self) -> Iterator[int]:
        return iter(np.flatnonzero(self._inexact).tolist())

    def __len__(self) -> int:
        return int(np.count_nonzero(self._inexact))


@dataclass(frozen=True, eq=False)
class Vector:
    floats: Array
    exact: Mapping[int, Fraction] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.floats)

    def fraction(self, i: int) -> Fraction:
        return self.exact[i] if i in self.exact else Fraction(self.floats[i])

    def record(self) -> Any:
        if not self.exact:
            return pack(self.floats)
        if isinstance(self.exact, Sums) and len(self) > _LONGEST_PLAIN:
            return {"sum": [pack(part) for part in self.exact.parts], "over": str(self.exact.over)}
        entries: list[Any] = [v if math.isfinite(v) else None for v in self.floats.tolist()]
        for i, value in self.exact.items():
            entries[i] = str(value)
        return entries

    def short_record(self) -> Any:
        """One number when all the entries are the same."""
        if (self.floats == self.floats[0]).all() and (
            not self.exact or (len(self.exact) == len(self) and len(set(self.exact.values())) == 1)
        ):
            return Vector(self.floats[:1], {0: self.exact[0]} if self.exact else {}).record()[0]
        return self.record()


@dataclass(frozen=True, eq=False)
class Matrix:
    floats: Any
    """A 2-D array or a `csr_array` without stored zeros."""
    exact: Mapping[int, Fraction] = field(default_factory=dict)
    """By position among the stored entries, row by row."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.floats.shape

    @cached_property
    def absolute(self) -> Any:
        return abs(self.floats)

    @cached_property
    def transposed(self) -> Any:
        return self.floats.T

    def row(self, i: int) -> dict[int, Fraction]:
        """The exact nonzero entries of a row, by column."""
        A, entries = self.floats, self._entries()
        if sparse.issparse(A):
            return {int(A.indices[k]): entries.fraction(k) for k in range(A.indptr[i], A.indptr[i + 1])}
        return {j: entries.fraction(i * A.shape[1] + j) for j in np.flatnonzero(A[i]).tolist()}

    def record(self) -> Record:
        record = {"shape": [int(size) for size in self.shape], "values": self._entries().record()}
        if sparse.issparse(self.floats):
            rows = np.repeat(np.arange(self.shape[0]), np.diff(self.floats.indptr))
            record |= {"rows": pack(rows), "cols": pack(self.floats.indices)}
        return record

    def symmetric_record(self) -> Record:
        """Of a matrix whose floats are symmetric. A large dense one is given by its lower triangle."""
        n = self.shape[0]
        if self.exact or sparse.issparse(self.floats) or n <= _LARGEST_WHOLE:
            return self.record()
        return {"shape": [n, n], "lower": pack(self.floats[np.tri(n, dtype=bool)])}

    def _entries(self) -> Vector:
        return Vector(self.floats.data if sparse.issparse(self.floats) else self.floats.ravel(), self.exact)


def pack(values: NDArray[Any]) -> Any:
    """A float vector of the certificate format."""
    if len(values) > _LONGEST_PLAIN:
        return {"float64": pybase64.b64encode_as_string(np.ascontiguousarray(values, "<f8").data)}
    return values.tolist() if np.isfinite(values).all() else [v if math.isfinite(v) else None for v in values.tolist()]


def unpack(record: Any) -> Any:
    if isinstance(record, dict) and "sum" in record:
        over, columns = Fraction(record.get("over", 1)), zip(*map(unpack, record["sum"]))
        return [sum(map(Fraction, column)) / over for column in columns]
    if isinstance(record, dict):
        return np.frombuffer(pybase64.b64decode(record["float64"]), dtype="<f8")
    return [float(v) if isinstance(v, int) else v for v in record] if isinstance(record, list) else record


def nearly(record: Any) -> Array:
    """A witness's vector, to within its last places."""
    if isinstance(record, dict) and "sum" in record:
        return np.sum([nearly(part) for part in record["sum"]], axis=0) / float(Fraction(record.get("over", 1)))
    return as_vector(unpack(record), "a witness").floats


def unpack_matrix(record: Record) -> Any:
    if "lower" in record:
        n = record["shape"][0]
        matrix, below = np.empty((n, n)), np.tri(n, dtype=bool)
        matrix[below] = matrix.T[below] = unpack(record["lower"])
        return matrix
    values = unpack(record["values"])
    if "rows" not in record:
        return np.array(values, dtype=object if isinstance(values, list) else float).reshape(record["shape"])
    rows, cols = (np.asarray(unpack(record[key]), dtype=int).tolist() for key in ("rows", "cols"))
    return Triplets(tuple(record["shape"]), rows, cols, values)


def as_vector(values: Any, what: str, size: int | None = None, missing: float | None = None) -> Vector:
    """Validate and copy. One number fills `size` entries. `missing` is the infinity that None stands for."""
    if isinstance(values, float) and math.isfinite(values):
        return Vector(np.full(1 if size is None else size, values))
    if not isinstance(values, Vector):
        raw = _raw(values, what)
        if raw.ndim > 1:
            raise InputError(f"{what} must be a vector, but has shape {raw.shape}")
        values = _convert(raw.ravel(), what, missing)
        if raw.ndim == 0 and size is not None:
            exact = dict.fromkeys(range(size), values.exact[0]) if values.exact else {}
            values = Vector(np.full(size, values.floats[0]), exact)
    if size is not None and len(values) != size:
        raise InputError(f"{what} has {len(values)} entries, but needs {size}")
    return values


def as_matrix(values: Any, what: str) -> Matrix:
    """Validate and copy. A vector is one row, and sparse data stays sparse."""
    if isinstance(values, Matrix):
        return values
    if isinstance(values, Triplets):
        return _from_triplets(values, what)
    if sparse.issparse(values):
        _convert(values.tocoo().data, what)
        A = sparse.csr_array(values.reshape(1, -1) if values.ndim == 1 else values, dtype=float, copy=True)
        A.sum_duplicates()
        A.eliminate_zeros()
        matrix = Matrix(A)
    else:
        raw = np.atleast_2d(_raw(values, what))
        if raw.ndim > 2:
            raise InputError(f"{what} must be a matrix, but has shape {raw.shape}")
        entries = _convert(raw.ravel(), what)
        matrix = Matrix(entries.floats.reshape(raw.shape), entries.exact)
    if 0 in matrix.shape:
        raise InputError(f"{what} is empty: its shape is {matrix.shape}")
    return matrix


def _from_triplets(triplets: Triplets, what: str) -> Matrix:
    sums: dict[tuple[int, int], Any] = {}
    for i, j, value in zip(triplets.rows, triplets.cols, triplets.values, strict=True):
        sums[i, j] = Fraction(sums[i, j]) + Fraction(value) if (i, j) in sums else value
    places = sorted(place for place, value in sums.items() if value != 0)
    entries = _convert(np.array([sums[place] for place in places], dtype=object), what)
    rows, cols = np.array(places, dtype=np.int64).reshape(-1, 2).T
    if ((rows < 0) | (rows >= triplets.shape[0]) | (cols < 0) | (cols >= triplets.shape[1])).any():
        raise InputError(f"{what} has an entry outside its shape {triplets.shape}")
    starts = np.searchsorted(rows, np.arange(triplets.shape[0] + 1))
    return Matrix(sparse.csr_array((entries.floats, cols.copy(), starts), triplets.shape), entries.exact)


def _raw(values: Any, what: str) -> NDArray[Any]:
    if type(values) is np.ndarray and values.dtype == float:
        return values
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; fill them in or take them out")
    try:
        raw = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths") from None
    # NumPy turns floats among strings into text, and rounds large integers among floats.
    lossy = raw.dtype.kind == "U" or (raw.dtype.kind in "iuf" and bool((abs(raw) >= 2**53).any()))
    return np.array(values, dtype=object) if lossy else raw


def _convert(raw: NDArray[Any], what: str, missing: float | None = None) -> Vector:
    exact = {}
    if raw.dtype.kind in "biuf":
        floats = raw.astype(float)
    else:
        floats = np.empty(len(raw))
        for i, entry in enumerate(raw.tolist()):
            try:
                value = Fraction(entry) if isinstance(entry, str | Decimal) else entry
                floats[i] = nearest = float(missing if value is None else value)  # type: ignore[arg-type]
                if nearest == 0 and value != 0:
                    raise OverflowError
            except (TypeError, ValueError, ArithmeticError):
                raise InputError(f"{what}: entry {i} is not a real number that a float can hold") from None
            if math.isfinite(nearest) and value != nearest:
                exact[i] = Fraction(value)
    finite = np.isfinite(floats)
    if not finite.all() and len(bad := np.flatnonzero(~finite & (floats != missing))):
        raise InputError(f"{what}: entry {bad[0]} is {floats[bad[0]]}, but must be a finite number")
    return Vector(floats, exact)


def dense(A: Any) -> Array:
    return A.toarray() if type(A) is not np.ndarray and sparse.issparse(A) else A


def order_of(size: int) -> int:
    """Of the matrix whose triangle has this many entries."""
    return (math.isqrt(8 * size + 1) - 1) // 2


def symmetric(triangles: NDArray[Any]) -> Any:
    """The matrix of each lower triangle, which is listed row by row."""
    order = order_of(triangles.shape[-1])
    (i, j), matrices = np.tril_indices(order), np.empty((*triangles.shape[:-1], order, order))
    matrices[..., i, j] = matrices[..., j, i] = triangles
    return matrices


def row_maxima(A: Any) -> Array:
    """Of a nonnegative matrix, dense or `csr_array`."""
    if isinstance(A, np.ndarray):
        return A.max(axis=1)
    maxima, filled = np.zeros(A.shape[0]), np.flatnonzero(np.diff(A.indptr))
    maxima[filled] = np.maximum.reduceat(A.data, A.indptr[filled])
    return maxima


def norm_bound(A: Any) -> float:
    """An upper bound on the spectral norm: tight, unless the matrix is large and sparse."""
    if sparse.issparse(A) and min(A.shape) > 2000:
        return float(np.sqrt(abs(A).sum(axis=0).max() * abs(A).sum(axis=1).max())) * (1 + 1e-12)
    size = float(abs(A).max())
    if size == 0:
        return 0.0
    A = A / size
    gram = dense(A @ A.T if A.shape[0] < A.shape[1] else A.T @ A)
    return size * math.sqrt(np.linalg.eigvalsh(gram)[-1]) * (1 + 8 * sum(A.shape) * EPS)
