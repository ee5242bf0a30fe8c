"""g, row by row: the table that the subproblem works from."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..kernels import L1, Box, Max, WeightedSum
from ..kernels._protocol import is_custom
from .exact_arrays import Array, Vector
from .problem import Problem
from .prox_block import General

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i's multiplier lies in [least, most]. It rises above `upper`, and falls below `lower`.

    So a weighted sum has least = most, a 1-norm has lower = upper = 0, and a box has unbounded multipliers.
    The rows of a max share a `group`, whose multipliers add up to 1.
    """

    least: Array
    most: Array
    lower: Array
    upper: Array
    group: Indices
    """The number of the row's max, or -1."""
    boxed: Mask
    equality: Mask
    variable: Indices
    """The one variable of an affine row under a box or a 1-norm, or -1. Such a row is called simple."""
    slope: Array
    at_lower: Array
    at_upper: Array
    """Where a simple row's variable makes it meet `lower` and `upper`, rounded to the feasible side."""
    floor: Array
    ceiling: Array
    """The bounds on the variables."""
    general: tuple[General, ...] = ()
    """The blocks that the columns above cannot describe. There, their rows have weight 0."""
    placed: dict[General, tuple[Indices, float, Array]] = field(default_factory=dict)
    """Those whose rows are slope * x[variables] + offset, in variables that no other simple row or block has."""

    def _covered(self, blocks: list[General]) -> Mask:
        mask = np.zeros(len(self.least), bool)
        for block in blocks:
            mask[block.rows] = True
        return mask

    @cached_property
    def coupled(self) -> Mask:
        return self._covered(list(self.general)) | (self.group >= 0)

    @cached_property
    def fenced(self) -> Mask:
        """The rows of general blocks whose domain has a boundary and an interior."""
        return self._covered([block for block in self.general if block.bounded and not block.thin])

    @cached_property
    def thin(self) -> Mask:
        return self._covered([block for block in self.general if block.thin])

    @cached_property
    def groups(self) -> list[Indices]:
        return [np.flatnonzero(self.group == number) for number in range(self.group.max() + 1)]

    @cached_property
    def inequality(self) -> Mask:
        return self.boxed & ~self.equality

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        plain = ~self.boxed & (self.group < 0)
        return np.where(plain, self.most, 0), np.where(plain, self.least, 0)

    def violation(self, z: Array) -> Array:
        """How far each row is outside its box, and so negative inside; -inf for rows without one.

        The rows of a general block share its distance, so that none can be inside by more than its part.
        """
        violation = np.where(self.boxed, np.maximum(z - self.upper, self.lower - z), -np.inf)
        for block in (block for block in self.general if block.bounded):
            violation[block.rows] = -block.sdist(z[block.rows]) / math.sqrt(block.dim)
        return violation

    def value(self, z: Array) -> float:
        """g(z) without its indicators."""
        total = np.where(z > 0, *self._slopes) @ z
        total += sum(block.value(z[block.rows]) for block in self.general)
        return float(total + sum(z[rows].max() for rows in self.groups))

    def conjugate(self, nu: Array, near: Array) -> float:
        """g*(nu), for nu in its domain that is nearly a subgradient at `near`."""
        total = sum(block.conjugate(nu[block.rows], near[block.rows]) for block in self.general)
        pressed = self.boxed & (nu != 0)
        return total + float(nu[pressed] @ np.where(nu > 0, self.upper, self.lower)[pressed])


def tabulate(problem: Problem) -> Rows:
    m = problem.m
    least, most, lower, upper = np.zeros(m), np.zeros(m), np.full(m, -np.inf), np.full(m, np.inf)
    group, boxed, equality = np.full(m, -1), np.zeros(m, bool), np.zeros(m, bool)
    exact_lower: dict[int, Fraction] = {}
    exact_upper: dict[int, Fraction] = {}
    general = []
    for kernel, rows in problem.blocks:
        if is_custom(kernel) or not isinstance(kernel, WeightedSum | Max | L1 | Box):
            general.append(General(kernel, rows, np.isin(np.arange(m)[rows], list(problem.curved))))
        elif isinstance(kernel, WeightedSum):
            least[rows] = most[rows] = kernel.weights.floats
        elif isinstance(kernel, Max) and kernel.dim == 1:
            least[rows] = most[rows] = 1
        elif isinstance(kernel, Max):
            most[rows], group[rows] = np.inf, group.max() + 1
        elif isinstance(kernel, L1):
            least[rows], most[rows] = -kernel.weights.floats, kernel.weights.floats
            lower[rows] = upper[rows] = 0
        else:
            lower[rows], upper[rows] = kernel.lower.floats, kernel.upper.floats
            least[rows] = np.where(np.isfinite(lower[rows]), -np.inf, 0)
            most[rows] = np.where(np.isfinite(upper[rows]), np.inf, 0)
            boxed[rows], equality[rows] = least[rows] < most[rows], lower[rows] == upper[rows]
            exact_lower |= {rows.start + i: value for i, value in kernel.lower.exact.items()}
            exact_upper |= {rows.start + i: value for i, value in kernel.upper.exact.items()}

    A = sparse.csr_array(problem.stacked[0])
    simple = np.flatnonzero((np.diff(A.indptr) == 1) & (least < most) & (group < 0))
    variable, slope = np.full(m, -1), np.ones(m)
    variable[simple], slope[simple] = A.indices[A.indptr[simple]], A.data[A.indptr[simple]]
    inward = boxed & ~equality
    at_lower = _crossings(problem, simple, slope, Vector(lower, exact_lower), inward * 1)
    at_upper = _crossings(problem, simple, slope, Vector(upper, exact_upper), inward * -1)

    bounds = simple[boxed[simple]]
    floor, ceiling = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
    np.maximum.at(floor, variable[bounds], np.where(slope > 0, at_lower, at_upper)[bounds])
    np.minimum.at(ceiling, variable[bounds], np.where(slope > 0, at_upper, at_lower)[bounds])
    table = least, most, lower, upper, group, boxed, equality, variable, slope, at_lower, at_upper, floor, ceiling
    return Rows(*table, tuple(general), _placed(general, A, problem.stacked[1], variable[simple]))


def _placed(general: list[General], A: sparse.csr_array, c: Array, taken: Indices) -> dict[General, Any]:
    placed, used = {}, set(taken.tolist())
    for block in general:
        part = A[block.rows]
        variables = set(part.indices.tolist()) - used
        if (np.diff(part.indptr) == 1).all() and len(variables) == block.dim and (part.data == part.data[0]).all():
            placed[block] = part.indices, float(part.data[0]), c[block.rows]
            used |= variables
    return placed


def exact_row(problem: Problem, row: int) -> tuple[dict[int, Fraction], Fraction]:
    """The coefficients and the constant of an affine row."""
    starts = list(problem.affine)
    start = starts[bisect_right(starts, row) - 1]
    block = problem.affine[start]
    return block.A.row(row - start), block.c.fraction(row - start)


def _crossings(problem: Problem, simple: Indices, slope: Array, level: Vector, side: Indices) -> Array:
    """The float x nearest to slope * x + c = level, among those where side * (row - level) >= 0."""
    c = problem.stacked[1]
    crossings = (level.floats - c) / slope
    rounded = (abs(slope) != 1) | ((c != 0) & (level.floats != 0))
    rounded[list(level.exact)] = True
    for start, block in problem.affine.items():
        rounded[start : start + block.rows] |= bool(block.A.exact or block.c.exact)
    for i in simple[(rounded & np.isfinite(crossings))[simple]].tolist():
        entries, constant = exact_row(problem, i)
        (coefficient,) = entries.values()
        exact = (level.fraction(i) - constant) / coefficient
        nearest, direction = float(exact), int(side[i]) * (1 if coefficient > 0 else -1)
        outside = direction * (Fraction(nearest) - exact) < 0
        crossings[i] = math.nextafter(nearest, direction * math.inf) if outside else nearest
    return crossings
