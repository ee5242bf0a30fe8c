"""Vectors of affine functions, with exact coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse

from . import expansions
from .errors import InputError
from .exact_arrays import Array, Matrix, Sums, Vector, as_vector
from .expansions import Indices, rationals

MOST_TERMS = 60_000_000
_SHIFT = 32  # a key is the row, and then the column in this many bits
_LARGEST_OVER = 2**53


class Form:
    """`size` affine functions. Term k adds values[k]/over times the variable cols[k] − 1 to the function rows[k].

    Column 0 is the constant. Terms may share a place, and none is 0. The values are floats, or rationals over 1.
    """

    __slots__ = ("_starts", "_tidy", "cols", "over", "rows", "size", "values")

    def __init__(self, size: int, rows: Indices, cols: Indices, values: Any, over: int = 1, tidy: bool = False) -> None:
        if over > 1 and values.dtype == object:
            values, over = values / over, 1
        elif over > _LARGEST_OVER:
            values, over, tidy = rationals(values, over), 1, False
        self.size, self.rows, self.cols, self.values, self.over = size, rows, cols, values, over
        self._tidy = tidy
        self._starts: Indices | None = None

    @staticmethod
    def variables(first: int, count: int) -> Form:
        rows = np.arange(count)
        return Form(count, rows, rows + (first + 1), np.ones(count), tidy=True)

    @staticmethod
    def of(values: Any) -> Form:
        """Finite floats, dense or sparse, row by row."""
        if not sparse.issparse(values):
            flat = np.asarray(values, dtype=float).ravel()
            rows = flat.nonzero()[0]
            return Form(len(flat), rows, np.zeros(len(rows), int), flat[rows], tidy=True)
        entries = sparse.coo_array(values)
        kept = entries.data != 0
        rows = np.ravel_multi_index(entries.coords, entries.shape)[kept]
        return Form(math.prod(entries.shape), rows, np.zeros(len(rows), int), entries.data[kept].astype(float))

    @staticmethod
    def of_rationals(numbers: Sequence[Any]) -> Form:
        """From Fractions, `fmpq`s or integers. They become floats over one denominator, if that is possible."""
        ratios, over = [(int(v.numerator), int(v.denominator)) for v in numbers], 1
        for q in {q // (q & -q) for _, q in ratios}:
            over = min(math.lcm(over, q), _LARGEST_OVER + 1)
        if over <= _LARGEST_OVER and all(abs(p * over) < q << 800 and q < 1 << 800 for p, q in ratios):
            floats = [p * over / q for p, q in ratios]
            if all(Fraction(p * over, q) == v for (p, q), v in zip(ratios, floats)):
                form = Form.of(floats)
                return Form(form.size, form.rows, form.cols, form.values, over, tidy=True)
        rows = np.array([i for i, (p, _) in enumerate(ratios) if p], dtype=int)
        values = np.fromiter((fmpq(p, q) for p, q in ratios if p), object, len(rows))
        return Form(len(ratios), rows, np.zeros(len(rows), int), values, tidy=True)

    @property
    def constant(self) -> bool:
        return not (self.cols.any() and self.tidy().cols.any())

    @property
    def plain(self) -> bool:
        return self.over == 1 and self.values.dtype != object

    def tidy(self) -> Form:
        """Sorts the terms by place and adds them up, which changes no function."""
        if self._tidy:
            return self
        constant = not self.cols.any()  # only a constant may have more rows than a key has room for
        keys, values = expansions.sums(self.rows if constant else (self.rows << _SHIFT) | self.cols, self.values)
        if values.dtype == object and self.over > 1:
            values, self.over = values / self.over, 1
        self.rows, self.cols = (keys, 0 * keys) if constant else (keys >> _SHIFT, keys & ((1 << _SHIFT) - 1))
        self.values, self._tidy = values, True
        return self

    def __neg__(self) -> Form:
        return Form(self.size, self.rows, self.cols, -self.values, self.over, self._tidy)

    def __add__(self, other: Form) -> Form:
        return total([self, other])

    def __sub__(self, other: Form) -> Form:
        return total([self, -other])

    def moved(self, size: int, rows: Indices) -> Form:
        """Each term in the row that is given for it."""
        return Form(size, rows, self.cols, self.values, self.over)

    def renumbered(self, columns: Indices) -> Form:
        return Form(self.size, self.rows, columns[self.cols], self.values, self.over)

    def only(self, kept: Any) -> Form:
        """With 0 in the other rows."""
        terms = kept[self.rows]
        return Form(self.size, self.rows[terms], self.cols[terms], self.values[terms], self.over, self._tidy)

    def _spans(self, sources: Indices, width: int = 1) -> tuple[Indices, Indices]:
        """The first term, and the number of terms, of each of these blocks of `width` rows."""
        rows, sources = self.tidy().rows, sources * width
        if self.size > 4 * (len(rows) + len(sources)):
            first = rows.searchsorted(sources)
            return first, rows.searchsorted(sources + width) - first
        if self._starts is None:
            self._starts = np.concatenate([[0], np.bincount(rows, minlength=self.size).cumsum()])
        first = self._starts[sources]
        return first, self._starts[sources + width] - first

    def take(self, sources: Indices) -> Form:
        which, terms = _spread(*self._spans(sources.ravel()))
        return Form(sources.size, which, self.cols[terms], self.values[terms], self.over, tidy=True)

    def mapped(self, size: int, targets: Indices, sources: Indices, weights: Form, width: int = 1) -> Form:
        """Term k of the constant `weights` times block sources[k] is added to block targets[k], of `width` rows."""
        first, counts = self._spans(sources, width)
        over = self.over * weights.over
        if len(sources) > 100 and (product := self._dense_product(size, targets, sources, weights, width, counts)):
            return product
        which, terms = _spread(first, counts)
        rows = targets[which] if width == 1 else targets[which] * width + self.rows[terms] % width
        return _products(size, rows, self.cols[terms], self.values[terms], weights.values[which], over)

    def _dense_product(
        self, size: int, targets: Indices, sources: Indices, weights: Form, width: int, counts: Indices
    ) -> Form | None:
        """Where far more terms would be multiplied than the result can have."""
        work, both = int(counts.sum()), (self.values, weights.values)
        if work < 10 * max(len(self.rows), len(sources), 20_000) or any(v.dtype == object for v in both):
            return None
        places, lines = np.unique((self.rows % width << _SHIFT) | self.cols, return_inverse=True)
        r, k, c = size // width, self.size // width, len(places)
        moderate = all(abs(v).min() > 2.0**-300 and abs(v).max() < 2.0**300 for v in both)
        if not moderate or work < 10 * r * c or k * (r + c) > min(work, MOST_TERMS):
            return None
        left, right = (targets, sources, weights.values), (lines, self.rows // width, self.values)
        parts = np.stack([part.ravel() for part in expansions.matrix_product(left, right, (r, k, c))], axis=1)
        i, j = np.divmod(parts.nonzero()[0], c)
        rows, cols = i * width + (places >> _SHIFT)[j], (places & ((1 << _SHIFT) - 1))[j]
        return Form(size, rows, cols, parts[parts != 0], self.over * weights.over)

    def times(self, factor: Form) -> Form:
        """Row by row, with a constant of the same size, or of size 1."""
        if factor.tidy().size != 1:
            return self.mapped(self.size, factor.rows, factor.rows, factor)
        self.tidy()
        over, parts = self.over * factor.over, factor.values[:, None]
        terms = [_products(self.size, self.rows, self.cols, self.values, part, over) for part in parts]
        return total(terms) if terms else zeros(self.size)

    def scaled(self, number: Any) -> Form:
        return self if number == 1 else -self if number == -1 else self.times(Form.of_rationals([Fraction(number)]))

    def numbers(self) -> Any:
        """The rationals of a constant."""
        numbers = np.full(self.size, fmpq(0), dtype=object)
        np.add.at(numbers, self.tidy().rows, rationals(self.values, self.over))
        return numbers

    def reciprocal(self) -> Form:
        """Of a constant. It has size 1 if all entries are the same float."""
        if len(expansions.firsts(self.tidy().rows)) < self.size:
            raise InputError("it divides by 0")
        same = len(self.rows) == self.size and (self.values == self.values[0]).all()
        return Form.of_rationals(1 / (self.take(np.zeros(1, int)) if same else self).numbers())

    def _entries(self) -> tuple[Indices, Indices, Any]:
        """Each place once, with its rational, or with its floats as a column."""
        if self.tidy().values.dtype == object:
            return self.rows, self.cols, self.values
        starts = expansions.firsts((self.rows << _SHIFT) | self.cols)
        return self.rows[starts], self.cols[starts], expansions.layers(starts, self.values)

    def _vector(self, entries: Any, size: int, places: Any) -> Vector:
        full = np.zeros((*entries.shape[:-1], size), entries.dtype)
        full[..., places] = entries
        if entries.dtype == object:
            return as_vector([Fraction(int(v.numerator), int(v.denominator)) for v in full], "a coefficient")
        parts = full[: max(1, int(full.any(axis=1).sum()))]
        floats = parts[0] / self.over
        return Vector(floats, {} if len(parts) == self.over == 1 else Sums(parts, self.over))

    def arrays(self, n: int) -> tuple[Matrix, Vector]:
        """A and c, for n variables."""
        rows, cols, entries = self._entries()
        fixed = cols == 0
        c = self._vector(entries[..., fixed], self.size, rows[fixed])
        rows, cols, entries = rows[~fixed], cols[~fixed] - 1, entries[..., ~fixed]
        if 2 * len(rows) > self.size * n:
            values = self._vector(entries, self.size * n, rows * n + cols)
            return Matrix(values.floats.reshape(self.size, n), values.exact), c
        values, starts = self._vector(entries, len(rows), slice(None)), rows.searchsorted(np.arange(self.size + 1))
        return Matrix(sparse.csr_array((values.floats, cols, starts), (self.size, n)), values.exact), c

    def vector(self) -> Vector:
        """Of a constant."""
        rows, _, entries = self._entries()
        return self._vector(entries, self.size, rows)

    def matrix(self, width: int) -> Matrix:
        """Of a constant, row by row."""
        rows, cols = np.divmod(self.rows, width)
        return Form(self.size // width, rows, cols + 1, self.values, self.over).arrays(width)[0]


def zeros(size: int) -> Form:
    return Form(size, np.zeros(0, int), np.zeros(0, int), np.zeros(0), tidy=True)


def ones(size: int) -> Form:
    return Form(size, np.arange(size), np.zeros(size, int), np.ones(size), tidy=True)


def _spread(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For spans of terms: the span that each term belongs to, and its position."""
    ends = counts.cumsum()
    if len(ends) and ends[-1] > MOST_TERMS:
        raise InputError(f"written out, it has more than {MOST_TERMS:,} coefficients; give a part of it a variable")
    which = np.arange(len(counts)).repeat(counts)
    return which, np.arange(len(which)) + (first - ends + counts)[which]


def _products(size: int, rows: Indices, cols: Indices, a: Any, b: Any, over: int) -> Form:
    values, errors = expansions.products(a, b)
    if errors is None:
        return Form(size, rows, cols, values, over)
    both: Array = np.stack([values, errors], axis=1).ravel()
    kept = both != 0
    return Form(size, rows.repeat(2)[kept], cols.repeat(2)[kept], both[kept], over)


def _joined(size: int, rows: Indices, forms: Sequence[Form]) -> Form:
    cols, over = np.concatenate([f.cols for f in forms]), 1
    for each in (overs := {f.over for f in forms}):
        over = min(math.lcm(over, each), _LARGEST_OVER + 1)
        if over > _LARGEST_OVER:
            break
    if over > _LARGEST_OVER or any(f.values.dtype == object for f in forms):
        return Form(size, rows, cols, np.concatenate([rationals(f.values, f.over) for f in forms]))
    values = np.concatenate([f.values for f in forms])
    if len(overs) == 1:
        return Form(size, rows, cols, values, over)
    factors = np.repeat([float(over // f.over) for f in forms], [len(f.rows) for f in forms])
    return _products(size, rows, cols, values, factors, over)


def total(forms: Sequence[Form]) -> Form:
    """Of forms of one size."""
    return forms[0] if len(forms) == 1 else _joined(forms[0].size, np.concatenate([f.rows for f in forms]), forms)


def stacked(forms: Sequence[Form]) -> Form:
    if len(forms) == 1:
        return forms[0]
    starts = np.cumsum([0, *(f.size for f in forms)])
    rows = np.concatenate([f.rows for f in forms]) + starts[:-1].repeat([len(f.rows) for f in forms])
    return _joined(int(starts[-1]), rows, forms)


def interleaved(count: int, forms: Sequence[Form]) -> Form:
    """Each form is cut into `count` equal pieces. First come all their first pieces, then the second, and so on."""
    widths = [f.size // max(count, 1) for f in forms]
    size, offset, rows = sum(widths), 0, []
    for form, width in zip(forms, widths):
        piece, place = np.divmod(form.rows, max(width, 1))
        rows.append(piece * size + place + offset)
        offset += width
    return _joined(count * size, np.concatenate(rows), forms)
