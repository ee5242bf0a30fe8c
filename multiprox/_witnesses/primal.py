"""Candidates for an exactly feasible point, and for a ray along which the objective falls."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from .._data import Array
from . import rational
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, point_near, shifted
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
        point = point_near(Polyhedron(rows + tangents, ranges + ceilings, [FREE] * problem.n), guess)
        if point is None:
            return
        yield point
        x = rational.floats(point)


def falling_ray(pieces: Pieces) -> list[fmpq] | None:
    """A direction along which every row of F is affine, dom g is never left, and g has slope −1 or less.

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
        forms = row.forms()
        rows.extend(forms)
        ranges.extend([(ZERO, ZERO)] * len(forms))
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
