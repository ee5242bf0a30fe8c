"""A linear objective with affine rows in cones, as SDPA and CBF files state it, and the Problem that it becomes."""

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..._model.components import Affine
from ..._model.errors import InputError
from ..._model.formulas.source import shorten
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ...kernels._cones import Cones
from .program import sparse_matrix, spread

MAX_ORDER, MAX_SIZE = 2500, 5_000_000  # of a matrix; of the rows, and of the variables
CONSTANT = -1  # the column of a row's constant
BOUNDS = {"nonnegative": (0, None), "nonpositive": (None, 0), "zero": (0, 0)}


class Block(NamedTuple):
    kind: str  # a key of BOUNDS, or a kind of `Cones`
    size: int
    weights: tuple[Fraction, ...] = ()


@dataclass
class ConicProgram:
    """`entries` go by row and column. Row 0 is the objective, and the `blocks` take the others in turn."""

    entries: dict[tuple[int, int], Decimal] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    labels: list[str | None] = field(default_factory=lambda: ["objective"])

    def add(self, block: Block, label: str) -> int:
        """The block's first row."""
        if (first := len(self.labels)) + block.size > MAX_SIZE:
            raise InputError(f"the problem has more than {MAX_SIZE:,} rows")
        self.blocks.append(block)
        if block.kind in BOUNDS and block.size > 1:
            self.labels += [f"{label}, entry {k + 1}" for k in range(block.size)]
        else:
            self.labels += [label] + [None] * (block.size - 1)
        return first

    def problem(self, names: list[str], sense: str, **options: Any) -> Problem:
        entries, m = self.entries, len(self.labels)
        if sense == "maximize":
            entries = {place: value if place[0] else -value for place, value in entries.items()}
        linear = {place: value for place, value in entries.items() if place[1] != CONSTANT}
        i, j = np.array(list(linear), dtype=np.int64).reshape(-1, 2).T
        constants = spread({row: value for (row, column), value in entries.items() if column == CONSTANT}, m)
        kernels: list[Any] = [WeightedSum([1])]
        for (kind, size), run in groupby(self.blocks, lambda block: block[:2]):
            blocks = list(run)
            if kind in BOUNDS:
                kernels.append(Box(*([end] * (size * len(blocks)) for end in BOUNDS[kind])))
            else:
                kernels.append(Cones(kind, len(blocks), size, [w for block in blocks for w in block.weights]))
        rows = Affine(sparse_matrix((m, len(names)), i, j, list(linear.values())), constants)
        return Problem(Separable(*kernels), [rows], names=names, labels=self.labels, sense=sense, **options)


def integer(text: str, what: str, least: int, most: int) -> int:
    digits = text[1:] if text[0] in "+-" else text
    if not (digits.isascii() and digits.isdigit() and len(digits) < 19 and least <= int(text) <= most):
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not '{shorten(text)}'")
    return int(text)


def place(i: int, j: int) -> int:
    """Of an entry of a symmetric matrix, in its lower triangle. The first past a matrix of order n is (n, 0)."""
    return i * (i + 1) // 2 + j if i >= j else j * (j + 1) // 2 + i
