"""Witnesses that are short because they only lie near what they prove to exist.

From above: a point at which some rows equal their bounds exactly, and the others are tested on its intervals.
From below: multipliers with Gᵀν = 0 exactly. Then Σ g_k(Gu + h) ≥ νᵀh − Σ g_k*(ν) for every u.
"""

from typing import Any

import numpy as np

from ..model import format
from ..model.cones.protocol import Set
from ..model.format import Unreadable
from ..model.kernels.box import Box
from ..model.kernels.cones import Cones
from ..model.kernels.weighted import Weighted
from ..model.problem import Problem
from ..numbers.arithmetic import ZERO, Real, Undecidable
from ..numbers.assembly import placed, product, selection, triplets
from ..numbers.existence import solution_near
from ..numbers.matrix import Matrix
from ..numbers.vector import Array, Vector, joined
from . import faces
from .relaxation import Relaxation, is_conic, relaxation


def _listed(record: Any, size: int) -> Array:
    return format.indices(format.floats(record, None), size)


def _solution(a: Matrix, b: Vector, x: Vector, hints: dict[str, Any]) -> Vector:
    implied = None
    if "implied" in hints:
        rows = _listed(format.fields(hints["implied"], ["rows", "weights"])["rows"], len(b))
        if not len(rows):
            raise Unreadable("no row is implied")
        implied = rows, format.matrix(hints["implied"]["weights"], len(rows), len(b))
    return solution_near(a, b, x, _listed(hints.get("fixed", []), len(x)), implied)


def held(problem: Problem, hints: Any) -> tuple[Array, Matrix, Vector, Array]:
    """The rows of F that are held at their `lower` and `upper` bounds; the equalities Ax = b of those, and then of the
    `faces`; and a mask of the rows that the faces drop."""
    format.fields(hints, [], ["lower", "upper", "faces", "fixed", "implied"])
    sides = [_listed(hints.get(key, []), problem.m) for key in ("lower", "upper")]
    rows, limits = np.concatenate(sides), [Vector.of_floats(np.zeros(0))]
    for boxed, box in ((rows, block) for rows, block in problem.kernel.blocks if isinstance(block, Box)):
        for side, bounds, present in zip(sides, (box.lower, box.upper), (box.has_lower, box.has_upper)):
            where = np.full(problem.m, -1)
            where[boxed[present]] = np.flatnonzero(present)
            limits.append(bounds.take(where[side][where[side] >= 0]))
    cones = [(rows, block.cone) for rows, block in problem.kernel.blocks if isinstance(block, Cones)]
    flat, dropped = faces.equalities(cones, problem.m, hints.get("faces", []), dual=False)
    sums = _stacked(selection(rows, problem.m), flat)
    if len(limit := joined(limits)) < len(rows) or problem.is_curved[triplets(sums)[1]].any():
        raise Unreadable("a row is held at a bound that it does not have, or is not affine")
    whole: list[Any] = [(block.rows, 0, block.a) for block in problem.affine] or [(0, 0, Matrix(np.zeros((1, 1))))]
    a = product(sums, placed((problem.m, problem.n), whole))
    if (triplets(a)[1] >= problem.free).any():
        raise Undecidable("a row with a defined variable is held at a bound")
    constants = Vector.gather(problem.m, [(block.rows, block.c) for block in problem.affine])
    b = joined([limit - constants.take(rows), -flat.times(constants)])
    return rows, placed((len(b), problem.free), [(0, 0, a)]), b, dropped


def _stacked(top: Matrix, bottom: Matrix) -> Matrix:
    (height, width), more = top.shape, bottom.shape[0]
    return placed((height + more, width), [(0, 0, top), (height, 0, bottom)]) if more else top


def point(problem: Problem, x: Vector, hints: Any, ray: bool = False) -> tuple[Vector, Array, Array]:
    """Intervals around x that hold a point at which the held rows are at their bounds, or a `ray` along which they do
    not change; a mask of those rows; and one of the rows that its faces drop."""
    if not is_conic(problem):
        raise Undecidable("only problems with a conic form are evaluated on intervals")
    rows, a, b, dropped = held(problem, hints)
    return _solution(a, b * ZERO if ray else b, x, hints), np.isin(np.arange(problem.m), rows), dropped


def stationary(form: Relaxation, hints: Any) -> tuple[Matrix, Array]:
    """The equalities Aν = 0 of the multipliers, and then of their `faces`, and a mask of the rows that those drop."""
    format.fields(hints, [], ["faces", "fixed", "implied"])
    flat, dropped = faces.equalities(form.blocks, len(form.h), hints.get("faces", []), dual=True)
    return _stacked(form.stationarity, flat), dropped


def multipliers(problem: Problem, witness: dict[str, Any], objective: bool = True) -> tuple[Vector, Real]:
    """Intervals that hold the multipliers of F's rows, and the bound that they prove on the optimum. Without the
    `objective` it is a bound on 0, if any point is feasible."""
    format.fields(witness, ["nu", "exists"], ["lifted", "bound"])
    form = relaxation(problem)
    a, dropped = stationary(form, witness["exists"])
    given = format.vector(witness["nu"], problem.m), format.vector(witness.get("lifted", []), len(form.h) - problem.m)
    nu = _solution(a, Vector.of_floats(np.zeros(a.shape[0])), joined(given), witness["exists"])
    kept = nu.masked(~dropped) if dropped.any() else nu
    conjugates = (_conjugate(block, kept.take(rows), objective) for rows, block in form.blocks)
    return nu.take(slice(problem.m)), nu @ form.h - sum(conjugates, ZERO)


def _conjugate(block: Box | Weighted | Set, nu: Vector, objective: bool) -> Real:
    if isinstance(block, Weighted):
        low, high = (ends if objective else ends * ZERO for ends in (block.low, block.high))
        if ((nu - low).lo < 0).any() or ((nu - high).hi > 0).any():
            raise Undecidable("a multiplier is not proved to be a slope of the objective")
        return ZERO
    if isinstance(block, Box):
        if ((nu.hi > 0) & ~block.has_upper | (nu.lo < 0) & ~block.has_lower).any():
            raise Undecidable("a multiplier is not proved to have the sign of its bound")
        return block.conjugate(nu)
    return block.support(nu.map(lambda ends: ends.reshape(-1, block.size), nu.den))
