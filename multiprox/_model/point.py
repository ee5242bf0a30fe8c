"""A point with F and its Jacobian, and the sizes that bear on their rounding."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .exact_arrays import EPS, Array, row_maxima
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Point:
    problem: Problem
    x: Array
    F: Array
    J: Any

    @cached_property
    def finite(self) -> bool:
        return bool(np.isfinite(self.F).all() and np.isfinite(self.J.sum()) and np.isfinite(self.x).all())

    @cached_property
    def absolute(self) -> Any:
        return abs(self.J)

    @cached_property
    def transposed(self) -> Any:
        return self.J.T

    @cached_property
    def steepness(self) -> Array:
        """The largest entry of each row's gradient."""
        return row_maxima(self.absolute)

    @cached_property
    def slopes(self) -> Array:
        """The 1-norm of each row's gradient."""
        return self.absolute @ np.ones(len(self.x))

    @cached_property
    def magnitude(self) -> Array:
        """The size of the terms of each row."""
        sizes = self.absolute @ abs(self.x) + abs(self.problem.stacked[1])
        curved = self.problem.curved_rows
        sizes[curved] = np.fmax(sizes[curved] + abs(self.F[curved]), self.problem.magnitudes(self.x)[curved])
        return sizes

    @cached_property
    def error(self) -> Array:
        """A generous estimate of the rounding error in F."""
        return (4 + np.sqrt(len(self.x)) / 4) * EPS * self.magnitude

    def reach(self, radius: float) -> Array:
        """Each row's size, counting what it can gain when every variable moves by `radius`."""
        return self.magnitude + self.slopes * radius


def evaluate(problem: Problem, x: Array) -> Point:
    return Point(problem, x, *problem.evaluate(x))
