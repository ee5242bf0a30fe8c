"""Blocks of rows of F that are evaluated together: affine ones, and dense quadratics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ..digits import Digits, width_for
from ..matrix import SMALL, Matrix
from ..vector import Array, Vector, joined
from .protocol import Function, Tangent
from .quadratic import HALF, Quadratic


@dataclass(frozen=True, eq=False)
class Tangents:
    """A `Tangent` for each of the given rows. `rounded` is their Jacobian in floats."""

    rows: Array
    values: Vector
    jacobian: Matrix | Digits
    rounded: Matrix
    magnitudes: Array
    gradient_magnitudes: Array


@dataclass(frozen=True, eq=False)
class Affine:
    """The given rows of F are Ax + c."""

    rows: Array
    a: Matrix
    c: Vector

    def at(self, x: Vector) -> Tangents:
        magnitudes = self.a.absolute @ np.abs(x.floats) + np.abs(self.c.floats)
        return Tangents(self.rows, self.a.times(x) + self.c, self.a, self.a, magnitudes, self.a.norms[1])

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

    def at(self, x: Vector) -> Tangents:
        linear, size = self.linear.at(x), np.abs(x.floats)
        z, shape = np.append(x.lo, np.array([x.den], dtype=object)), self.linear.a.shape
        jacobian, floats = self.digits.folded_times(Vector(z, z, x.den), shape)
        terms = (self.absolute @ np.append(size, 1.0)).reshape(shape)
        values, magnitudes = (jacobian.times(x) + linear.values) * HALF, terms @ size / 2 + linear.magnitudes / 2
        return Tangents(linear.rows, values, jacobian, Matrix(floats), magnitudes, terms.max(axis=1))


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


def separated(block: Tangents) -> dict[int, Tangent]:
    """The rows of a block that `Quadratics` gave."""
    assert isinstance(block.jacobian, Digits)
    parts = zip(block.values, block.jacobian.rows(), block.magnitudes, block.gradient_magnitudes)
    return {i: Tangent(*part) for i, part in zip(block.rows.tolist(), parts)}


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
