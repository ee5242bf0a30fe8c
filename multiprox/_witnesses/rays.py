"""Candidates for a ray along which the objective falls.

No quadratic row may curve along it. Floats tell cheaply where that leaves room, so exact work is done only there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import linalg, sparse

from .._model.components import LeastSquares, Quadratic
from .._model.components.formula import Formula, degree
from .._model.exact_arrays import Array, dense
from . import rational
from .effort import PER_PIVOT, afford
from .pieces import Pieces
from .polyhedron import FREE, Polyhedron, Range, approach, point_near
from .rational import ONE, ZERO, Row

# The share of a Hessian's diagonal below which floats see no curvature.
FLAT = 1e-11
MOST_VARIABLES = 2000
EQUAL: Range = (ZERO, ZERO)


class Curvature(NamedTuple):
    """The sum of the Hessians of the quadratic rows that count. Being convex, they are flat just where it is."""

    rows: list[int]
    hessian: sparse.csr_array
    still: Array
    """The variables that no flat direction moves."""
    independent: list[int]
    """Rows of the Hessian that, with those variables, span all the others."""

    @staticmethod
    def of(pieces: Pieces) -> "Curvature":
        problem, n = pieces.problem, pieces.problem.n
        counts = pieces.hard | (pieces.weight != 0) | (np.isfinite(pieces.cap) & (pieces.cap > 0))
        for group in pieces.groups:
            counts[group] = True
        rows, full, thin = [], 0.0, sparse.csr_array((n, n))
        for i, f in problem.curved.items():
            if counts[i] and (
                isinstance(f, Quadratic | LeastSquares) or isinstance(f, Formula) and degree(f.tree) <= 2
            ):
                part = f.hessian(np.zeros(n))
                part = part / (abs(part).max() or 1.0)
                full, thin = (full, thin + part) if sparse.issparse(part) else (full + part, thin)
                rows.append(i)
        hessian = thin + sparse.csr_array(full) if np.ndim(full) else thin
        bent, still = np.flatnonzero(hessian.diagonal() > 0), np.zeros(n, bool)
        if not 0 < len(bent) <= MOST_VARIABLES or not np.isfinite(hessian.data).all():
            return Curvature(rows, hessian, still, bent.tolist())
        scale = hessian.diagonal()[bent] ** -0.5
        factor, order, rank, _ = linalg.lapack.dpstrf(dense(hessian[bent][:, bent]) * scale * scale[:, None], tol=FLAT)
        leading = bent[order[:rank] - 1]
        moved = abs(linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])).sum(axis=1) > FLAT
        still[leading[~moved]] = True
        return Curvature(rows, hessian, still, leading[moved].tolist())

    def allows(self, direction: Array) -> bool:
        sizes = abs(self.hessian) @ abs(direction)
        return bool(direction.any() and (abs(self.hessian @ direction) <= 1e-9 * sizes).all())


def falling_rays(pieces: Pieces, curvature: Curvature) -> Iterator[list[fmpq]]:
    """With the arguments of functions such as exp and log all constant, falling, or rising."""
    independent, terms = curvature.independent, pieces.terms
    block = curvature.hessian[independent]
    afford(2 * PER_PIVOT * block.nnz * len(independent))  # each row takes a pivot
    rounded = [
        dict(zip(block.indices[a:b].tolist(), rational.vector(block.data[a:b])))
        for a, b in zip(block.indptr, block.indptr[1:])
    ]
    drifts: list[Range] = [EQUAL, (None, ZERO), (ZERO, None)]
    for drift in drifts if any(row.other for row in terms) else drifts[:1]:
        cone = _cone(pieces, curvature, drift)
        origin = [ZERO] * len(cone.bounds)
        if rounded and approach(_within(cone, rounded), origin) is None:
            continue
        exact = [rational.combined((ONE, terms[i].hessian().get(j, {})) for i in curvature.rows) for j in independent]
        if ray := point_near(_within(cone, exact), origin):
            yield ray[: pieces.problem.n]


def _within(cone: Polyhedron, equations: list[Row]) -> Polyhedron:
    return Polyhedron([*cone.rows, *equations], [*cone.ranges, *[EQUAL] * len(equations)], cone.bounds)


def _cone(pieces: Pieces, curvature: Curvature, drift: Range) -> Polyhedron:
    """The directions along which the linear parts of F stay in dom g, and give g a slope of −1.

    Extra variables bound the slopes of the groups and of the 1-norm terms.
    """
    terms, quadratic = pieces.terms, set(curvature.rows)
    bounds, slope = [EQUAL if still else FREE for still in curvature.still], []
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
        if i not in quadratic:
            for forms, ends in ((row.hessian().values(), EQUAL), (row.forms() if row.other else [], drift)):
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
    return Polyhedron([*rows, rational.combined(slope)], [*ranges, (None, -ONE)], bounds)
