"""The verdict on a solver's duals λ, which it gives for some rows of the boxes and for some whole cones.

Multipliers ν prove the bound q(ν) = inf νᵀF − g*(ν). Floats cannot cancel a slope exactly, so each λᵢ stands for the
νᵢ within a small allowance δᵢ of it; the other rows' multipliers may be anything. The duals are verified by a lower
witness with such a ν that comes within the tolerance of the optimum. They are refuted by a point y that meets all the
other constraints: every such q(ν) is at most g(F(y)), with Σ max νᵢFᵢ(y) − g*(νᵢ) for the given rows' indicators.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq

from ...core.bounds import enclosure
from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.kernels.box import Box
from ...core.model.kernels.cones import Cones
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import Undecidable, approx, hi, lo
from ...core.numbers.vector import Array, Vector
from .. import memory
from ..geometry import slopes_of
from . import allowances
from .accuracy import Accuracy

NAME = "duals"


@dataclass(frozen=True)
class Duals:
    """By row of F, and 0 where none is `given`. `broken` lists those that are not finite, and `others`
    counts the duals that the solver gave for anything else."""

    values: Array
    given: Array
    broken: list[int]
    others: int

    @staticmethod
    def read(record: Any, problem: Problem) -> "Duals":
        format.fields(record, ["rows", "values"], ["others"])
        rows, others = format.indices(format.floats(record["rows"], None), problem.m), record.get("others", 0)
        entries = record["values"]
        floats = format.unpacked(entries) if type(entries) is dict else _with_nulls(entries)
        listed, priced = np.isin(np.arange(problem.m), rows), np.zeros(problem.m, bool)
        for where, block in problem.kernel.blocks:
            if isinstance(block, Box | Cones):
                size = block.cone.size if isinstance(block, Cones) else 1
                priced[where] = listed[where].reshape(-1, size).all(axis=1).repeat(size)
        if listed.sum() < len(rows) or not priced[rows].all() or not (len(rows) or others):
            raise Unreadable("the duals must be for distinct rows of boxes, or for whole cones")
        finite = np.isfinite(format.sized(floats, len(rows)))
        values, given = np.zeros(problem.m), np.zeros(problem.m, bool)
        values[rows[finite]], given[rows] = floats[finite], True
        return Duals(values, given, rows[~finite].tolist(), format.integer(others))


def _with_nulls(entries: Any) -> Array:
    present = np.array([entry is not None for entry in format.typed(entries, list)], dtype=bool)
    return np.where(present, format.floats([entry or 0 for entry in entries], None), np.nan)


def judge(duals: Duals, accuracy: Accuracy, proved: fmpq | None, convex: bool) -> tuple[str, str]:
    """The verdict, and its reason. `proved` is the bound of the lower witness, which refutes only if the problem is
    proved `convex`."""
    point, bounds, end = accuracy.point, accuracy.bounds, accuracy.end
    problem = point.problem
    for i in duals.broken:
        return "refuted", f"the dual of {problem.label(i)} is not a finite number"
    if bounds.infeasible or bounds.unbounded:
        return "refuted" if convex or bounds.unbounded else "undecided", "there is no optimum for them to prove"
    unjudged = f"{duals.others} of them are not the multiplier of one bound on a row, and are not judged"
    if not duals.given.any():
        return "undecided", unjudged
    sizes, x = allowances.jacobian_sizes(point), point.x.floats
    steepness = sizes.max(axis=1).toarray().ravel()
    # Any error up to the tolerance will do to ask whether the optimum counts as 0.
    forces = (abs(duals.values) + slopes_of(problem.kernel)) @ sizes
    size = accuracy.size(accuracy.tol)
    near = allowances.of_duals(accuracy.tol, duals.values, sizes, forces, x, size)
    # Each unit of a dual costs the bound its row's slack, however small the row's slope is.
    cheap = np.fmax(accuracy.tol * abs(duals.values), max(accuracy.tol * size, accuracy.atol) / _slacks(point))
    if _suffice(duals, np.minimum(near, cheap), accuracy, proved):
        if duals.others:
            return "undecided", f"{unjudged}; the rest prove the optimum"
        return "verified", "they prove the optimum to the tolerance"

    # A solver promises its duals only to the tolerance of 1, or of the largest force on any variable.
    force = max(1.0, float(forces.max()))
    far = np.fmax(near, accuracy.tol * np.maximum(np.where(steepness > 0, force / steepness, 1), 1))
    for rows, box in ((rows, block) for rows, block in problem.kernel.blocks if isinstance(block, Box)):
        wrong = np.where(duals.values[rows] > 0, ~box.has_upper, ~box.has_lower) * abs(duals.values[rows]) / far[rows]
        if wrong.max() > 1:
            i = rows[wrong.argmax()]
            return "refuted", f"the dual of {problem.label(i)} is {duals.values[i]:.9g}, which has the wrong sign"
    suspect = "" if proved is None else _suspect(duals, steepness, near, accuracy)
    for witness in filter(None, (end.get("upper"), end.get("duals", {}).get("against"))):
        with suppress(enclosure.Unproved, Undecidable):
            ceiling = _ceiling(problem, duals, far, witness)
            if ceiling is not None and convex and proved is not None and accuracy.exceeded(proved - ceiling, proved):
                best = approx(-ceiling if problem.maximize else ceiling)
                return "refuted", f"they prove no better bound than {best:.9g}{suspect}"
    return "undecided", f"they are not shown to prove the optimum to the tolerance{suspect}"


def _slacks(point: Point) -> Array:
    """How far each row is from its nearest bound. That of a cone's row is 0."""
    slacks = abs(point.F.floats)
    for rows, box in point.problem.kernel.constraints:
        if isinstance(box, Box):
            gaps = [abs((point.F.take(rows) - bounds).floats) for bounds in (box.lower, box.upper)]
            slacks[rows] = np.where([box.has_lower, box.has_upper], gaps, np.inf).min(axis=0)
    return slacks


def _suffice(duals: Duals, near: Array, accuracy: Accuracy, proved: fmpq | None) -> bool:
    problem, bounds = accuracy.point.problem, accuracy.bounds
    if bounds.lower is None or bounds.upper is None:
        return False
    own = accuracy.end.get("duals", {}).get("lower")
    witness = own or accuracy.end.get("lower")
    if witness is None:
        return False
    with suppress(enclosure.Unproved, Undecidable):
        if "exists" in format.typed(witness, dict):
            nu, bound = memory.multipliers(problem, witness)
        else:
            nu, bound = problem.kernel.admit(format.vector(witness.get("nu"), problem.m)), None
        apart = abs(nu - Vector.of_floats(duals.values)) - Vector.of_floats(near)
        if not (apart.hi > 0)[duals.given].any():
            if bound is not None:
                return accuracy.accepts(bounds.upper - lo(bound))
            proved = proved if own is None else lo(memory.lower_bound(problem, own, bounds.upper))
            z = problem.at(format.vector(witness["point"], problem.free), witness.get("point_oracle"))
            if proved is not None and not _leans_on_bounds(z, nu, witness, near * duals.given, duals, accuracy.tol):
                at_z = lo(nu @ z.F - problem.kernel.conjugate(nu))  # a floor may rest on those bounds too
                return accuracy.accepts(bounds.upper - min(proved, at_z))
    return False


def _leans_on_bounds(z: Point, nu: Vector, witness: Any, near: Array, duals: Duals, tol: float) -> bool:
    """A witness may leave a slope for a variable's bound to stop. That adds to the bound's multiplier, which is not
    free if its dual is given."""
    problem, sizes, slope = z.problem, allowances.jacobian_sizes(z), z.pull(nu).floats
    steep = ~(abs(slope) <= (near + tol * abs(nu.floats)) @ sizes)
    curvature = not witness.get("floors") and witness.get("curvature")
    for i, f in problem.curved.items():
        if nu.lo[i] and (i in curvature if type(curvature) is list else curvature):
            steep[problem.indices[f.support][f.nonlinear()]] = False
    given, free = set[int](), set[int]()
    for (i, is_lower), limit in problem.kernel.limits.items() if steep.any() else ():
        if i in problem.singletons:
            j, a, c = problem.singletons[i]
            below = is_lower == (a > 0)
            if steep[j] and below == (slope[j] > 0) and (limit - c) / a == problem.box[not below][j]:
                (given if duals.given[i] else free).add(j)
    return bool(given - free)


def _ceiling(problem: Problem, duals: Duals, far: Array, witness: Any) -> Any:
    """The most that multipliers within `far` of the duals can prove, or None if the point misses another constraint."""
    y, excess = enclosure.located(problem, witness)
    if (excess.hi > 0)[~duals.given].any():
        return None
    total = y.value
    for rows, block in problem.kernel.blocks:
        z, center, radius = y.F.take(rows), Vector.of_floats(duals.values[rows]), Vector.of_floats(far[rows])
        low, high = center - radius, center + radius
        if isinstance(block, Box):
            # νF − g*(ν) is concave in ν with its kink at 0, so it is largest at an end of the range or there.
            tried = map(block.admit, (low, high, low.positive().minimum(high)))
            terms = [nu * z - nu.positive() * block.upper + (-nu).positive() * block.lower for nu in tried]
        else:
            terms = [low * z, high * z]
        total = total + reduce(Vector.maximum, terms).masked(duals.given[rows]).sum()
    return hi(total)


def _suspect(duals: Duals, steepness: Array, near: Array, accuracy: Accuracy) -> str:
    """Names the dual that is farthest, in force, from the multiplier that proves the optimum."""
    problem = accuracy.point.problem
    nu = problem.kernel.admit(format.vector(accuracy.end["lower"]["nu"], problem.m)).floats
    apart = np.where(duals.given & (abs(nu - duals.values) > near), abs(nu - duals.values) * steepness, 0)
    i = int(apart.argmax())
    said = f"; that of {problem.label(i)} is {duals.values[i]:.9g}, where the proof of the optimum has {nu[i]:.9g}"
    return said if apart[i] else ""
