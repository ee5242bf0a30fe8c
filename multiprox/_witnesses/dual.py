"""Candidates for a lower bound: multipliers for which the checker can price s = ∇F(z)ᵀν."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse

from .._model.exact_arrays import Array
from . import rational
from .effort import PER_RATIONAL, TooCostly, afford
from .judge import Pair
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, point_near
from .rational import ONE, ZERO, Row

# What a float gradient may be off by, relative to the terms of s.
SIGN_MARGIN = 2.0**-44
EQUAL: Range = (ZERO, ZERO)


@dataclass(frozen=True, eq=False)
class _Multipliers:
    """The ν within `slopes` that meet the ties and make s vanish in the linear variables."""

    pieces: Pieces
    slopes: list[Range]
    curved: list[int]
    """The curved rows whose multipliers may be positive."""
    nonlinear: list[int]
    columns: list[Row]
    """For each variable, the linear part of its entry of s, as a function of ν."""

    def near(self, guess: list[fmpq], rows: Sequence[Row] = (), ranges: Sequence[Range] = ()) -> Any:
        """Such a ν that meets the further rows, followed by the free unknowns that they add; or None."""
        m, nonlinear = len(self.slopes), set(self.nonlinear)
        linear = [column for j, column in enumerate(self.columns) if j not in nonlinear]
        sums = [row for row, _ in self.pieces.ties]
        ends: list[Range] = [*[EQUAL] * len(linear), *(ends for _, ends in self.pieces.ties)]
        ends += ranges or [EQUAL] * len(rows)
        bounds = [*self.slopes, *[FREE] * (len(guess) - m)]
        return point_near(Polyhedron([*linear, *sums, *rows], ends, bounds), guess)


def repaired_pairs(pieces: Pieces, x: Array, nu: Array, narrowed: dict[int, Range]) -> Iterator[Pair]:
    """Pairs near (x, ν) in which the `narrowed` multipliers are in the ranges given.

    All have s = 0 in the linear variables. They differ in what pays for the others.
    """
    problem, slopes = pieces.problem, list(pieces.slopes)
    for i, ends in ({i: EQUAL for i in problem.curved if nu[i] == 0} | narrowed).items():
        slopes[i] = ends
    curved = [i for i in problem.curved if slopes[i] != EQUAL]
    nonlinear = sorted(frozenset().union(*(pieces.terms[i].nonlinear for i in curved)))
    used = [{} if ends == EQUAL else terms.linear for terms, ends in zip(pieces.terms, slopes)]
    multipliers = _Multipliers(pieces, slopes, curved, nonlinear, rational.transposed(used, problem.n))

    exact = multipliers.near(rational.vector(nu))
    if exact is None:
        return
    if curved:
        yield Pair(x, exact, curvature=True)
    yield Pair(x, exact)
    for route in (_stationary, _signed, _flat) if curved else ():
        try:
            yield from route(multipliers, x, exact)
        except TooCostly:
            continue


def _stationary(multipliers: _Multipliers, x: Array, nu: list[fmpq]) -> Iterator[Pair]:
    """s = 0 in the variables that appear at most quadratically, by moving them too.

    s is bilinear in z and the curved rows' multipliers. The range of the Hessian does not depend on the
    sizes of these, so a solve of the linearized system finds values that make s = 0 solvable, and a second
    one holds them fixed.
    """
    terms, z, m = multipliers.pieces.terms, rational.vector(x), len(nu)
    other = frozenset().union(*(terms[i].other for i in multipliers.curved))
    place = {j: m + k for k, j in enumerate(j for j in multipliers.nonlinear if j not in other)}
    for _ in range(2 if place else 0):
        rows = {j: [(ONE, multipliers.columns[j])] for j in place}
        afford(3 * PER_RATIONAL * sum(len(row) for i in multipliers.curved for row in terms[i].hessian().values()))
        for i in multipliers.curved:
            for j, row in terms[i].hessian().items():
                if j in place:
                    rows[j].append((ONE, {i: rational.dot(row, z)}))
                    rows[j].append((nu[i], {place[k]: entry for k, entry in row.items() if k in place}))
        found = multipliers.near(nu + [ZERO] * len(place), [rational.combined(r) for r in rows.values()])
        if found is None:
            return
        if all(found[i] == nu[i] for i in multipliers.curved):
            yield Pair([value + found[place[j]] if j in place else value for j, value in enumerate(z)], found[:m])
            return
        nu, slopes = found[:m], list(multipliers.slopes)
        for i in multipliers.curved:
            slopes[i] = (nu[i], nu[i])
        multipliers = replace(multipliers, slopes=slopes)


def _signed(multipliers: _Multipliers, x: Array, nu: list[fmpq]) -> Iterator[Pair]:
    """In a variable with one bound, s has safely the sign that this bound can price."""
    has_low, has_high = map(np.isfinite, multipliers.pieces.variable_bounds)
    one_sided = [j for j in multipliers.nonlinear if not (has_low[j] and has_high[j])]
    if not one_sided or not (has_low | has_high)[one_sided].all():
        return
    columns = sparse.csr_array(multipliers.pieces.problem.evaluate(x)[1].T)[one_sided]
    afford(PER_RATIONAL * columns.nnz)
    margins = rational.vector(SIGN_MARGIN * (abs(columns) @ abs(rational.floats(nu))))
    rows = [
        dict(zip(columns.indices[a:b].tolist(), rational.vector(columns.data[a:b])))
        for a, b in zip(columns.indptr, columns.indptr[1:])
    ]
    ranges: list[Range] = [(e, None) if has_low[j] else (None, -e) for j, e in zip(one_sided, margins)]
    if found := multipliers.near(nu, rows, ranges):
        yield Pair(x, found)


def _flat(multipliers: _Multipliers, x: Array, nu: list[fmpq]) -> Iterator[Pair]:
    """s = 0 along the directions in which every row is affine; curvature pays across them."""
    terms = [multipliers.pieces.terms[i] for i in multipliers.curved]
    directions = rational.null_space([form for row in terms for form in row.forms()], multipliers.nonlinear)
    rows = [rational.combined((entry, multipliers.columns[j]) for j, entry in v.items()) for v in directions]
    if directions and (found := multipliers.near(nu, rows)):
        yield Pair(x, found, curvature=True, flat=directions)


def farkas_ray(pieces: Pieces) -> list[fmpq] | None:
    """Multipliers that add the affine constraints up to 0 ≥ 1.

    They are a vertex of the set of such multipliers, so no constraint that they name can be spared
    (Gleeson and Ryan, 1990).
    """
    problem, sides, columns = pieces.problem, [], []
    for i in np.flatnonzero(pieces.hard).tolist():
        for sign, end in zip((-ONE, ONE), pieces.limits[i]):
            if end is not None and i not in problem.curved:
                row = pieces.terms[i].linear | {problem.n: pieces.terms[i].constant - end}
                sides.append((i, sign))
                columns.append(rational.combined([(sign, row)]))
    ranges: list[Range] = [*[EQUAL] * problem.n, (ONE, ONE)]
    system = Polyhedron(rational.transposed(columns, problem.n + 1), ranges, [(ZERO, None)] * len(sides))
    weights = point_near(system, [ZERO] * len(sides)) if sides else None
    if weights is None:
        return None
    nu = [ZERO] * problem.m
    for (i, sign), weight in zip(sides, weights):
        nu[i] += sign * weight
    return nu
