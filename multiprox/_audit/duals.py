"""A solver's duals: the convention that their signs follow, and the witnesses for the verdict on them."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from certificates.interface import tolerances

from .. import _witnesses
from .._model.components import Affine
from .._model.exact_arrays import Array, Record, as_vector, pack, unpack
from .._model.point import evaluate
from .._model.problem import Problem
from .._readers.answers.solver_claim import Claim
from .._witnesses import conic
from .._witnesses.outline import stand_in
from .._witnesses.pieces import Pieces, pieces_of
from ..kernels import L1, PSD, Ball, Box, Separable, Simplex, WeightedSum
from ..kernels._cones import Cones
from ..kernels._protocol import is_custom

NOISE = 1e-6  # of the largest entry of a maximum
MOST_STEPS = 300


class Reading(NamedTuple):
    """`nu` has the duals in the `rows` that were given, and a guess at the multipliers in the others."""

    nu: Array
    rows: np.ndarray
    convention: str | None
    others: int
    """How many more were given."""

    def record(self) -> Record:
        others = {"others": self.others} if self.others else {}
        return {"rows": pack(self.rows), "values": pack(self.nu[self.rows])} | others


@np.errstate(all="ignore")
def read(problem: Problem, x: Array | None, claim: Claim) -> Reading | None:
    """The duals as multipliers of F, in the convention under which they come closest to balancing the gradient."""
    if not (claim.duals or claim.other_duals):
        return None
    duals, given, known = claim.duals or {}, np.zeros(problem.m), np.zeros(problem.m, dtype=bool)
    given[list(duals)], known[list(duals)] = list(duals.values()), True
    if conic.needs(problem):
        return _of_cones(problem, given, known, claim)
    pieces = pieces_of(problem) or stand_in(problem)
    rows = np.flatnonzero(known & np.isinf(pieces.cap))
    sets = (rows for kernel, rows in problem.blocks if isinstance(kernel, Ball | Simplex | PSD) or is_custom(kernel))
    others = claim.other_duals + (sum(int(known[rows].sum()) for rows in sets) if len(rows) else len(duals))
    if x is None or not len(rows) or not (point := evaluate(problem, x)).finite or not np.isfinite(given).all():
        return Reading(given, rows, None, others)
    nearer_lower = (point.F - pieces.low < pieces.high - point.F) & (pieces.low < pieces.high)
    conventions = {"positive at an upper bound": given}
    if not claim.signed:
        conventions["positive at a lower bound"] = -given
        for name, sign in (("positive", 1), ("negative", -1)):
            conventions[f"{name} for every inequality"] = sign * np.where(nearer_lower, -given, given)
    known &= np.isinf(pieces.cap)
    candidates = {name: np.where(known, nu, _subgradient(pieces, point.F)) for name, nu in conventions.items()}

    # The bounds whose duals were not given can take up a slope of the right sign.
    low, high = replace(pieces, cap=np.where(known, 0, pieces.cap)).variable_bounds
    room = np.minimum(np.array([x - low, high - x]), max(1, abs(x).max()))

    def imbalance(name: str) -> float:
        slope = point.J.T @ candidates[name]
        wrong = abs(candidates[name] - pieces.admissible(candidates[name]))[rows] @ point.reach(room.max())[rows]
        return float(abs(slope) @ abs(np.where(slope > 0, *room)) + wrong)

    name = min(candidates, key=imbalance)
    return Reading(candidates[name], rows, None if claim.signed else name, others)


def _of_cones(problem: Problem, given: Array, known: np.ndarray, claim: Claim) -> Reading:
    """The readers of such problems know their solvers' signs."""
    for kernel, rows in problem.blocks:
        size = kernel.size if isinstance(kernel, Cones) else 1
        known[rows] = known[rows].reshape(-1, size).all(axis=1).repeat(size) & isinstance(kernel, Box | Cones)
    others = claim.other_duals + (0 if known.any() else len(claim.duals or ()))
    return Reading(given, np.flatnonzero(known), None, others)


def _subgradient(pieces: Pieces, F: Array) -> Array:
    """Of the objective's terms, for which solvers give no duals."""
    nu = pieces.weight + np.where(np.isfinite(pieces.cap), pieces.cap, 0) * np.sign(F)
    for rows in pieces.groups:
        top = F[rows] >= F[rows].max() - NOISE * max(1, abs(F[rows].max()))
        nu[rows] = top / top.sum()
    return nu


@np.errstate(all="ignore")
def witnesses(problem: Problem, x: Array, reading: Reading, found: Record, tol: float) -> Record:
    """Beyond the enclosure that was `found`: a lower witness near the duals, or a point against them."""
    if "lower" not in found or not len(reading.rows) or not np.isfinite(reading.nu).all():
        return {}
    lower, rows = float(Fraction(found["lower"]["bound"])), reading.rows
    z, nu = (as_vector(unpack(found["lower"][key]), key).floats for key in ("point", "nu"))
    size = abs(lower) if abs(lower) > 2.0**-40 else 1.0
    sizes = evaluate(problem, x).absolute
    near = tolerances.of_duals(tol, reading.nu, sizes, sizes.T @ abs(reading.nu), x, size)[rows] / 2
    if (abs(nu - reading.nu)[rows] <= near).all() and _is_level(problem, found["lower"], rows, near, tol):
        return {}
    nu[rows] = reading.nu[rows]
    ranges = dict(zip(rows.tolist(), zip(nu[rows] - near, nu[rows] + near)))
    enough = lower - tol * size / 2
    witness = _witnesses.bound_within(problem, [x, z], nu, ranges, found.get("upper"), enough)
    both = {"lower": witness} if witness is not None and witness["bound"] >= enough else {}
    if not (both and _is_level(problem, both["lower"], rows, near, tol)) and (against := _against(problem, z, reading)):
        both["against"] = against
    return {"duals": both} if both else {}


def _is_level(problem: Problem, witness: Record, rows: np.ndarray, near: Array, tol: float) -> bool:
    """Whether a lower witness leaves no slope for a bound among these rows to stop, beyond what its dual may move."""
    z, nu = (as_vector(unpack(witness[key]), key).floats for key in ("point", "nu"))
    point, room = evaluate(problem, z), tol * abs(nu)
    room[rows] += near
    bounds = np.isin(np.arange(problem.m), rows) & (point.slopes == point.steepness)
    steep = (abs(point.J.T @ nu) > point.absolute.T @ room) & (point.absolute.T @ (1.0 * bounds) > 0)
    for i, component in problem.curved.items() if witness.get("curvature") and steep.any() else ():
        if nu[i] and (hessian := component.hessian(z)) is not None:
            steep &= hessian.diagonal() == 0
    return not steep.any()


def _against(problem: Problem, z: Array, reading: Reading) -> Record | None:
    """A point at which the Lagrangian of the duals is low, with a small charge for moving away from z."""
    pieces, n = stand_in(problem), problem.n
    given = np.isin(np.arange(problem.m), reading.rows)
    prices = np.where(given, pieces.admissible(reading.nu), 0)
    kernels = []
    for kernel, rows in problem.blocks:
        if not (isinstance(kernel, Box) and given[rows].any()):
            kernels.append(kernel)
            continue
        limits = [[None if end is None else Fraction(str(end)) for end in ends] for ends in pieces.limits[rows]]
        for i, (low, high) in enumerate(limits, rows.start):
            kernels.append(WeightedSum([prices[i]]) if given[i] else Box([low], [high]))
    point, reach = evaluate(problem, z), 4 * (abs(z).max() or 1.0)
    charge = 1e-5 * (point.absolute.T @ abs(reading.nu))
    moves = Affine(sparse.eye_array(n, format="csr"), -z)
    kernel = Separable(*kernels, L1(n, charge), Box(np.full(n, -reach), np.full(n, reach)))
    relaxed = Problem(kernel, [*problem.components, moves, moves], assume_convex=True)
    start, nu = z, None
    if pieces_of(relaxed) is None:
        from .._runs.solve import solve

        result = solve(relaxed, z, tol=1e-7, max_iter=MOST_STEPS)
        start, nu = z if result.x is None else result.x, result.multipliers
    return _witnesses.enclose(relaxed, start, nu, briefly=True, tol=1e-3).get("upper")
