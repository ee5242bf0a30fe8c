"""Candidates for an exactly feasible point, and for a ray along which the objective falls."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from .._data import Array
from . import rational
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, approach, point_near, shifted
from .rational import ONE, ZERO, Row
from .resolve import evaluated

# How far inside the curved constraints to aim, relative to the size of their terms.
MARGINS = (2.0**-49, 2.0**-44, 2.0**-38, 2.0**-31, 2.0**-23)


def feasible_points(pieces: Pieces, x: Array, tight: Array | None) -> Iterator[list[fmpq]]:
    """Points near x that satisfy the affine constraints, each further inside the tangents of the curved ones.

    Where `tight` is positive, an affine row is put at its upper end, and where negative, at its lower end.
    """
    problem = pieces.problem
    constraints = np.flatnonzero(pieces.hard).tolist()
    curved = [i for i in constraints if i in problem.curved]
    rows, ranges = [], []
    for i in (i for i in constraints if i not in problem.curved):
        low, high = shifted(pieces.limits[i], pieces.terms[i].constant)
        side = 0 if tight is None else tight[i]
        rows.append(pieces.terms[i].linear)
        ranges.append((high, high) if side > 0 else (low, low) if side < 0 else (low, high))

    for margin in MARGINS if curved else MARGINS[:1]:
        guess, at = rational.vector(x), evaluated(problem, x)
        tangents: list[Row] = []
        ceilings: list[Range] = []
        for i in curved if at else ():
            value, gradient = problem.curved[i].evaluate(x)
            size = problem.curved[i].magnitude(x) + abs(pieces.high[i]) + abs(gradient) @ abs(x)
            room = pieces.high[i] - value - margin * size
            if not np.isfinite(room):
                return
            tangents.append({j: rational.exact(gradient[j]) for j in np.flatnonzero(gradient).tolist()})
            ceilings.append((None, rational.dot(tangents[-1], guess) + rational.exact(room)))
        # The margin makes an exact solve with the tangents needless, and their entries are long.
        free = [FREE] * problem.n
        near = approach(Polyhedron(rows + tangents, ranges + ceilings, free), guess) if tangents else guess
        point = near and point_near(Polyhedron(rows, ranges, free), near)
        if point is None:
            return
        yield point
        x = rational.floats(point)


def falling_rays(pieces: Pieces) -> Iterator[list[fmpq]]:
    """Candidates: with the arguments of functions such as exp and log all constant, falling, or rising."""
    drifts: list[Range] = [(ZERO, ZERO), (None, ZERO), (ZERO, None)]
    for drift in drifts if any(row.other for row in pieces.terms) else drifts[:1]:
        if ray := _falling_ray(pieces, drift):
            yield ray


def _falling_ray(pieces: Pieces, drift: Range) -> list[fmpq] | None:
    """A direction along which the polynomial parts of F are affine, stay in dom g, and give g a slope of −1.

    Extra variables bound the slopes of the groups and of the 1-norm terms.
    """
    n, terms = pieces.problem.n, pieces.terms
    bounds, slope = [FREE] * n, []
    rows: list[Row] = []
    ranges: list[Range] = []

    def cover(members: list[Row], weight: fmpq) -> None:
        rows.extend(member | {len(bounds): -ONE} for member in members)
        ranges.extend([(None, ZERO)] * len(members))
        slope.append((weight, {len(bounds): ONE}))
        bounds.append(FREE)

    for i, row in enumerate(terms):
        least, most = pieces.slopes[i]
        if least == most == 0:
            continue
        for forms, ends in ((row.hessian().values(), (ZERO, ZERO)), (row.forms() if row.other else [], drift)):
            rows.extend(forms)
            ranges.extend([ends] * len(forms))
        if pieces.hard[i]:
            rows.append(row.linear)
            ranges.append((None if least == 0 else ZERO, None if most == 0 else ZERO))
        elif least == most:
            slope.append((most, row.linear))
        elif most is not None:
            cover([row.linear, {j: -entry for j, entry in row.linear.items()}], most)
    for group in pieces.groups:
        cover([row.linear for row in terms[group]], ONE)
    cone = Polyhedron([*rows, rational.combined(slope)], [*ranges, (None, -ONE)], bounds)
    ray = point_near(cone, [ZERO] * len(bounds))
    return ray and ray[:n]
