"""Tries candidates in order of cost until the checker has accepted enough."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from flint import fmpq

from .._data import Array, Record
from .._problem import Problem
from . import rational
from .dual import farkas_ray, repaired_pairs
from .effort import TooCostly, metered, used
from .guesses import defined_points, guesses, usable, usable_point
from .judge import Judge, Numbers, Pair
from .pieces import Pieces, pieces_of
from .primal import falling_rays, feasible_points
from .rational import ZERO

# The search stops at this width, relative to max(1, |optimum|).
GOAL = 2e-12
# Once this share of the budget is spent, a wider enclosure will do.
PATIENCE, WIDER_GOAL = 0.15, 1e-8
# The share of the optimum that is given up to keep the curvature of constraints that are not tight.
CURVATURE_FEE = 5e-10
DENOMINATORS = (1, 1000, 1_000_000)
MOST_ROUNDED = 2000
MOST_DELETIONS = 12


@dataclass(frozen=True, eq=False)
class _Guess:
    """A float pair with what it suggests: the optimum is near `value`, and the rows `active` are tight."""

    x: Array
    nu: Array
    value: float
    slack: Array
    active: np.ndarray
    kinked: np.ndarray
    """The signs of the 1-norm's rows that are away from their kink, and 0 elsewhere."""

    @staticmethod
    def of(pieces: Pieces, x: Array, nu: Array) -> "_Guess":
        F, J = pieces.problem.evaluate(x)
        norms = abs(J) @ np.ones(len(x))
        slack = pieces.slack(F, nu)
        # A row is tight if its pull exceeds its distance. The norms take the row's own scale out.
        active = (nu != 0) & (abs(nu) * norms**2 >= slack)
        value = pieces.penalized(F, 0) - float(abs(nu) @ np.where(active & pieces.hard, slack, 0))
        away = np.isfinite(pieces.cap) & (pieces.cap > 0) & (abs(F) > (pieces.cap - abs(nu)) * norms**2)
        return _Guess(x, nu, value, slack, active, np.sign(F) * (away & (F * nu > 0)))


@metered()
@np.errstate(all="ignore")
def enclose(problem: Problem, x: Any, nu: Any) -> dict[str, Record]:
    """The `upper` and `lower` witnesses that could be proved. The hints x and nu may be None or wrong."""
    judge, pieces = Judge(problem), pieces_of(problem)
    x, nu = usable_point(problem, x), usable(nu, problem.m)
    if pieces is None:
        if x is not None:
            judge.offer_point(x)
            for curvature in () if nu is None else (True, False):
                judge.offer_pair(Pair(x, nu, curvature))
        return judge.witnesses

    for pair in guesses(pieces, x, nu):
        guess = _Guess.of(pieces, *pair)
        slack = GOAL / 2 * max(1, abs(guess.value))
        if judge.upper > guess.value + slack:
            _bound_above(judge, pieces, guess, guess.value + slack)
        for candidate in _pairs(pieces, guess):
            judge.offer_pair(candidate)
            if judge.lower >= guess.value - slack or _closed(judge):
                break
        for point in _roundings(guess.x):
            if not _closed(judge):
                judge.offer_point(point)
        if _closed(judge) or used() >= 1:
            break
    return judge.witnesses


@metered()
@np.errstate(all="ignore")
def prove_infeasible(problem: Problem, x: Any, nu: Any) -> Record | None:
    """The `infeasible` witness, naming few constraints, or None if there is no proof."""
    pieces = pieces_of(problem)
    if pieces is None or not pieces.hard.any():
        return None
    judge, constraints = Judge(problem), pieces.without_objective()
    x, nu = usable_point(problem, x), usable(nu, problem.m)
    with suppress(TooCostly):
        ray = farkas_ray(constraints)
        for point in () if ray is None else islice(defined_points(constraints, x), 2):
            if witness := judge.infeasibility(Pair(point, ray)):
                return witness

    suspects = [i for i in problem.curved if pieces.hard[i]]
    found = _conflict(judge, constraints, x, suspects) if suspects else None
    if found is None:
        return None if x is None or nu is None else judge.infeasibility(Pair(x, nu, curvature=True))
    for row in found[1][:MOST_DELETIONS]:
        rest = [i for i in found[1] if i != row]
        if rest and len(rest) < len(found[1]):
            found = _conflict(judge, constraints, x, rest) or found
    return found[0]


@metered()
@np.errstate(all="ignore")
def prove_unbounded(problem: Problem, x: Any, direction: Any) -> Record | None:
    """The `unbounded` witness, or None if there is no proof."""
    pieces = pieces_of(problem)
    if pieces is None:
        return None
    hint = usable(direction, problem.n)
    rays: list[Numbers] = [] if hint is None else [*_roundings(hint / (abs(hint).max() or 1)), hint]
    with suppress(TooCostly):
        rays[:0] = falling_rays(pieces)
    if not rays:
        return None
    judge, constraints = Judge(problem), pieces.without_objective()
    for pair in guesses(constraints, usable_point(problem, x), None):
        _bound_above(judge, constraints, _Guess.of(constraints, *pair), np.finfo(float).max)
        if judge.witnesses:
            return next(filter(None, map(judge.unboundedness, rays)), None)
    return None


def _closed(judge: Judge) -> bool:
    goal = GOAL if used() < PATIENCE else WIDER_GOAL
    return judge.upper - judge.lower <= goal * max(1, min(abs(judge.lower), abs(judge.upper))) < math.inf


def _bound_above(judge: Judge, pieces: Pieces, guess: _Guess, enough: float) -> None:
    judge.offer_point(guess.x)
    tight = np.sign(guess.nu) * (guess.active & pieces.hard)
    for sides in (tight, None) if tight.any() else (None,):
        if judge.upper > enough and pieces.hard.any():
            with suppress(TooCostly):
                any(map(judge.offer_point, feasible_points(pieces, guess.x, sides)))


def _pairs(pieces: Pieces, guess: _Guess) -> Iterator[Pair]:
    """Candidates for a lower bound, from the cheapest to the costliest."""
    problem = pieces.problem
    flags = (True, False) if problem.curved else (False,)
    optional = pieces.hard.copy()
    for rows in pieces.groups:
        optional[rows] = True
    idle = optional & ~guess.active
    trimmed = pieces.admissible(np.where(idle, 0, guess.nu))
    for curvature in flags:
        yield Pair(guess.x, trimmed, curvature)
    if problem.curved:
        yield Pair(guess.x, pieces.admissible(np.where(pieces.cap > 0, 0, trimmed)), floors=True)

    pinned = dict.fromkeys(np.flatnonzero(idle).tolist(), ZERO)
    for i in np.flatnonzero(guess.kinked).tolist():
        pinned[i] = pieces.slopes[i][int(guess.kinked[i] > 0)] or ZERO
    bent = guess.nu.copy()
    loose = [i for i in problem.curved if idle[i] and guess.slack[i] > 0]
    bent[loose] += CURVATURE_FEE * max(1, abs(guess.value)) / (len(loose) * guess.slack[loose])
    for nu, fixed in ((trimmed, pinned), (bent, {})) if pinned else ((trimmed, {}),):
        with suppress(TooCostly):
            yield from repaired_pairs(pieces, guess.x, nu, fixed)
    for point, multipliers in zip(_roundings(guess.x), _roundings(trimmed)):
        yield Pair(point, multipliers)


def _roundings(values: Array) -> Iterator[list[fmpq]]:
    """Simple fractions near the values: where a problem is flat or pinched, only the exact answer will do."""
    for denominator in DENOMINATORS if len(values) <= MOST_ROUNDED else ():
        yield [rational.simple(value, denominator) for value in values.tolist()]


def _conflict(judge: Judge, constraints: Pieces, x: Array | None, curved: list[int]) -> tuple[Record, list[int]] | None:
    """A proof that the given curved constraints and the affine ones conflict, and the curved ones it uses.

    Its multipliers are those of the least total violation.
    """
    cap = constraints.cap.copy()
    cap[list(constraints.problem.curved)] = 0
    cap[curved] = 1
    elastic = replace(constraints, cap=cap)
    for point, nu in guesses(elastic, x, None):
        F = constraints.problem.evaluate(point)[0]
        if not (constraints.high < F)[curved].any() or not nu.any():
            continue
        guess = _Guess.of(constraints, point, np.where(abs(nu) > 1e-9, nu, 0))
        for candidate in _pairs(constraints, guess):
            if witness := judge.infeasibility(candidate):
                return witness, [i for i in curved if candidate.nu[i] != 0]
    return None
