"""Multipliers that make entries of s = ∇F(z)ᵀν vanish exactly."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq

from .._data import Array
from . import rational
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, point_near
from .rational import ZERO, Row

Pair = tuple[list[fmpq], list[fmpq]]
"""A point z and multipliers ν."""


def stationary_pairs(pieces: Pieces, x: Array, nu: Array, pinned: dict[int, fmpq]) -> Iterator[Pair]:
    """Pairs near (x, ν) in which the `pinned` multipliers have the values given.

    The first has s = 0 in the variables that appear only linearly, which leaves the rest to curvature or to
    the box. The second has s = 0 in those that appear quadratically too.
    """
    z, multipliers = rational.vector(x), rational.vector(nu)
    slopes = list(pieces.slopes)
    for i, value in (pinned | {i: ZERO for i in pieces.problem.curved if nu[i] == 0}).items():
        slopes[i] = (value, value)
    curved = [i for i in pieces.problem.curved if slopes[i] != (0, 0)]
    nonlinear = frozenset().union(*(pieces.terms[i].nonlinear for i in curved))
    other = frozenset().union(*(pieces.terms[i].other for i in curved))

    multipliers = _solve(pieces, slopes, z, multipliers, {}, nonlinear)[1]
    if not multipliers:
        return
    yield z, multipliers
    if nonlinear == other:
        return
    # s is bilinear in z and the curved rows' multipliers. The range of the Hessian does not depend on the
    # sizes of these, so a first solve of the linearized system finds values that make s = 0 solvable, and a
    # second one holds them fixed.
    for _ in range(2):
        hessians = [(multipliers[i], pieces.terms[i].hessian()) for i in curved]
        hessian = {
            j: rational.combined((weight, rows[j]) for weight, rows in hessians if j in rows)
            for j in sorted(nonlinear - other)
        }
        moved, found = _solve(pieces, slopes, z, multipliers, hessian, other)
        if not found:
            return
        if all(found[i] == multipliers[i] for i in curved):
            yield moved, found
            return
        multipliers = found
        for i in curved:
            slopes[i] = (found[i], found[i])


def _solve(
    pieces: Pieces,
    slopes: Sequence[Range],
    z: list[fmpq],
    nu: list[fmpq],
    hessian: dict[int, Row],
    skipped: frozenset[int],
) -> Pair:
    """z + d and ν with ∇F(z)ᵀν + hessian·d = 0 outside `skipped`, where d is 0. Empty if none was found."""
    m, n = len(nu), len(z)
    place = {j: m + k for k, j in enumerate(hessian)}
    gradients: list[Row] = []
    for terms, ends in zip(pieces.terms, slopes):
        if ends == (0, 0):
            gradients.append({})
        elif hessian and terms.nonlinear:
            bend = {j: rational.dot(row, z) for j, row in terms.hessian().items()}
            gradients.append(rational.combined([(fmpq(1), terms.linear), (fmpq(1), bend)]))
        else:
            gradients.append(terms.linear)
    equations = [
        column | {place[k]: entry for k, entry in hessian.get(j, {}).items() if k in place}
        for j, column in enumerate(rational.transposed(gradients, n))
        if j not in skipped
    ]
    sums = [dict.fromkeys(range(m)[group], fmpq(1)) for group in pieces.groups]
    ranges: list[Range] = [(ZERO, ZERO)] * len(equations) + [(fmpq(1), fmpq(1))] * len(sums)
    system = Polyhedron(equations + sums, ranges, [*slopes, *[FREE] * len(place)])
    found = point_near(system, nu + [ZERO] * len(place))
    if found is None:
        return [], []
    return [value + found[place[j]] if j in place else value for j, value in enumerate(z)], found[:m]


def farkas_ray(pieces: Pieces) -> list[fmpq] | None:
    """Multipliers that add the affine constraints up to 0 ≥ 1.

    They are a vertex of the set of such multipliers, so no constraint that they name can be spared
    (Gleeson and Ryan, 1990).
    """
    problem, sides = pieces.problem, []
    for i in np.flatnonzero(pieces.hard).tolist():
        if i not in problem.curved:
            sides += [(i, sign, end) for sign, end in zip((-1, 1), pieces.limits[i]) if end is not None]
    columns = [
        rational.combined(
            [(fmpq(sign), pieces.terms[i].linear | {problem.n: pieces.terms[i].constant - end})]
        )
        for i, sign, end in sides
    ]
    ranges: list[Range] = [(ZERO, ZERO)] * problem.n + [(fmpq(1), fmpq(1))]
    system = Polyhedron(rational.transposed(columns, problem.n + 1), ranges, [(ZERO, None)] * len(sides))
    weights = point_near(system, [ZERO] * len(sides)) if sides else None
    if weights is None:
        return None
    nu = [ZERO] * problem.m
    for (i, sign, _), weight in zip(sides, weights):
        nu[i] += sign * weight
    return nu
