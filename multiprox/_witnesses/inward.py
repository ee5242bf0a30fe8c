"""Room for an exact repair, where g has blocks of matrices.

An optimal matrix, and its multiplier, lie on an edge of their sets where no tangent plane outlines them. But the answer
to a problem whose sets are drawn in lies strictly inside, and so does every blend of it with the optimum. A blend
meets the linear conditions as well as both do, and costs only its share of the other's gap.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._model.exact_arrays import Array
from .._model.point import evaluate
from .._model.problem import Problem
from .._solver.polish import polish
from ..kernels import PSD, MaxEigenvalue, NuclearNorm, Separable
from ..kernels._tilted import Tilted

DEPTH = 2.0**-20  # how far the sets are drawn in, relative to the size of the matrix
SHARES = (2.0**-25, 2.0**-21, 2.0**-17, 2.0**-12, 2.0**-6, 1.0)


class Inward:
    """The answers inside, each found when it is first needed, from a minimizer x and its multipliers."""

    def __init__(self, problem: Problem, x: Array, nu: Array) -> None:
        self._problem, self._x, self._nu = problem, x, nu
        self.matrices = [(g, rows) for g, rows in problem.blocks if type(g) in (PSD, MaxEigenvalue, NuclearNorm)]

    def points(self, x: Array) -> Iterator[Array]:
        """Ever further from x inside the semidefinite cones."""
        for share in SHARES if self._point is not None else ():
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
            for g, rows in self.matrices
            if isinstance(g, PSD)
        }
        return (answer := self._solved(changed)) and answer[0]

    @cached_property
    def _pair(self) -> tuple[Array, Array] | None:
        """A share of the way to a point in the middle of each dom g*."""
        steepness, changed = evaluate(self._problem, self._x).steepness, {}
        for g, rows in self.matrices:
            middle = np.zeros(g.dim) if isinstance(g, NuclearNorm) else np.eye(g.order).ravel()
            if isinstance(g, PSD):
                middle *= -(abs(self._nu[rows]).max() or (abs(self._nu) * steepness).max() / steepness[rows].max())
            elif isinstance(g, MaxEigenvalue):
                middle *= g.weight / g.order
            tilt = DEPTH * np.where(np.isfinite(middle), middle, 0)
            changed[rows.start] = Tilted(g, 1 - DEPTH, np.zeros(g.dim), tilt)
        return self._solved(changed)

    def _solved(self, changed: dict[int, Any]) -> tuple[Array, Array] | None:
        if not changed:
            return None
        kernel = Separable(*(changed.get(rows.start, g) for g, rows in self._problem.blocks))
        x, nu = polish(Problem(kernel, self._problem.components, assume_convex=True), self._x, self._nu)
        return None if x is self._x else (x, nu)
