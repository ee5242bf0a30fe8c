"""Fixes the origin. Most problems do not change if all iterates are shifted together, or all values of a function.

PEPit computes its coefficients in floats, which can break that invariance by a last place. A far shift then makes the
worst case of the rounded problem as bad as one likes. So a leaf that the others can stand in for is set to 0. That
loses nothing where the invariance is exact, and is an assumption where it is not.
"""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg

from ..._model.exact_arrays import Array
from .leaves import Leaves, Row

ROUNDING = 1e-13  # of the coefficients of an expression


class Origin(NamedTuple):
    """The `kept` leaves have the same expressions as all, at `points` times all points and `values` times all values.
    `fixed` names the others."""

    kept: Leaves
    points: Array
    values: Array
    fixed: list[str]
    is_exact: bool


def origin_of(leaves: Leaves, rows: list[Row]) -> Origin:
    (down, across), slopes = np.tril_indices(len(leaves.points)), list[tuple[Row, float]]()
    for row in rows:  # each row of the expression's symmetric matrix, doubled
        matrix: dict[int, Row] = {}
        for j in (j for j in row if 0 <= j < leaves.size):
            p, q = int(down[j]), int(across[j])
            matrix.setdefault(p, {})[q] = matrix.setdefault(q, {})[p] = row[j] * (1 + (p == q))
        slopes += _with_peak(list(matrix.values()))
    linear = [part for row in rows for part in _with_peak([{j - leaves.size: row[j] for j in row if j >= leaves.size}])]
    (points, moved, exact), (values, shifted, also) = (
        _spanning(slopes, len(leaves.points)),
        _spanning(linear, len(leaves.values)),
    )
    fixed = [
        leaf.get_name() or f"{word} {leaf.counter}"
        for word, some, kept in (("point", leaves.points, points), ("value", leaves.values, values))
        for k, leaf in enumerate(some)
        if k not in kept
    ]
    kept = Leaves([leaves.points[k] for k in points], [leaves.values[k] for k in values])
    return Origin(kept, moved, shifted, fixed, exact and also)


def _with_peak(rows: list[Row]) -> list[tuple[Row, float]]:
    """Each with the largest entry of them all, by which its rounding goes."""
    peak = float(max((abs(value) for row in rows for value in row.values()), default=0))
    return [(row, peak) for row in rows if row]


def _spanning(rows: list[tuple[Row, float]], width: int) -> tuple[list[int], Array, bool]:
    """Columns of which all are sums, the weights, and whether that is exact. The earliest columns are left out."""
    matrix = np.zeros((len(rows), width))
    for i, (row, peak) in enumerate(rows):
        matrix[i, list(row)] = [float(value) / peak for value in row.values()]
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    null = linalg.null_space(np.linalg.qr(matrix / lengths, mode="r"), ROUNDING).T if matrix.size else np.eye(width)
    if not len(null):
        return list(range(width)), np.eye(width), True
    null /= lengths
    dropped = linalg.qr(null * 0.9 ** np.linspace(0, 1, width), mode="r", pivoting=True)[1][: len(null)]
    kept = sorted(set(range(width)) - set(dropped.tolist()))
    weights = np.eye(width) - np.linalg.solve(null[:, dropped], null).T @ np.eye(width)[dropped]
    exact = fmpq_mat(len(rows), width)
    for i, (row, _) in enumerate(rows):
        for j, value in row.items():
            exact[i, j] = _rational(value)
    whole = exact.numer_denom()[0]
    gram = whole.transpose() * whole
    inner = fmpq_mat([[gram[i, j] for j in kept] for i in kept]).rank() if kept else 0
    return kept, weights[kept], gram.rank() == inner


def _rational(value: Any) -> fmpq:
    return fmpq(*value.as_integer_ratio())
