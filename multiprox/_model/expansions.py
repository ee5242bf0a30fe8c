"""Sums and products of whole arrays with no rounding.

A number is held as an expansion: several floats under one key, whose sum it is. Where floats would overflow or
underflow, an array holds rationals instead.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flint import fmpq

from .exact_arrays import Array

Indices = np.ndarray
LEAST, MOST = 2.0**-800, 2.0**800  # between these, the error of a product is a float too


def rationals(values: Any, over: int = 1) -> Any:
    if values.dtype == object:
        return values
    distinct, where = np.unique(values, return_inverse=True)
    ratios = map(float.as_integer_ratio, distinct.tolist())
    return np.fromiter((fmpq(p, q * over) for p, q in ratios), object, len(distinct))[where]


def _halves(a: Array) -> tuple[Array, Array]:
    """Veltkamp's split into two numbers of 26 bits."""
    scaled = a * 134217729.0
    high = scaled - (scaled - a)
    return high, a - high


@np.errstate(all="ignore")
def products(a: Any, b: Any) -> tuple[Any, Array | None]:
    """ab as the rounded products and their errors (Dekker), which are None if there are none. No factor is 0."""
    if a.dtype != object and b.dtype != object:
        rounded = a * b
        if (abs(a) == 1).all() or (abs(b) == 1).all():
            return rounded, None
        (a1, a2), (b1, b2), sizes = _halves(a), _halves(b), abs(rounded)
        errors = a2 * b2 - (((rounded - a1 * b1) - a2 * b1) - a1 * b2)
        if sizes.min() > LEAST and sizes.max() < MOST and np.isfinite(errors).all():
            return rounded, errors if errors.any() else None
    return rationals(a) * rationals(b), None


def firsts(keys: Indices) -> Indices:
    """Where each run of equal keys starts."""
    new = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=new[1:])
    return new.nonzero()[0]


def layers(starts: Indices, values: Array) -> Array:
    """The runs of values as columns, filled up with zeros."""
    if len(starts) == len(values):
        return values[None]
    counts = np.diff(starts, append=len(values))
    parts = np.zeros((counts.max(), len(starts)))
    parts[np.arange(len(values)) - starts.repeat(counts), np.arange(len(starts)).repeat(counts)] = values
    return parts


def sums(keys: Indices, values: Any) -> tuple[Indices, Any]:
    """Sorted by key, each sum as a short expansion that starts with its largest part. Sums that are 0 are left out."""
    if (keys[1:] > keys[:-1]).all():
        return keys, values
    order = keys.argsort(kind="stable")
    keys, values = keys[order], values[order]
    if len(starts := firsts(keys)) == len(keys):
        return keys, values
    if values.dtype == object or abs(values).max() > MOST:
        totals = np.add.reduceat(rationals(values), starts)
        kept = totals != 0
        return keys[starts][kept], totals[kept]
    counts = np.diff(starts, append=len(keys))
    parts = layers(starts, values) if counts.max() <= 3 else np.array(list(_extracted(starts, counts, values)))
    parts = _distilled(parts).T
    kept = parts != 0
    return keys[starts].repeat(kept.sum(axis=1)), parts[kept]


def _leading(values: Array, unit: Array) -> Array:
    """The values rounded to multiples of unit/2^53, for powers of two that are well above them. The rest is a float."""
    return (unit + values) - unit


def _extracted(starts: Indices, counts: Indices, values: Array) -> Iterator[Array]:
    """Rump, Ogita and Oishi: leading bits on one grid, with room for the carries, add up with no error."""
    room = np.frexp(counts + 2.0)[1]
    while values.any():
        unit = np.ldexp(1.0, np.frexp(np.maximum.reduceat(abs(values), starts))[1] + room)
        leading = _leading(values, unit.repeat(counts))
        values = values - leading
        yield np.add.reduceat(leading, starts)


def _distilled(parts: Array) -> Array:
    """Knuth's two-sum of neighbours, until each part is too small to change the one before it."""
    while not (parts[:-1] + parts[1:] == parts[:-1]).all():
        for i in range(len(parts) - 1, 0, -1):
            a, b = parts[i - 1], parts[i]
            total = a + b
            seen = total - a
            parts[i], parts[i - 1] = (a - (total - seen)) + (b - seen), total
    return parts


def _slices(lines: Indices, places: Indices, values: Array, shape: tuple[int, int], bits: int) -> Iterator[Any]:
    """Dense matrices that add up to these entries. In each line of each, they have at most `bits` bits on one grid."""
    while len(values):
        largest = np.zeros(shape[0])
        np.maximum.at(largest, lines, abs(values))
        leading = _leading(values, np.ldexp(1.0, np.frexp(largest)[1] + 53 - bits)[lines])
        yield np.bincount(lines * shape[1] + places, leading, shape[0] * shape[1]).reshape(shape)
        left = values != leading
        lines, places, values = lines[left], places[left], (values - leading)[left]


def matrix_product(left: tuple[Any, ...], right: tuple[Any, ...], shape: tuple[int, int, int]) -> Iterator[Array]:
    """Matrices that add up to LR', by Ozaki's slices, which BLAS multiplies with no rounding.

    L is r by k and R is c by k, for the shape (r, k, c). Both are (rows, columns, values), of moderate sizes.
    """
    r, k, c = shape
    terms = int(np.bincount(left[0]).max()) * int(np.bincount(right[0] * k + right[1]).max())
    bits = (52 - terms.bit_length()) // 2
    others = list(_slices(right[0], right[1], right[2], (c, k), bits))
    return (one @ other.T for one in _slices(left[0], left[1], left[2], (r, k), bits) for other in others)
