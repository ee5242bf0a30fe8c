"""A rational point of a polyhedron near a given guess.

Every exact witness is such a point: a feasible x, a multiplier that makes s vanish, a Farkas ray.

The least move that repairs the guess is a linear program. It is magnified until the violation is 1 and
solved in floats, and its optimal basis is then solved exactly. If that basis was feasible only to
tolerance, what is left is magnified in turn, so each round sees about nine more digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from . import rational
from .effort import PER_PIVOT, PER_RATIONAL, afford, charge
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
    polyhedron, point = _folded(polyhedron), list(guess)
    for attempt in range(ROUNDS):
        point, moves = _centered(polyhedron, point)
        if _holds_origin(moves):
            return point
        repair = _least_move(moves)
        if repair is None:
            return None
        move = _vertex(moves, repair.basis)
        if move is not None:
            vertex, rest = _centered(polyhedron, [value + step for value, step in zip(point, move)])
            if _holds_origin(rest):
                return vertex
        # The next round starts from short numbers, unless floats have stopped making progress.
        steps = _shaken(moves, repair) if move is None or attempt < ROUNDS // 2 else move
        point = [value + step for value, step in zip(point, steps)]
    return None


def approach(polyhedron: Polyhedron, guess: Sequence[fmpq]) -> list[fmpq] | None:
    """A point in short numbers that misses the polyhedron by far less than the guess does, or None."""
    point, moves = _centered(_folded(polyhedron), guess)
    if _holds_origin(moves):
        return point
    repair = _least_move(moves)
    return repair and [value + step for value, step in zip(point, repair.move)]


def _centered(polyhedron: Polyhedron, guess: Sequence[fmpq]) -> tuple[list[fmpq], Polyhedron]:
    """The guess clipped to the bounds, and the moves that take it into the polyhedron."""
    point = [clipped(value, ends) for value, ends in zip(guess, polyhedron.bounds)]
    ranges = [shifted(e, rational.dot(row, point)) for row, e in zip(polyhedron.rows, polyhedron.ranges)]
    bounds = [shifted(ends, value) for value, ends in zip(point, polyhedron.bounds)]
    return point, Polyhedron(polyhedron.rows, ranges, bounds)


def _holds_origin(moves: Polyhedron) -> bool:
    return not any(clipped(ZERO, ends) for ends in (*moves.ranges, *moves.bounds))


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


class _Repair(NamedTuple):
    move: list[fmpq]
    basis: Any
    units: list[fmpq]
    """What the float program counted as 1, in each variable."""


def _shaken(moves: Polyhedron, repair: _Repair) -> list[fmpq]:
    """The move with a little noise in the variables that have room.

    An equation that is missed by far less than the others escapes the float program. Noise evens them out.
    """
    noise = rational.vector(np.random.default_rng(0).uniform(0.5, 1, len(repair.move)) * 2.0**-16)
    return [
        step + unit * size if all(clipped(v, ends) == v for v in (step - unit, step + unit)) else step
        for step, unit, size, ends in zip(repair.move, repair.units, noise, moves.bounds)
    ]


def _least_move(moves: Polyhedron) -> _Repair | None:
    """A vertex of least 1-norm, as far as floats can tell."""
    import highspy

    if any(clipped(ZERO, ends) for ends in moves.bounds):
        return None  # bounds that cross
    width = len(moves.bounds)
    afford(PER_RATIONAL * (sum(map(len, moves.rows)) + 10 * width))
    matrix, row_scales, column_scales = _equilibrated(rational.rounded(moves.rows, width))
    if not np.isfinite(matrix.data).all():
        return None
    worst = max(abs(clipped(ZERO, ends)) * scale for ends, scale in zip(moves.ranges, row_scales))
    unit = fmpq(2) ** (worst.p.bit_length() - worst.q.bit_length())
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
        "time_limit": 10.0,  # a last resort: with nearly singular bases, it can work for minutes between pivots
        "simplex_iteration_limit": min(1000 + 20 * len(moves.rows), int(5 / (PER_PIVOT * (split.nnz + 1)))),
    }
    for name, setting in options.items():
        highs.setOptionValue(name, setting)
    highs.passModel(program)
    highs.run()
    charge(PER_PIVOT * split.nnz * max(highs.getInfo().simplex_iteration_count, 0))
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    steps = np.subtract(*np.reshape(highs.getSolution().col_value, (2, width)))
    units = [unit * scale for scale in column_scales]
    return _Repair([step * size for step, size in zip(rational.vector(steps), units)], highs.getBasis(), units)


def _vertex(moves: Polyhedron, basis: Any) -> list[fmpq] | None:
    """The exact solution of a basis, or None if it is singular."""
    from highspy import HighsBasisStatus as status

    width = len(moves.bounds)
    move = [ZERO] * width
    basic: dict[int, int] = {}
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
