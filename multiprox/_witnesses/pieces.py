"""A polyhedral kernel, row by row."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from .._model.exact_arrays import Array, Vector
from .._model.problem import Problem
from ..kernels import L1, Box, Max, WeightedSum
from ..kernels._protocol import is_custom
from . import rational
from .polyhedron import FREE, Range
from .rational import ONE, ZERO, Row
from .terms import Terms, terms_of


@dataclass(frozen=True, eq=False)
class Pieces:
    """g(z) = weight·z + Σ cap·dist(z, [low, high]) + Σ over the groups of max z[group].

    A constraint has an infinite cap, and a 1-norm term has low = high = 0.
    """

    problem: Problem
    weight: Array
    low: Array
    high: Array
    cap: Array
    groups: list[slice]

    @cached_property
    def hard(self) -> np.ndarray:
        """Which rows are constraints."""
        return np.isinf(self.cap) & (np.isfinite(self.low) | np.isfinite(self.high))

    @cached_property
    def variable_bounds(self) -> tuple[Array, Array]:
        A, c = self.problem.stacked
        A = sparse.csr_array(A)
        rows = np.flatnonzero(self.hard & (np.diff(A.indptr) == 1))
        columns, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        ends = np.sort([(side[rows] - c[rows]) / entries for side in (self.low, self.high)], axis=0)
        low, high = np.full(A.shape[1], -np.inf), np.full(A.shape[1], np.inf)
        np.maximum.at(low, columns, ends[0])
        np.minimum.at(high, columns, ends[1])
        return low, high

    @cached_property
    def terms(self) -> list[Terms]:
        return terms_of(self.problem)

    @cached_property
    def limits(self) -> list[Range]:
        """The exact range of each row in dom g."""
        limits = [FREE] * self.problem.m
        for kernel, rows in self.problem.blocks:
            if isinstance(kernel, Box):
                limits[rows] = zip(_exact(kernel.lower), _exact(kernel.upper))
        return limits

    @cached_property
    def slopes(self) -> list[Range]:
        """The exact range of each multiplier in dom g*. Those of a group must also sum to 1."""
        slopes: list[Range] = [
            (None if hard and low is not None else ZERO, None if hard and high is not None else ZERO)
            for hard, (low, high) in zip(self.hard, self.limits)
        ]
        for rows in self.groups:
            slopes[rows] = [(ZERO, None)] * (rows.stop - rows.start)
        for kernel, rows in self.problem.blocks:
            if isinstance(kernel, WeightedSum) and self.weight[rows].any():
                slopes[rows] = [(w, w) for w in _exact(kernel.weights)]
            elif isinstance(kernel, L1) and self.cap[rows].any():
                slopes[rows] = [(-(w or ZERO), w) for w in _exact(kernel.weights)]
        return slopes

    @cached_property
    def ties(self) -> list[tuple[Row, Range]]:
        """The linear conditions of dom g* that join several multipliers."""
        return [(dict.fromkeys(range(rows.start, rows.stop), ONE), (ONE, ONE)) for rows in self.groups]

    def without_objective(self) -> "Pieces":
        """The constraints alone."""
        cap = np.where(self.hard, np.inf, 0.0)
        return replace(self, weight=np.zeros_like(self.weight), cap=cap, groups=[])

    def distance(self, z: Array) -> Array:
        return np.maximum(np.maximum(z - self.high, self.low - z), 0)

    def penalized(self, z: Array, penalty: Array | float) -> float:
        """g(z), with a finite cap on the constraints."""
        caps = np.where(np.isinf(self.cap), penalty, self.cap)
        return float(self.weight @ z + caps @ self.distance(z) + sum(z[rows].max() for rows in self.groups))

    def admissible(self, nu: Array) -> Array:
        """A point of dom g* near nu, up to rounding."""
        least = self.weight - np.where(np.isfinite(self.low), self.cap, 0)
        moved = np.clip(nu, least, self.weight + np.where(np.isfinite(self.high), self.cap, 0))
        for rows in self.groups:
            share = np.maximum(nu[rows], 0)
            moved[rows] = share / share.sum() if share.any() else 1 / len(share)
        return moved

    def slack(self, z: Array, nu: Array) -> Array:
        """How far each row is from the end that its multiplier pushes at, or from the top of its group."""
        slack = np.where(nu < 0, z - self.low, self.high - z)
        for rows in self.groups:
            slack[rows] = z[rows].max() - z[rows]
        return slack


def pieces_of(problem: Problem) -> Pieces | None:
    """None if some kernel is not polyhedral."""
    weight, cap = np.zeros(problem.m), np.zeros(problem.m)
    low, high = np.full(problem.m, -np.inf), np.full(problem.m, np.inf)
    groups = []
    for kernel, rows in problem.blocks:
        if is_custom(kernel):
            return None
        if isinstance(kernel, WeightedSum):
            weight[rows] = kernel.weights.floats
        elif isinstance(kernel, L1):
            low[rows], high[rows], cap[rows] = 0, 0, kernel.weights.floats
        elif isinstance(kernel, Box):
            low[rows], high[rows], cap[rows] = kernel.lower.floats, kernel.upper.floats, np.inf
        elif isinstance(kernel, Max):
            groups.append(rows)
        else:
            return None
    return Pieces(problem, weight, low, high, cap, groups)


def _exact(vector: Vector) -> list[fmpq | None]:
    finite = np.isfinite(vector.floats)
    return [rational.exact(vector.fraction(i)) if finite[i] else None for i in range(len(vector))]
