"""Candidates for an exactly feasible point."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from .._model.exact_arrays import Array
from . import rational
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, approach, point_near, shifted
from .rational import Row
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
