"""Blocks of affine rows of F."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ...numbers.digits import Digits
from ...numbers.matrix import Matrix
from ...numbers.vector import Array, Vector, joined


@dataclass(frozen=True, eq=False)
class Tangents:
    """Some rows of F at a point."""

    rows: Array
    values: Vector
    jacobian: Matrix | Digits


@dataclass(frozen=True, eq=False)
class Affine:
    """The given rows of F are Ax + c."""

    rows: Array
    a: Matrix
    c: Vector

    def at(self, x: Vector) -> Tangents:
        return Tangents(self.rows, self.a.times(x) + self.c, self.a)

    def singletons(self) -> Iterator[tuple[int, int, fmpq, fmpq]]:
        """(i, j, a, c) for each row i of F that is a·x_j + c."""
        single = self.a.counts(1) == 1
        if single.any():
            rows, cols, values = self.a.entries
            keep = single[rows]
            rows, cols = rows[keep], cols[keep]
            yield from zip(self.rows[rows].tolist(), cols.tolist(), values.take(keep), self.c.take(rows))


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
