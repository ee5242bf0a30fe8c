"""A small problem with quadratic rows and a polyhedral kernel, in rationals."""

from __future__ import annotations

from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .._model.components import LeastSquares, Quadratic
from .._model.exact_arrays import Matrix, Vector
from .._model.problem import Problem
from .._model.row_table import Rows, tabulate
from ..kernels import L1, Box, WeightedSum

Exact = NDArray[Any]
"""An array of fmpq."""

LARGEST = 200  # variables and rows together
ROUNDINGS: ContextVar[list[str]] = ContextVar("roundings")
"""Whoever sets this is told of each result that stands for a number which it does not equal."""

_KNOWN: WeakKeyDictionary[Problem, RationalProblem | None] = WeakKeyDictionary()


def note_rounding(what: str) -> None:
    ROUNDINGS.get([]).append(what)


def rationals(values: Iterable[Any]) -> Exact:
    return np.array([fmpq(*map(int, value.as_integer_ratio())) for value in values], dtype=object)


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def fractions(values: Exact) -> NDArray[Any]:
    return np.array([fraction(value) for value in values.flat], dtype=object).reshape(values.shape)


def entries(vector: Vector) -> Exact:
    """With None for an infinite one."""
    exact = np.full(len(vector), None)
    finite = np.flatnonzero(np.isfinite(vector.floats)).tolist()
    exact[finite] = rationals(vector.exact.get(i, vector.floats[i]) for i in finite)
    return exact


def _dense(matrix: Matrix) -> Exact:
    exact = np.full(matrix.shape, fmpq())
    for i in range(len(exact)):
        row = matrix.row(i)
        exact[i, list(row)] = rationals(row.values())
    return exact


@dataclass(frozen=True, eq=False)
class RationalProblem:
    """Row i is x'Q_i x/2 + A_i x + c_i. The other arrays are as in `rows`, with None for an infinity."""

    rows: Rows
    Q: dict[int, Exact]
    A: Exact
    c: Exact
    least: Exact
    most: Exact
    lower: Exact
    upper: Exact

    def evaluate(self, x: Exact) -> tuple[Exact, Exact]:
        F, J = self.A @ x + self.c, self.A.copy()
        for i, Q in self.Q.items():
            pull = Q @ x
            F[i] += pull @ x / 2
            J[i] += pull
        return F, J

    def value(self, z: Exact) -> Any:
        """g(z) without its indicators."""
        plain = np.flatnonzero(~self.rows.boxed & (self.rows.group < 0))
        total = sum((z[i] * (self.most if z[i] > 0 else self.least)[i] for i in plain), fmpq())
        return total + sum(max(z[group]) for group in self.rows.groups)

    def slacks(self, z: Exact) -> list[Any]:
        """The room that z has at each bound."""
        boxed = np.flatnonzero(self.rows.boxed)
        above = [z[i] - self.lower[i] for i in boxed if self.lower[i] is not None]
        return above + [self.upper[i] - z[i] for i in boxed if self.upper[i] is not None]

    def subgradients(self, z: Exact, i: int) -> tuple[Any, Any]:
        """The ends of the range of row i's multiplier at z, in dom g. Those of a maximum must also add up to 1."""
        if (group := self.rows.group[i]) >= 0:
            return 0, int(z[i] == max(z[self.rows.groups[group]]))
        if self.rows.boxed[i]:
            return None if z[i] == self.lower[i] else 0, None if z[i] == self.upper[i] else 0
        return (self.most if z[i] > 0 else self.least)[i], (self.least if z[i] < 0 else self.most)[i]


def rational_problem(problem: Problem) -> RationalProblem | None:
    """None if the problem is of another kind, or large."""
    if problem not in _KNOWN:
        quadratic = all(isinstance(row, Quadratic | LeastSquares) for row in problem.curved.values())
        rows = tabulate(problem) if quadratic and problem.n + problem.m <= LARGEST else None
        _KNOWN[problem] = None if rows is None or rows.general else _converted(problem, rows)
    return _KNOWN[problem]


def _converted(problem: Problem, rows: Rows) -> RationalProblem:
    Q, A, c = {}, np.full((problem.m, problem.n), fmpq()), np.full(problem.m, fmpq())
    for i, block in problem.affine.items():
        A[i : i + block.rows], c[i : i + block.rows] = _dense(block.A), entries(block.c)
    for i, row in problem.curved.items():
        if isinstance(row, Quadratic):
            given = _dense(row.Q)
            Q[i], A[i], c[i] = (given + given.T) / 2, entries(row.b), entries(row.c)[0]
        elif isinstance(row, LeastSquares):
            B, b = _dense(row.A), entries(row.b)
            Q[i], A[i], c[i] = B.T @ B, -(b @ B), b @ b / 2
    least, most, lower, upper = (entries(Vector(side)) for side in (rows.least, rows.most, rows.lower, rows.upper))
    for kernel, span in problem.blocks:
        if isinstance(kernel, Box):
            lower[span], upper[span] = entries(kernel.lower), entries(kernel.upper)
        elif isinstance(kernel, L1 | WeightedSum):
            most[span] = entries(kernel.weights)
            least[span] = -most[span] if isinstance(kernel, L1) else most[span]
    return RationalProblem(rows, Q, A, c, least, most, lower, upper)
