"""Blocks of rows of F that are evaluated together: affine ones, and dense quadratics."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ONE
from ...numbers.digits import Digits, width_for
from ...numbers.matrix import SMALL, Matrix
from ...numbers.vector import Array, Vector, joined
from .protocol import Function, Tangent
from .quadratic import HALF, Quadratic

MAX_BITS = 4000  # at a point with longer entries, the quadratics go one by one


@dataclass(frozen=True, eq=False)
class Tangents:
    """A `Tangent` for each of the given rows. `rounded` is their Jacobian in floats."""

    rows: Array
    values: Vector
    jacobian: Matrix | Digits
    rounded: Matrix
    magnitudes: Array
    gradient_terms: Any

    def tangent(self, i: int) -> Tangent:
        """Of row i of F, in a block that `Quadratics` gave."""
        assert isinstance(self.jacobian, Digits)
        k = int(np.searchsorted(self.rows, i))
        return Tangent(self.values[k], self.jacobian.row(k), self.magnitudes[k], self.gradient_terms[k])


@dataclass(frozen=True, eq=False)
class Affine:
    """The given rows of F are Ax + c."""

    rows: Array
    a: Matrix
    c: Vector

    def at(self, x: Vector) -> Tangents:
        magnitudes = self.a.absolute @ np.abs(x.floats) + np.abs(self.c.floats)
        return Tangents(self.rows, self.a.times(x) + self.c, self.a, self.a, magnitudes, self.a.absolute)

    def singletons(self) -> Iterator[tuple[int, int, fmpq, fmpq]]:
        """(i, j, a, c) for each row i of F that is a·x_j + c."""
        single = self.a.counts(1) == 1
        if single.any():
            rows, cols, values = self.a.entries
            keep = single[rows]
            rows, cols = rows[keep], cols[keep]
            yield from zip(self.rows[rows].tolist(), cols.tolist(), values.take(keep), self.c.take(rows))


@dataclass(frozen=True, eq=False)
class Quadratics:
    """Rows xᵀQx/2 + bᵀx + c with Q symmetric. The blocks [Q b], one above the other, take (x, 1) to all the
    gradients at once. A row's value is the mean of ∇fᵀx and bᵀx + 2c."""

    digits: Digits
    absolute: Array
    linear: Affine
    _ready: dict[Any, Tangents] = field(default_factory=dict)

    @staticmethod
    def takes(x: Vector) -> bool:
        return x.is_exact and max(x.den, np.abs(x.lo).max()).bit_length() <= MAX_BITS

    def at(self, x: Vector) -> Tangents:
        return self._ready.get((x.den, *x.lo)) or next(self._at_all([x]))

    def prepare(self, xs: list[Vector]) -> None:
        """Evaluates ahead of `at`. Fetching the matrices costs more than using them, so points share the cost."""
        self._ready.clear()
        self._ready.update(zip([(x.den, *x.lo) for x in xs], self._at_all(xs)))

    def _at_all(self, xs: list[Vector]) -> Iterator[Tangents]:
        shape, zs = self.linear.a.shape, [joined([x, Vector.of([ONE])]) for x in xs]
        sizes = np.abs([z.floats for z in zs])
        all_terms = (sizes @ self.absolute.T).reshape(-1, *shape)
        for x, size, terms, jacobian in zip(xs, sizes[:, :-1], all_terms, self.digits.folded_times(zs, shape)):
            linear, rounded = self.linear.at(x), Matrix(jacobian.rounded())
            values, magnitudes = (jacobian.times(x) + linear.values) * HALF, terms @ size / 2 + linear.magnitudes / 2
            yield Tangents(linear.rows, values, jacobian, rounded, magnitudes, terms)


def stack_quadratics(curved: dict[int, Function], n: int) -> Quadratics | None:
    """Of those whose Q and b are dense floats, if they are large enough to gain by it."""
    chosen = {i: f for i, f in curved.items() if isinstance(f, Quadratic) and _fits(f)}
    if len(chosen) < 2 or len(chosen) * n * n <= SMALL:
        return None
    data = np.empty((len(chosen), n, n + 1))
    for block, f in zip(data, chosen.values()):
        block[:, :n], block[:, n] = f.q.data, f.b.floats
    linear = Affine(np.array(list(chosen)), Matrix(data[:, :, n].copy()), Vector.of(2 * f.c for f in chosen.values()))
    flat = data.reshape(-1, n + 1)
    return Quadratics(Digits.of(flat, width_for(max(n + 1, len(chosen)))), np.abs(flat, out=flat), linear)


def _fits(f: Quadratic) -> bool:
    if f.q.listed is not None or not isinstance(f.q.data, np.ndarray) or not np.isfinite(f.b.floats).all():
        return False
    return f.q.is_symmetric and not (Vector.of_floats(f.b.floats) - f.b).lo.any()


def stack_affine(blocks: list[Affine], n: int) -> list[Affine]:
    """Makes one block of all the small ones."""
    small = [block for block in blocks if not block.a.is_large]
    if len(small) < 2:
        return blocks
    offsets = np.cumsum([0, *(len(block.rows) for block in small)])
    rows, cols, values = zip(*(block.a.entries for block in small))
    shifted = np.concatenate([r + offset for r, offset in zip(rows, offsets)])
    a = Matrix.of((int(offsets[-1]), n), shifted, np.concatenate(cols), joined(values))
    stack = Affine(np.concatenate([block.rows for block in small]), a, joined([block.c for block in small]))
    return [stack, *(block for block in blocks if block.a.is_large)]
