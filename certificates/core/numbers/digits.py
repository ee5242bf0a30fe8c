"""Exact products of large matrices, in floats that hold small integers.

A matrix is cut into digits of 2w bits and a vector into digits of w bits. Then w is chosen so that a whole row's sum
of products stays below 2⁵³, where floats add and multiply integers without rounding, in any order.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .arithmetic import Undecidable
from .vector import Array, Vector

CHUNK = 30_000  # this many entries stay in the processor's cache
MAX_PLACES = 1000  # a sum of this many integers below 2⁵³ stays within int64, with room for a carry


def width_for(terms: int) -> int:
    """The w that allows sums of this many terms."""
    return (53 - terms.bit_length()) // 3


def shifted(values: Array, bits: int, out: Array | None = None) -> Array:
    """2^bits times the values. Where that factor is a float, a product gives the same as `ldexp`, much faster."""
    return np.multiply(values, 2.0**bits, out=out) if abs(bits) <= 1022 else np.ldexp(values, bits, out=out)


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
        room = np.empty(0)  # the system hands out one large array much faster than many small ones
        for start in range(0, height, stride := max(CHUNK // length, 1) if dense else height):
            rows: Any = slice(start, start + stride)
            rest, depth = (data[rows] if dense else data.data).copy(), 0
            while (live := rest.any(axis=-1)).any():
                if dense and live.mean() < 0.5:
                    rows, rest = np.arange(height)[rows][live], rest[live]
                depth += 1
                room = room if len(room) >= rest.size else np.empty(max(rest.size, data.size))
                digit: Any = shifted(rest, 2 * width * depth - top, room[: rest.size].reshape(rest.shape))
                room = room[rest.size :]
                rest -= shifted(np.trunc(digit, out=digit), top - 2 * width * depth)  # exact: it takes leading bits
                if not dense:
                    digit = type(data)((digit, data.indices, data.indptr), shape=data.shape, copy=True)
                    digit.eliminate_zeros()
                pieces.append((depth, rows, digit))
        depth = max((depth for depth, _, _ in pieces), default=0)
        pieces = [(depth - k, rows, piece) for k, rows, piece in pieces]
        return Digits(data.shape, width, pieces, top - 2 * width * depth)

    @cached_property
    def _places(self) -> int:
        return max((place for place, _, _ in self.pieces), default=0) + 1

    def products(self, xs: list[Vector], transpose: bool) -> Array:
        """For each x, the product's digits: row k has the weight 2^(wk), and sizes of at most 2^(w−1)."""
        if self._places > MAX_PLACES or not all(x.is_exact for x in xs):
            raise Undecidable("a product is too long to hold")
        digits, width = _split(np.array([x.lo for x in xs]), self.width), self.width
        count, flat = len(digits), digits.reshape(-1, len(xs[0]))
        # Starting each digit at half its range, and taking that off after the carries, centres it on 0.
        sums = np.full(
            (2 * self._places + count + 63 // width, len(xs), self.shape[transpose]), 1 << (width - 1), np.int64
        )
        for place, rows, piece in self.pieces:
            part = (flat[:, rows] @ piece if transpose else flat @ piece.T).astype(np.int64)
            sums[2 * place : 2 * place + count, :, slice(None) if transpose else rows] += part.reshape(
                count, len(xs), -1
            )
        for low, high in zip(sums, sums[1:]):
            high += low >> width
        sums &= (1 << width) - 1  # the rows are so many that the last has nothing to carry
        sums -= 1 << (width - 1)
        return sums.swapaxes(0, 1)

    def times(self, x: Vector, transpose: bool = False) -> Vector:
        words = merged(self.products([x], transpose)[0], self.width, 62 // self.width)
        return self.assembled(words, 62 // self.width * self.width, self.den * x.den)

    def assembled(self, words: Array, bits: int, den: int) -> Vector:
        total = words[-1].astype(object)
        for word in words[-2::-1]:
            total = (total << bits) + word.astype(object)
        total = total << self.exponent if self.exponent > 0 else total
        return Vector(total, total, den << max(-self.exponent, 0))


def merged(digits: Array, width: int, group: int) -> Array:
    """Each `group` digits as one, without the leading zeros."""
    while len(digits) > 1 and not np.count_nonzero(digits[-1]):
        digits = digits[:-1]
    words = digits[::group].copy()
    for k in range(1, group):
        words[: len(digits[k::group])] += digits[k::group] << (width * k)
    return words


def _split(integers: Array, width: int) -> Array:
    """Entry k holds their signed digits of weight 2^(wk)."""
    sizes, word = np.abs(integers), 62 // width * width
    bits = max(int(sizes.max()).bit_length(), 1)
    words = np.array([(sizes >> shift) & ((1 << word) - 1) for shift in range(0, bits, word)], dtype=np.int64)
    digits = (words[:, None] >> np.arange(0, word, width)[:, None, None]) & ((1 << width) - 1)
    return digits.reshape(-1, *integers.shape)[: -(-bits // width)] * np.where(integers < 0, -1.0, 1.0)
