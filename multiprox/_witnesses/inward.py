"""Room for an exact repair, where g has blocks of matrices.

An optimal matrix, and its multiplier, lie on an edge of their sets where no tangent plane outlines them. But the answer
to a problem whose sets are drawn in lies strictly inside, and so does every blend of it with the optimum. A blend
meets the linear conditions as well as both do, and costs only its share of the other's gap.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from .._model.components import Affine, Quadratic
from .._model.exact_arrays import Array
from .._model.point import evaluate
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._solver.polish import has_hessian, newton_steps, polish
from .._solver.start.in_sets import distance_problem
from ..kernels import PSD, Box, MaxEigenvalue, NuclearNorm, Separable, WeightedSum
from ..kernels._tilted import Tilted

DEPTH = 2.0**-20  # how far the sets are drawn in, relative to the size of the matrix
SHARES = (2.0**-25, 2.0**-21, 2.0**-17, 2.0**-12, 2.0**-6, 1.0)


class Inward:
    """The answers inside, each found when it is first needed, from a minimizer x and its multipliers."""

    def __init__(self, problem: Problem, x: Array, nu: Array) -> None:
        self._problem, self._x, self._nu = problem, x, nu
        self._matrices = [(g, rows) for g, rows in problem.blocks if type(g) in (PSD, MaxEigenvalue, NuclearNorm)]

    def points(self, x: Array) -> Iterator[Array]:
        """Ever further from x inside the semidefinite cones."""
        if self._point is not None:
            for share in SHARES:
                yield x + share * (self._point - x)

    def pairs(self, x: Array, nu: Array) -> Iterator[tuple[Array, Array]]:
        """With multipliers ever further inside dom g*."""
        if self._pair is not None:
            for share in SHARES:
                yield x + share * (self._pair[0] - x), nu + share * (self._pair[1] - nu)

    @cached_property
    def _point(self) -> Array | None:
        sizes = evaluate(self._problem, self._x).reach(abs(self._x).max() or 1.0)
        changed = {
            rows.start: Tilted(g, 1.0, DEPTH * sizes[rows].max() * np.eye(g.order).ravel(), np.zeros(g.dim))
            for g, rows in self._matrices
            if isinstance(g, PSD)
        }
        return (answer := _solved(self._problem, changed, self._x, self._nu)) and answer[0]

    @cached_property
    def _pair(self) -> tuple[Array, Array] | None:
        """A share of the way to a point in the middle of each dom g*."""
        steepness, changed = evaluate(self._problem, self._x).steepness, {}
        for g, rows in self._matrices:
            middle = np.eye(g.order).ravel() if isinstance(g, PSD | MaxEigenvalue) else np.zeros(g.dim)
            if isinstance(g, PSD):
                middle *= -(abs(self._nu[rows]).max() or (abs(self._nu) * steepness).max() / steepness[rows].max())
            elif isinstance(g, MaxEigenvalue):
                middle *= g.weight / g.order
            tilt = DEPTH * np.where(np.isfinite(middle), middle, 0)
            changed[rows.start] = Tilted(g, 1 - DEPTH, np.zeros(g.dim), tilt)
        return _solved(self._problem, changed, self._x, self._nu)


def inner_conflict(problem: Problem, x: Array, nu: Array) -> tuple[Array, Array] | None:
    """Near the point of least violation, one whose multipliers for the semidefinite cones are definite."""
    cones = {rows.start: -abs(nu[rows]).max() * np.eye(g.order).ravel() for g, rows in problem.blocks if type(g) is PSD}
    if not cones:
        return None
    search = distance_problem(evaluate(problem, x), [block for block in tabulate(problem).general if block.bounded], 0)
    changed = {
        rows.start: Tilted(g, 1.0, np.zeros(g.dim), DEPTH * cones[rows.start])
        for g, rows in search.blocks
        if rows.start in cones
    }
    return _solved(search, changed, x, nu)


def inner_ray(problem: Problem, direction: Array) -> tuple[Problem, Array, Array] | None:
    """Of an affine problem with semidefinite cones: the problem that its rays solve, and a solution inside them."""
    if problem.curved or not any(type(g) is PSD for g, _ in problem.blocks) or not direction.any():
        return None
    kernels = [
        Box(*(np.where(np.isfinite(end.floats), 0, end.floats) for end in (g.lower, g.upper)))
        if isinstance(g, Box)
        else g
        for g, _ in problem.blocks
    ]
    slopes = [Affine(f.A, np.zeros(f.A.shape[0])) for f in problem.affine.values()]
    # Half the squared length keeps the ray from growing without end.
    kernel, length = Separable(*kernels, WeightedSum([1])), Quadratic(sparse.eye_array(problem.n))
    rays = Problem(kernel, [*slopes, length], assume_convex=True)
    x, nu = polish(rays, direction / abs(direction).max(), np.append(np.zeros(problem.m), 1.0))
    inner = list(Inward(rays, x, nu).points(x))
    return (rays, inner[-1], nu) if inner else None


def _solved(problem: Problem, changed: dict[int, Any], x: Array, nu: Array) -> tuple[Array, Array] | None:
    """With other kernels for the blocks that start at these rows. Its errors need only be far below `DEPTH`."""
    if not changed:
        return None
    kernel = Separable(*(changed.get(rows.start, g) for g, rows in problem.blocks))
    point = evaluate(Problem(kernel, problem.components, assume_convex=True), x)
    if not (point.finite and has_hessian(point)):
        return None
    steps = list(islice(newton_steps(tabulate(point.problem), point, nu), 2))
    return (steps[-1].point.x, steps[-1].nu) if steps else None
