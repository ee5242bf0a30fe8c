"""Exact sparse matrices from others. They stay floats wherever floats hold them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .arithmetic import Undecidable
from .matrix import Matrix
from .vector import Array, Vector, joined

MAX_TERMS = 30_000_000  # in a product


def triplets(a: Matrix) -> tuple[Array, Array, Array]:
    """The position of every entry that is not exactly 0, and its nearest float."""
    if a.listed is not None:
        return a.listed[0].astype(np.int64), a.listed[1].astype(np.int64), a.listed[2].floats
    coo = sparse.coo_array(a.data)
    keep = coo.data != 0
    return coo.row[keep].astype(np.int64), coo.col[keep].astype(np.int64), coo.data[keep]


def transposed(a: Matrix) -> Matrix:
    return Matrix(a.data.T, a.listed and (a.listed[1], a.listed[0], a.listed[2]))


def column(v: Vector) -> Matrix:
    floats = v.floats
    if np.isfinite(floats).all() and not (Vector.of_floats(floats) - v).lo.any():
        return Matrix(floats[:, None])
    return Matrix.of((len(v), 1), np.arange(len(v)), np.zeros(len(v), int), v)


def selection(where: Array, size: int, factor: float = 1.0) -> Matrix:
    """The rows `where` of a multiple of the identity."""
    return Matrix(sparse.csr_array((np.full(len(where), factor), where, np.arange(len(where) + 1)), (len(where), size)))


def placed(shape: tuple[int, int], parts: Sequence[tuple[Any, Any, Matrix]]) -> Matrix:
    """The parts, each in its own rows and columns, which are given by an index array or by the first one.
    No two parts may have an entry at the same position."""
    found = [triplets(a) for _, _, a in parts]
    rows = np.concatenate([_moved(at[0], where) for (where, _, _), at in zip(parts, found)])
    cols = np.concatenate([_moved(at[1], where) for (_, where, _), at in zip(parts, found)])
    data = sparse.csr_array((np.concatenate([at[2] for at in found]), (rows, cols)), shape)
    if all(a.listed is None for _, _, a in parts):
        return Matrix(data)
    values = joined([_values(a, at[2]) for (_, _, a), at in zip(parts, found)])
    vars(values)["floats"] = np.concatenate([at[2] for at in found])  # spares the divisions
    return Matrix(data, (rows, cols, values))


def _moved(indices: Array, where: Any) -> Array:
    return where[indices] if np.ndim(where) else where + indices


def _values(a: Matrix, floats: Array) -> Vector:
    if a.listed is not None:
        return a.listed[2]
    if (np.abs(floats) < 2**53).all() and (floats == np.round(floats)).all():
        ints = floats.astype(np.int64).astype(object)
        return Vector(ints, ints, 1)
    return Vector.of_floats(floats)


def product(a: Matrix, b: Matrix) -> Matrix:
    (rows, inner, left), (middle, cols, right), shape = triplets(a), triplets(b), (a.shape[0], b.shape[1])
    counts = np.bincount(middle, minlength=b.shape[0])
    repeats = counts[inner]
    if repeats.sum() > MAX_TERMS:
        raise Undecidable(f"a product of matrices has more than {MAX_TERMS} terms")
    # Term k is entry i[k] of a times entry j[k] of b.
    i = np.repeat(np.arange(len(inner)), repeats)
    first = (np.cumsum(counts) - counts)[inner] - (np.cumsum(repeats) - repeats)
    j = np.argsort(middle, kind="stable")[first[i] + np.arange(len(i))]
    rows, cols, floats = rows[i], cols[j], left[i] * right[j]
    # A float times a power of two is a float, unless it overflows or underflows.
    shifts = (np.abs(np.frexp(left)[0]) == 0.5)[i] | (np.abs(np.frexp(right)[0]) == 0.5)[j]
    held = shifts & (np.abs(floats) > 2.0**-1000) & np.isfinite(floats) | (np.abs(left) == 1)[i]
    data = sparse.csr_array((floats, (rows, cols)), shape)
    if a.listed is None and b.listed is None and held.all() and data.nnz == len(i):
        return Matrix(data)
    order = np.lexsort((cols, rows))
    terms = _values(a, left).take(i[order]) * _values(b, right).take(j[order])
    rows, cols = rows[order], cols[order]
    starts = np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(cols, prepend=-1))
    sums = terms.map(lambda ends: np.add.reduceat(ends, starts), terms.den) if len(starts) < len(terms) else terms
    return Matrix.of(shape, rows[starts], cols[starts], sums)
