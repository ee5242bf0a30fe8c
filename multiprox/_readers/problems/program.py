"""A program with linear and quadratic rows, as MPS and LP files state it, and the Problem that it becomes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from itertools import chain, groupby

import numpy as np
from scipy import sparse

from certificates.interface.shapes import matrix_obstacle

from ..._model.components import Affine, Quadratic
from ..._model.errors import InputError
from ..._model.exact_arrays import Matrix, Vector
from ..._model.formulas.parser import MAX_NAME
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from .decimals import INFINITY, ONE, ZERO, vector
from .rows import DENSE, require_room, what_was_read

Products = dict[tuple[int, int], Decimal]
REPLACED = "a later entry of BOUNDS replaces an earlier one"
HUGE = "a bound, right-hand side or range of 1e20 or more is infinite"


@dataclass(slots=True)
class Row:
    """lower <= x'Qx/2 + b'x <= upper, with Q and b by position."""

    name: str
    b: dict[int, Decimal] = field(default_factory=dict)
    Q: Products = field(default_factory=dict)
    lower: Decimal = -INFINITY
    upper: Decimal = INFINITY

    def negated(self) -> "Row":
        b, Q = {j: -v for j, v in self.b.items()}, {place: -v for place, v in self.Q.items()}
        return Row(self.name, b, Q, -self.upper, -self.lower)


@dataclass
class Program:
    """`lower` and `upper` hold the bounds that differ from 0 <= x.

    `readings` has the rules that not all solvers share, each with the names for which this file depends on it.
    """

    name: str = ""
    sense: str | None = None
    objective: Row = field(default_factory=lambda: Row(""))
    constant: Decimal = ZERO
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    lower: dict[int, Decimal] = field(default_factory=dict)
    upper: dict[int, Decimal] = field(default_factory=dict)
    readings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)


def new_name(name: str) -> str:
    if not name.isprintable() or len(name) > MAX_NAME:
        raise InputError(f"a name must have at most {MAX_NAME} characters, and no control character")
    return name


def discrete(name: str, kind: str) -> InputError:
    return InputError(f"the variable '{name}' is {kind}; only continuous variables are supported")


def as_problem(program: Program, assume_convex: bool) -> Problem:
    """Row 0 is the objective. The constraints follow in the file's order, then the variables' bounds."""
    n, sense = len(program.columns), program.sense or "minimize"
    for row in (program.objective, *program.rows):
        if row.Q:
            row.Q = {place: value for place, value in row.Q.items() if value}
    objective = program.objective.negated() if sense == "maximize" else program.objective
    rows = [objective, *map(_convex_side, program.rows), *_bounds(program)]
    labels = [objective.name or "objective", *(row.name for row in rows[1:])]
    lower, upper = vector([row.lower for row in rows[1:]]), vector([row.upper for row in rows[1:]])
    for k in np.flatnonzero((lower.floats == np.inf) | (upper.floats == -np.inf)).tolist():
        raise InputError(f"no number satisfies the infinite bound of '{labels[k + 1]}'")
    require_room(sum(bool(row.Q) for row in rows), n)
    parts = list(_components(rows, -program.constant if sense == "maximize" else program.constant, n))
    for k, row in enumerate(rows):
        if row.Q and not assume_convex:
            _prove_convex(row.Q, f"the {'row' if k else 'objective'} '{labels[k]}'")
    readings = [f"{reading}, as for '{cases[0]}'" for reading, cases in program.readings.items() if cases]
    return Problem(
        Separable(WeightedSum([1]), Box(lower, upper)) if len(rows) > 1 else WeightedSum([1]),
        parts,
        names=list(program.columns),
        labels=labels,
        name=program.name or None,
        sense=sense,
        assume_convex=assume_convex,
        assumed=program.assumed + readings,
        notes=[what_was_read(sense, n, len(program.rows), "constraint row")],
    )


def _convex_side(row: Row) -> Row:
    if not row.Q or row.lower == -INFINITY:
        return row
    if row.upper != INFINITY:
        raise InputError(f"the quadratic row '{row.name}' is an equality or has a range, which is not convex")
    return row.negated()


def _bounds(program: Program) -> Iterator[Row]:
    """Bounds that cross are two rows, since a Box cannot be empty."""
    shown, none = cache(lambda end: repr(float(end) + 0.0).removesuffix(".0")), -INFINITY
    for name, j in program.columns.items():
        low, high, b = program.lower.get(j, ZERO), program.upper.get(j, INFINITY), {j: ONE}
        if none < low <= high < INFINITY:
            label = f"{name} == {shown(low)}" if low == high else f"{shown(low)} <= {name} <= {shown(high)}"
            yield Row(label, b, {}, low, high)
            continue
        if low != none:
            yield Row(f"{name} >= {shown(low)}", b, {}, low, INFINITY)
        if high != INFINITY:
            yield Row(f"{name} <= {shown(high)}", b, {}, none, high)


def _components(rows: list[Row], constant: Decimal, n: int) -> Iterator[Affine | Quadratic]:
    """Each run of affine rows is one block. The constant belongs to the first row."""
    for curved, run in groupby(rows, lambda row: bool(row.Q)):
        if curved:
            for row in run:
                yield Quadratic(_square(row.Q, n), spread(row.b, n), vector([constant]))
                constant = ZERO
        else:
            block = [row.b for row in run]
            i = np.repeat(np.arange(len(block)), list(map(len, block)))
            j = np.fromiter(chain.from_iterable(block), np.int64, len(i))
            values = list(chain.from_iterable(map(dict.values, block)))
            yield Affine(sparse_matrix((len(block), n), i, j, values), spread({0: constant}, len(block)))
            constant = ZERO


def spread(entries: dict[int, Decimal], size: int) -> Vector:
    return vector(list(entries.values()), list(entries), size)


def sparse_matrix(shape: tuple[int, int], i: np.ndarray, j: np.ndarray, values: list[Decimal]) -> Matrix:
    """The positions are distinct."""
    kept = np.flatnonzero(np.fromiter(map(bool, values), bool, len(values)))
    kept = kept[np.argsort(i[kept] * shape[1] + j[kept], kind="stable")]
    entries = vector(list(map(values.__getitem__, kept.tolist())))
    starts = np.searchsorted(i[kept], np.arange(shape[0] + 1))
    return Matrix(sparse.csr_array((entries.floats, j[kept], starts), shape), entries.exact)


def _places(Q: Products) -> np.ndarray:
    return np.fromiter(chain.from_iterable(Q), np.int64, 2 * len(Q)).reshape(-1, 2)


def _square(Q: Products, n: int) -> Matrix:
    if n * n > DENSE:
        i, j = _places(Q).T
        return sparse_matrix((n, n), i, j, list(Q.values()))
    entries = spread({i * n + j: value for (i, j), value in Q.items()}, n * n)
    return Matrix(entries.floats.reshape(n, n), entries.exact)


def _prove_convex(Q: Products, what: str) -> None:
    used, places = np.unique(_places(Q), return_inverse=True)
    i, j = places.reshape(-1, 2).T
    if reason := matrix_obstacle(sparse_matrix((len(used), len(used)), i, j, list(Q.values())).record()):
        raise InputError(f"{what} is not convex, or cannot be proved so: {reason}. --assume-convex goes on and says so")
