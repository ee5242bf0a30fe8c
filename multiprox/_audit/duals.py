"""A solver's duals: which convention their signs follow, and which signs are wrong."""

from typing import NamedTuple

import numpy as np

from .._claim import Claim
from .._data import Array
from .._point import evaluate
from .._problem import Problem
from .._witnesses.outline import stand_in
from .._witnesses.pieces import Pieces, pieces_of

NOISE = 1e-6  # of the largest force on any variable
AT_A_BOUND = 1e-4  # of the width of a range
SHOWN = 5


class Reading(NamedTuple):
    nu: Array
    notes: list[str]


@np.errstate(all="ignore")
def read(problem: Problem, x: Array, claim: Claim) -> Reading | None:
    """The duals as multipliers of F, in the convention under which they come closest to balancing the gradient."""
    pieces, point = pieces_of(problem) or stand_in(problem), evaluate(problem, x)
    if not claim.duals or not point.finite:
        return None
    given, known = np.zeros(problem.m), np.zeros(problem.m, dtype=bool)
    given[list(claim.duals)], known[list(claim.duals)] = list(claim.duals.values()), True
    if not np.isfinite(given).all():
        return None
    known &= pieces.hard
    nearer_lower = (point.F - pieces.low < pieces.high - point.F) & (pieces.low < pieces.high)
    conventions = {"positive at an upper bound": given}
    if not claim.signed:
        conventions["positive at a lower bound"] = -given
        for name, sign in (("positive", 1), ("negative", -1)):
            conventions[f"{name} for every inequality"] = sign * np.where(nearer_lower, -given, given)
    candidates = {name: np.where(known, nu, _subgradient(pieces, point.F)) for name, nu in conventions.items()}
    name = min(candidates, key=lambda name: np.linalg.norm(point.J.T @ candidates[name]))
    nu = candidates[name]

    # Well inside a range, a dual can be too large, but neither sign is the wrong one.
    inside = np.minimum(point.F - pieces.low, pieces.high - point.F) > AT_A_BOUND * (pieces.high - pieces.low)
    inequality = known & (pieces.low < pieces.high) & ~inside
    forces = abs(nu) * point.steepness
    wrong = np.flatnonzero(inequality & np.where(nearer_lower, nu > 0, nu < 0) & (forces > NOISE * forces.max()))
    reading = "" if claim.signed else f", read as {name},"
    if not len(wrong):
        return Reading(nu, [f"the solver's duals{reading} have the right signs"])
    listed = [f"{_label(problem, i)} (size {abs(nu[i]):.3g})" for i in wrong[np.argsort(-forces[wrong])][:SHOWN]]
    more = f", and {len(wrong) - SHOWN} more" if len(wrong) > SHOWN else ""
    return Reading(nu, [f"the solver's duals{reading} have the wrong sign for {', '.join(listed)}{more}"])


def _label(problem: Problem, row: int) -> str:
    return (problem.labels[row] if problem.labels else None) or f"component {row + 1}"


def _subgradient(pieces: Pieces, F: Array) -> Array:
    """Of the objective's terms, for which solvers give no duals."""
    nu = pieces.weight + np.where(np.isfinite(pieces.cap), pieces.cap, 0) * np.sign(F)
    for rows in pieces.groups:
        top = F[rows] >= F[rows].max() - NOISE * max(1, abs(F[rows].max()))
        nu[rows] = top / top.sum()
    return nu
