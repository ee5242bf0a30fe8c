"""A rational point of a polyhedron near a given guess.

Every exact witness is such a point: a feasible x, a multiplier that makes s vanish, a Farkas ray.

The least move that repairs the guess is a linear program. It is magnified until the violation is 1 and
solved in floats, and its optimal basis is then solved exactly. If that basis was feasible only to
tolerance, what is left is magnified in turn, so each round sees about nine more digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy import sparse

from . import rational
from .rational import ZERO, Row

Range = tuple[fmpq | None, fmpq | None]
"""A lower and an upper end; None is infinite."""

FREE: Range = (None, None)
ROUNDS = 8
# After magnification, an end this far away is left out of the float program.
FAR = 1e12


@dataclass(frozen=True)
class Polyhedron:
    """The points v with each v[j] in bounds[j] and each rows[i]·v in ranges[i]."""

    rows: Sequence[Row]
    ranges: Sequence[Range]
    bounds: Sequence[Range]


def clipped(value: fmpq, ends: Range) -> fmpq:
    low, high = ends
    if low is not None and value < low:
        return low
    return high if high is not None and value > high else value


def shifted(ends: Range, origin: fmpq) -> Range:
    low, high = ends
    return (None if low is None else low - origin, None if high is None else high - origin)


def point_near(polyhedron: Polyhedron, guess: Sequence[fmpq]) -> list[fmpq] | None:
    """A point of the polyhedron, or None if none was found. From the guess 0 it is a sparse one."""
    polyhedron = _folded(polyhedron)
    if any(low is not None and high is not None and low > high for low, high in polyhedron.bounds):
        return None
    point = list(guess)
    for _ in range(ROUNDS):
        point = [clipped(value, ends) for value, ends in zip(point, polyhedron.bounds)]
        ranges = [shifted(e, rational.dot(row, point)) for row, e in zip(polyhedron.rows, polyhedron.ranges)]
        if not any(clipped(ZERO, ends) for ends in ranges):
            return point
        bounds = [shifted(ends, value) for value, ends in zip(point, polyhedron.bounds)]
        try:
            move = _least_move(Polyhedron(polyhedron.rows, ranges, bounds))
        except rational.TooCostly:
            return None
        if move is None:
            return None
        point = [value + step for value, step in zip(point, move)]
    return None


def _folded(polyhedron: Polyhedron) -> Polyhedron:
    """The same set, with rows of one entry turned into bounds."""
    rows, ranges, bounds = [], [], list(polyhedron.bounds)
    for row, ends in zip(polyhedron.rows, polyhedron.ranges):
        if len(row) == 1:
            ((j, entry),) = row.items()
            low, high = (None if end is None else end / entry for end in (ends if entry > 0 else ends[::-1]))
            lows, highs = ([e for e in pair if e is not None] for pair in zip((low, high), bounds[j]))
            bounds[j] = (max(lows, default=None), min(highs, default=None))
        else:
            rows.append(row)
            ranges.append(ends)
    return Polyhedron(rows, ranges, bounds)


def _least_move(moves: Polyhedron) -> list[fmpq] | None:
    """A vertex of least 1-norm, as far as floats can tell."""
    import highspy

    width = len(moves.bounds)
    matrix, row_scales, column_scales = _equilibrated(rational.rounded(moves.rows, width))
    if not np.isfinite(matrix.data).all():
        return None
    unit = max(abs(clipped(ZERO, ends)) * scale for ends, scale in zip(moves.ranges, row_scales))
    low, high = _magnified(moves.bounds, [1 / (unit * scale) for scale in column_scales])
    # The move is p − q with p, q ≥ 0.
    split = sparse.hstack([matrix, -matrix], format="csc")
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = split.shape
    program.col_cost_ = np.ones(2 * width)
    program.col_lower_, program.col_upper_ = np.zeros(2 * width), np.concatenate([high, -low])
    program.row_lower_, program.row_upper_ = _magnified(moves.ranges, [scale / unit for scale in row_scales])
    program.a_matrix_.start_, program.a_matrix_.index_ = split.indptr, split.indices
    program.a_matrix_.value_ = split.data

    highs = highspy.Highs()
    options: dict[str, bool | int | float | str] = {
        "output_flag": False,
        "solver": "simplex",
        "presolve": "off",
        "small_matrix_value": 1e-12,
        "simplex_iteration_limit": min(1000 + 20 * len(moves.rows), 20_000),
    }
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    highs.passModel(program)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None

    basis, status = highs.getBasis(), highspy.HighsBasisStatus
    move, basic = [ZERO] * width, {}
    for k, state in enumerate(basis.col_status):
        j = k % width
        if state == status.kBasic:
            basic[j] = len(basic)
        elif state == status.kUpper:
            move[j] += moves.bounds[j][k < width] or ZERO
    equations, right = [], []
    for row, (lower, upper), state in zip(moves.rows, moves.ranges, basis.row_status):
        if state != status.kBasic:
            equations.append({basic[j]: entry for j, entry in row.items() if j in basic})
            right.append(((upper if state == status.kUpper else lower) or ZERO) - rational.dot(row, move))
    values = rational.solve(equations, right) if len(equations) == len(basic) else None
    if values is None:
        return None
    for j, value in zip(basic, values):
        move[j] += value
    return move


def _equilibrated(matrix: sparse.csr_array) -> tuple[sparse.csr_array, list[fmpq], list[fmpq]]:
    """The matrix with each row's and column's largest entry near 1, and the powers of 2 that do it."""
    scales = []
    for axis in (1, 0):
        largest = abs(matrix).max(axis=axis).toarray().ravel() if matrix.nnz else np.ones(matrix.shape[1 - axis])
        scale = np.ldexp(1.0, -np.frexp(largest)[1].clip(-500, 500))
        matrix = sparse.diags_array(scale) @ matrix if axis else matrix @ sparse.diags_array(scale)
        scales.append([rational.exact(value) for value in scale])
    return matrix, scales[0], scales[1]


def _magnified(ranges: Sequence[Range], factors: Sequence[fmpq]) -> tuple[np.ndarray, np.ndarray]:
    low, high = (
        np.array([missing if e[side] is None else rational.nearest(e[side] * f) for e, f in zip(ranges, factors)])
        for side, missing in enumerate((-np.inf, np.inf))
    )
    return np.where(low < -FAR, -np.inf, low), np.where(high > FAR, np.inf, high)
