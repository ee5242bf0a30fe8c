"""Rational numbers and exact sparse linear systems."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from graphlib import TopologicalSorter

import numpy as np
from flint import fmpq, fmpq_mat, fmpz
from scipy import sparse
from scipy.sparse import csgraph

from .effort import PER_BIT, PER_LIFTING_STEP, PER_RATIONAL, afford, charge

Row = dict[int, fmpq]
"""The nonzero entries of a matrix row, by column."""

ZERO, ONE = fmpq(0), fmpq(1)
LONG = 1500  # bits


def exact(value: float | Fraction) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def vector(values: np.ndarray) -> list[fmpq]:
    return [exact(value) for value in values.tolist()]


def simple(value: float, denominator: int) -> fmpq:
    """The nearest fraction whose denominator is at most the one given."""
    return fmpq(*Fraction(value).limit_denominator(denominator).as_integer_ratio())


def nearest(value: fmpq) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def floats(values: Iterable[fmpq]) -> np.ndarray:
    return np.array([nearest(value) for value in values], dtype=float)


def written(values: Iterable[fmpq]) -> list[float | str]:
    """A certificate's vector, with strings only where no float has the value."""
    pairs = ((value, nearest(value)) for value in values)
    return [near if math.isfinite(near) and exact(near) == value else str(value) for value, near in pairs]


def dot(row: Row, vector: Sequence[fmpq]) -> fmpq:
    """Long fractions are put over one denominator first, so that only their sum is reduced."""
    used = [j for j in row if vector[j]]
    values, common = [vector[j] for j in used], fmpz(1)
    if any(value.height_bits() > LONG for value in values):
        values, common = _cleared(values)
    return sum((row[j] * value for j, value in zip(used, values)), ZERO) / common


def _cleared(values: Sequence[fmpq]) -> tuple[list[fmpq], fmpz]:
    """Integers and their common denominator."""
    common = fmpz(1)
    for value in values:
        if common % value.q:
            common = common.lcm(value.q)
    return [fmpq(value.p * (common // value.q)) for value in values], common


def combined(terms: Iterable[tuple[fmpq, Row]]) -> Row:
    """The sum of weight·row."""
    total: Row = {}
    for weight, row in terms:
        for j, entry in row.items():
            total[j] = total.get(j, ZERO) + weight * entry
    return {j: entry for j, entry in total.items() if entry}


def transposed(rows: Sequence[Row], width: int) -> list[Row]:
    columns: list[Row] = [{} for _ in range(width)]
    for i, row in enumerate(rows):
        for j, entry in row.items():
            columns[j][i] = entry
    return columns


def rounded(rows: Sequence[Row], width: int) -> sparse.csr_array:
    entries = floats(entry for row in rows for entry in row.values())
    columns = np.array([j for row in rows for j in row], dtype=np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return sparse.csr_array((entries, columns, starts), shape=(len(rows), width))


def solve(rows: Sequence[Row], right: Sequence[fmpq]) -> list[fmpq] | None:
    """The solution of a square system, or None if it is singular.

    Bases of sparse problems are nearly triangular, so only the diagonal blocks of the block triangular
    form are solved densely.
    """
    size = len(rows)
    if not size:
        return []
    pattern = rounded([dict.fromkeys(row, ONE) for row in rows], size)
    if (row_of := _matching(pattern)) is None:
        return None
    count, labels = csgraph.connected_components(pattern[row_of], connection="strong")
    block_of = labels.tolist()
    members: list[list[int]] = [[] for _ in range(count)]
    needs: dict[int, set[int]] = {block: set() for block in range(count)}
    for j, block in enumerate(block_of):
        members[block].append(j)
        needs[block].update(block_of[k] for k in rows[row_of[j]] if block_of[k] != block)

    solution = [ZERO] * size
    for block in TopologicalSorter(needs).static_order():
        columns = members[block]
        equations = [rows[row_of[j]] for j in columns]
        rest = [right[row_of[j]] - dot(row, solution) for j, row in zip(columns, equations)]
        if any(rest):
            values = _solve_block(equations, columns, rest)
            if values is None:
                return None
            charge(PER_BIT * sum(value.height_bits() for value in values))
            for j, value in zip(columns, values):
                solution[j] = value
    return solution


def _matching(pattern: sparse.csr_array) -> np.ndarray | None:
    """A row of its own for each column. SciPy's bipartite matching can take exponential time, and a flow cannot."""
    size = pattern.shape[0]
    ones, corner = np.ones((size, 1)), sparse.csr_array((1, 1))
    blocks = [
        [None, pattern, None, None],
        [None, None, None, ones],
        [ones.T, None, corner, None],
        [None, None, None, corner],
    ]
    flow = csgraph.maximum_flow(sparse.block_array(blocks, format="csr", dtype=np.int32), 2 * size, 2 * size + 1)
    rows, columns = (flow.flow[:size, size : 2 * size] > 0).nonzero()
    return rows[np.argsort(columns)] if len(rows) == size else None


def null_space(rows: Sequence[Row], columns: Sequence[int]) -> list[Row]:
    """A basis of the vectors on `columns` that all rows send to 0.

    The last nonzero entry of each is in a column where all the others have 0.
    """
    afford(PER_RATIONAL * len(rows) * len(columns) / 4)
    if not rows or not columns:
        return [{j: ONE} for j in columns]
    place = {j: k for k, j in enumerate(columns)}
    kept = [{place[j]: entry for j, entry in row.items() if j in place} for row in rows]
    rank = int(np.linalg.matrix_rank(np.nan_to_num(rounded(kept, len(columns)).toarray())))
    # Every entry of the answer is about as long as a determinant, and the checker reads each many times.
    afford(10 * PER_BIT * rank * (len(columns) - rank) * _bits(rows[:rank]))
    entries = [row.get(j, ZERO) for row in rows for j in columns]
    echelon, rank = fmpq_mat(len(rows), len(columns), entries).rref()
    reduced = [{j: e for k, j in enumerate(columns) if (e := echelon[i, k])} for i in range(rank)]
    leading = {next(iter(row)): row for row in reduced}
    return [
        {lead: -row[j] for lead, row in leading.items() if j in row} | {j: ONE} for j in columns if j not in leading
    ]


def _bits(rows: Iterable[Row]) -> int:
    return sum(max((entry.height_bits() for entry in row.values()), default=0) for row in rows)


def _solve_block(rows: list[Row], columns: list[int], right: list[fmpq]) -> list[fmpq] | None:
    size = len(rows)
    if size == 1:
        return [right[0] / rows[0][columns[0]]]
    afford(PER_LIFTING_STEP * size**2 * _bits(rows))
    place = {j: k for k, j in enumerate(columns)}
    matrix = fmpq_mat(size, size)
    for i, row in enumerate(rows):
        for j in row.keys() & place.keys():
            matrix[i, place[j]] = row[j]
    # FLINT clears denominators row by row, which would carry the right side's long ones into the matrix.
    whole, common = _cleared(right)
    try:
        scaled = matrix.solve(fmpq_mat(size, 1, whole))
    except ZeroDivisionError:
        return None
    return [value / common for value in scaled.entries()]
