"""Exact products of large matrices, in floats that hold small integers.

A matrix is cut into digits of 2w bits and a vector into digits of w bits. Then w is chosen so that a whole row's sum
of products stays below 2⁵³, where floats add and multiply integers without rounding, in any order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .arithmetic import Undecidable
from .vector import Array, Vector

CHUNK = 100_000  # this many entries stay in the processor's cache
MAX_PLACES = 1000  # a sum of this many integers below 2⁵³ stays within int64, with room for a carry


def width_for(terms: int) -> int:
    """The w that allows sums of this many terms."""
    return (53 - terms.bit_length()) // 3


@dataclass(frozen=True, eq=False)
class Digits:
    """The matrix 2^exponent/den · Σ 2^(2w·place) D over the pieces (place, rows, D). Each D fills the given rows,
    with integers of size at most 2^(2w)."""

    shape: tuple[int, int]
    width: int
    pieces: list[tuple[int, Any, Any]]
    exponent: int
    den: int = 1

    @staticmethod
    def of(data: Any, width: int) -> Digits:
        """Of a dense or compressed sparse float array."""
        dense, (height, length) = isinstance(data, np.ndarray), data.shape
        top, pieces = int(np.frexp(max(data.max(), -data.min()))[1]), []
        for start in range(0, height, stride := max(CHUNK // length, 1) if dense else height):
            rows: Any = slice(start, start + stride)
            rest, depth = (data[rows] if dense else data.data).copy(), 0
            while (live := rest.any(axis=-1)).any():
                if dense and live.mean() < 0.5:
                    rows, rest = np.arange(height)[rows][live], rest[live]
                depth += 1
                digit = np.ldexp(rest, 2 * width * depth - top)
                rest -= np.ldexp(np.trunc(digit, out=digit), top - 2 * width * depth)  # exact: it takes leading bits
                piece = digit if dense else type(data)((digit, data.indices, data.indptr), shape=data.shape)
                pieces.append((depth, rows, piece))
        depth = max((depth for depth, _, _ in pieces), default=0)
        pieces = [(depth - k, rows, piece) for k, rows, piece in pieces]
        return Digits(data.shape, width, pieces, top - 2 * width * depth)

    @property
    def _places(self) -> int:
        return max((place for place, _, _ in self.pieces), default=0) + 1

    def _product(self, x: Vector, transpose: bool) -> Array:
        """Row k holds the product's digits of weight 2^(wk). The last row holds the signs, as 0 or −1."""
        if self._places > MAX_PLACES or not x.is_exact:
            raise Undecidable("a product is too long to hold")
        columns = _split(x, self.width)
        count = columns.shape[1]
        sums = np.zeros((2 * self._places + count + 63 // self.width, self.shape[transpose]), dtype=np.int64)
        for place, rows, piece in self.pieces:
            part = piece.T @ columns[rows] if transpose else piece @ columns
            sums[2 * place : 2 * place + count, slice(None) if transpose else rows] += part.T.astype(np.int64)
        return _carried(sums, self.width)

    def times(self, x: Vector, transpose: bool = False) -> Vector:
        words = _merged(self._product(x, transpose), self.width, 62 // self.width)
        return self._assembled(words, 62 // self.width * self.width, self.den * x.den)

    def rows(self) -> list[Vector]:
        words = np.zeros((self._places, *self.shape), dtype=np.int64)
        for place, rows, piece in self.pieces:
            words[place, rows] = piece
        whole = self._assembled(words, 2 * self.width, self.den)
        return [whole.take(i) for i in range(self.shape[0])]

    def _assembled(self, words: Array, bits: int, den: int) -> Vector:
        total = words[-1].astype(object)
        for word in words[-2::-1]:
            total = (total << bits) + word.astype(object)
        total = total << self.exponent if self.exponent > 0 else total
        return Vector(total, total, den << max(-self.exponent, 0))

    def folded_times(self, x: Vector, shape: tuple[int, int]) -> tuple[Digits, Array]:
        """The product as a matrix of the given shape, and floats within a relative 3·2⁻⁵², underflow aside."""
        sums = self._product(x, False)
        signs = 1 | sums[-1]
        digits = (_merged(_carried(sums * signs, self.width), self.width, 2) * signs).astype(float)
        pieces = [(place, slice(None), digit.reshape(shape)) for place, digit in enumerate(digits) if digit.any()]
        den, floats = self.den * x.den, np.zeros(shape)
        # An entry's digits share its sign and grow by 2^(2w), so only the last sums round by much.
        for place, _, piece in pieces:
            floats += np.ldexp(piece, self.exponent + 2 * self.width * place - den.bit_length())
        return Digits(shape, self.width, pieces, self.exponent, den), floats * ((1 << den.bit_length()) / den)


def _carried(sums: Array, width: int) -> Array:
    """The same numbers, with every row but the last in [0, 2^w)."""
    for low, high in zip(sums, sums[1:]):
        high += low >> width
    sums[:-1] &= (1 << width) - 1
    return sums


def _merged(digits: Array, width: int, group: int) -> Array:
    """Each `group` digits as one."""
    words = digits[::group].copy()
    for k in range(1, group):
        words[: len(digits[k::group])] += digits[k::group] << (width * k)
    return words


@lru_cache(maxsize=4)
def _split(x: Vector, width: int) -> Array:
    """Column k holds the signed digits of weight 2^(wk) of x's numerators."""
    sizes, group = np.abs(x.lo), 62 // width
    bits, word = max(int(sizes.max()).bit_length(), 1), width * group
    words = np.array([(sizes >> shift) & ((1 << word) - 1) for shift in range(0, bits, word)], dtype=np.int64)
    digits = (words.T[:, :, None] >> np.arange(0, word, width)) & ((1 << width) - 1)
    return digits.reshape(len(x), -1)[:, : -(-bits // width)] * np.where(x.lo < 0, -1.0, 1.0)[:, None]
