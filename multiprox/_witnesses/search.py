"""Tries candidates in order of cost until the checker has accepted enough."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import numpy as np
from flint import fmpq

from .._model.exact_arrays import EPS, Array, Record, as_vector, unpack
from .._model.point import evaluate
from .._model.problem import Problem
from ..kernels import Box
from . import conic, rational
from .cuts import cut_pairs
from .dual import farkas_ray, repaired_pairs
from .effort import BRIEF, TooCostly, metered, used
from .guesses import defined_points, guesses, usable, usable_point
from .intercepts import levelled_pairs
from .judge import Judge, Numbers, Pair
from .outline import enclose_outlined, infeasible_outlined, outlined, rays_outlined, stand_in
from .pieces import Pieces, pieces_of
from .polyhedron import Range, clipped
from .primal import feasible_points
from .rational import ZERO
from .rays import Curvature, falling_rays

# The search stops at this width, relative to the optimum, or at a tenth of the tolerance if that is less.
GOAL = 2e-12
# Past SMALL variables, the last digits are not worth solving again for.
SMALL, LARGE_GOAL = 50, 1e-10
# Once this share of the budget is spent, a wider enclosure will do.
PATIENCE, WIDER_GOAL = 0.2, 5e-7
# Shares of the optimum that are given up to keep the curvature of constraints that are not tight.
CURVATURE_FEES = (1e-10, 1e-7)
DENOMINATORS = (1, 1000, 1_000_000)
TINY = 2.0**-80
MOST_ROUNDED = 2000
MOST_DELETIONS = 12


@dataclass(frozen=True, eq=False)
class _Guess:
    """A float pair with what it suggests: the optimum is near `value`."""

    x: Array
    nu: Array
    value: float
    slack: Array
    idle: np.ndarray
    """The rows of constraints and groups that are not tight."""
    trimmed: Array
    """ν with 0 in the idle rows."""
    kinked: np.ndarray
    """The signs of the 1-norm's rows that are away from their kink, and 0 elsewhere."""
    stationary: bool
    """Whether the gradients nearly cancel, so that a small repair may do."""

    @staticmethod
    def of(pieces: Pieces, x: Array, nu: Array) -> "_Guess":
        F, J = pieces.problem.evaluate(x)
        norms = abs(J) @ np.ones(len(x))
        slack = pieces.slack(F, nu)
        # A row is tight if its pull exceeds its distance. The norms take the row's own scale out.
        active = (nu != 0) & (abs(nu) * norms**2 >= slack)
        value = pieces.penalized(F, 0) - float(abs(nu) @ np.where(active & pieces.hard, slack, 0))
        away = np.isfinite(pieces.cap) & (pieces.cap > 0) & (abs(F) > (pieces.cap - abs(nu)) * norms**2)
        optional = pieces.hard.copy()
        for rows in pieces.groups:
            optional[rows] = True
        idle = optional & ~active
        trimmed = pieces.admissible(np.where(idle, 0, nu))
        stationary = abs(J.T @ trimmed).max() <= 1e-4 * max(1, (abs(J).T @ abs(trimmed)).max())
        return _Guess(x, nu, value, slack, idle, trimmed, np.sign(F) * (away & (F * nu > 0)), stationary)


def enclose(problem: Problem, x: Any, nu: Any, *, briefly: bool = False, tol: float = 1e-6) -> dict[str, Record]:
    """The `upper` and `lower` witnesses that could be proved. The hints x and nu may be None or wrong."""
    with metered(BRIEF if briefly else 1.0), np.errstate(all="ignore"):
        if not _has_long_points(problem):
            return _enclose(problem, x, nu, tol)
        short = conic.Search(problem, min(tol, 10 * LARGE_GOAL), usable_point(problem, x), usable(nu, problem.m), False)
        short.run()
        enough = short.within(WIDER_GOAL) if problem.n > MOST_ROUNDED else short.suffices
        found = short.witnesses if enough else short.joined(_enclose(problem, x, nu, tol))
        return {side: found[side] for side in ("upper", "lower") if side in found}


@metered()
@np.errstate(all="ignore")
def enclose_in_rationals(problem: Problem, x: Any, nu: Any, tol: float) -> dict[str, Record]:
    return _enclose(problem, x, nu, tol)


def _has_long_points(problem: Problem) -> bool:
    """Whether it is a large LP or QP with equalities, where short witnesses cost far less than rational ones."""
    boxes = (kernel for kernel, _ in problem.blocks if isinstance(kernel, Box))
    has_equalities = any((box.lower.floats == box.upper.floats).any() for box in boxes)
    return problem.n > SMALL and len(problem.curved) <= 1 and has_equalities and conic.takes(problem)


def _enclose(problem: Problem, x: Any, nu: Any, tol: float) -> dict[str, Record]:
    judge, pieces = Judge(problem), pieces_of(problem)
    x, nu = usable_point(problem, x), usable(nu, problem.m)
    if pieces is None:
        if x is not None:
            enclose_outlined(judge, problem, x, nu, lambda: _closed(judge, tol))
        return judge.witnesses

    postponed = None
    for pair in guesses(pieces, x, nu):
        guess = _Guess.of(pieces, *pair)
        slack = _goal(problem, tol) / 2 * abs(guess.value)
        if judge.upper > guess.value + slack:
            _bound_above(judge, pieces, guess, guess.value + slack)
        levelled = levelled_pairs(judge, guess.x, guess.trimmed) if problem.n > SMALL else ()
        _bound_below(judge, chain(levelled, _float_pairs(pieces, guess)), guess.value - slack, tol)
        if problem.curved and problem.n > SMALL and (judge.lower > -math.inf or not guess.stationary):
            # An exact solve with a Hessian is long, and a better guess may make it needless.
            postponed = guess
        elif judge.lower < guess.value - slack:
            _bound_below(judge, _exact_pairs(pieces, guess), guess.value - slack, tol)
        if judge.lower < guess.value - slack and not _closed(judge, tol):
            _bound_below(
                judge, cut_pairs(judge.prover, problem, guess.x, guess.trimmed, stand_in), guess.value - slack, tol
            )
        roundings = _roundings(guess.x)
        while not _closed(judge, tol) and (point := next(roundings, None)):
            judge.offer_point(point)
        if _closed(judge, tol) or used() >= 1:
            return judge.witnesses
    if postponed:
        _bound_below(judge, _exact_pairs(pieces, postponed), postponed.value, tol)
    return judge.witnesses


@metered(BRIEF)
@np.errstate(all="ignore")
def bound_within(
    problem: Problem, points: list[Array], nu: Array, ranges: dict[int, Any], upper: Record | None, enough: float
) -> Record | None:
    """The best `lower` witness that is found with the given multipliers in their ranges. `enough` ends the search."""
    judge, pieces = Judge(problem), pieces_of(problem)
    judge.upper = math.inf if upper is None else upper["bound"]
    rows, (low, high) = list(ranges), np.array(list(ranges.values())).T
    slopes = (pieces or stand_in(problem)).slopes
    narrowed: dict[int, Range] = {
        i: (clipped(rational.exact(a), slopes[i]), clipped(rational.exact(b), slopes[i]))
        for i, (a, b) in ranges.items()
    }
    for x in points:
        shape = pieces or outlined(judge, nu, problem.evaluate(x)[0], 0, problem)
        plain = [Pair(x, nu, curvature) for curvature in (True, False)]
        with suppress(TooCostly):
            for pair in chain(plain, repaired_pairs(shape, x, nu, narrowed)):
                given = np.array([float(pair.nu[i]) for i in rows])
                if (abs(given - (low + high) / 2) <= high - low).all():
                    judge.offer_pair(pair)
                if judge.lower >= enough:
                    return judge.witnesses["lower"]
    return judge.witnesses.get("lower")


@metered()
@np.errstate(all="ignore")
def prove_infeasible(problem: Problem, x: Any, nu: Any) -> Record | None:
    """The `infeasible` witness, naming few constraints, or None if there is no proof."""
    pieces = pieces_of(problem)
    x, nu = usable_point(problem, x), usable(nu, problem.m)
    judge = Judge(problem)
    if pieces is None:
        if x is not None and nu is not None and (witness := infeasible_outlined(judge, problem, x, nu)):
            return witness
        pieces = stand_in(problem)
    if not pieces.hard.any():
        return None
    constraints = pieces.without_objective()
    with suppress(TooCostly):
        if ray := farkas_ray(constraints):
            for point in islice(defined_points(constraints, x), 2):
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


@metered(BRIEF)
@np.errstate(all="ignore")
def prove_unbounded(problem: Problem, x: Any, direction: Any) -> Record | None:
    """The `unbounded` witness, or None if there is no proof."""
    pieces = pieces_of(problem) or stand_in(problem)
    curvature = Curvature.of(pieces)
    if curvature.still.all():
        return None
    hint = usable(direction, problem.n)
    hints: list[Numbers] = [] if hint is None else [*_roundings(hint / (abs(hint).max() or 1)), hint]
    rays = [ray for ray in hints if curvature.allows(np.array([float(entry) for entry in ray]))]
    with suppress(TooCostly):
        for ray in falling_rays(pieces, curvature):
            rays.insert(0, ray)
    rays += [] if hint is None else rays_outlined(problem, hint)
    if not rays:
        return None
    judge, constraints = Judge(problem), pieces.without_objective()
    with metered():
        for pair in guesses(constraints, usable_point(problem, x), None):
            _bound_above(judge, constraints, _Guess.of(constraints, *pair), np.finfo(float).max)
            if judge.witnesses:
                return next(filter(None, map(judge.unboundedness, rays)), None)
    return None


@metered(BRIEF)
@np.errstate(all="ignore")
def conflicting_rows(problem: Problem) -> list[int]:
    """Equalities that no point meets together in exact arithmetic, if some are found."""
    pieces = stand_in(problem)
    with suppress(TooCostly):
        levels = {i: low for i, (low, high) in enumerate(pieces.limits) if low is not None and low == high}
        rows = [pieces.terms[i].linear if i in levels else {} for i in range(problem.m)] if levels else []
        for weights in rational.null_space(rational.transposed(rows, problem.n), list(levels)):
            if sum((w * (pieces.terms[i].constant - levels[i]) for i, w in weights.items()), ZERO):
                return sorted(weights)
    return []


def _goal(problem: Problem, tol: float) -> float:
    goal = WIDER_GOAL if used() > PATIENCE else LARGE_GOAL if problem.n > SMALL else GOAL
    return max(min(goal, tol / 10), 4 * EPS)


def _closed(judge: Judge, tol: float) -> bool:
    """Whether the enclosure is narrow, or holds an optimum that is 0 but for rounding."""
    width, size = judge.upper - judge.lower, min(abs(judge.lower), abs(judge.upper))
    if not width < math.inf:
        return False
    if width <= _goal(judge.problem, tol) * size or (judge.upper == 0 and width < TINY):
        return True
    if max(width, size) > 2.0**-30:
        return False
    z, nu = (
        as_vector(unpack(judge.witnesses[side][key]), key).floats for side, key in (("upper", "point"), ("lower", "nu"))
    )
    return bool(max(width, size) <= 16 * EPS * abs(nu) @ evaluate(judge.problem, z).magnitude)


def _bound_above(judge: Judge, pieces: Pieces, guess: _Guess, enough: float) -> None:
    judge.offer_point(guess.x)
    tight = np.sign(guess.trimmed) * pieces.hard
    for sides in (tight, None) if tight.any() else (None,):
        if judge.upper > enough and pieces.hard.any():
            with suppress(TooCostly):
                any(map(judge.offer_point, feasible_points(pieces, guess.x, sides)))


def _bound_below(judge: Judge, candidates: Iterator[Pair], enough: float, tol: float) -> None:
    for candidate in candidates:
        judge.offer_pair(candidate)
        if judge.lower >= enough or _closed(judge, tol):
            return


def _float_pairs(pieces: Pieces, guess: _Guess) -> Iterator[Pair]:
    if pieces.problem.curved:
        yield Pair(guess.x, guess.trimmed, curvature=True)
    yield Pair(guess.x, guess.trimmed)
    if pieces.problem.curved:
        yield Pair(guess.x, pieces.admissible(np.where(pieces.cap > 0, 0, guess.trimmed)), floors=True)


def _exact_pairs(pieces: Pieces, guess: _Guess) -> Iterator[Pair]:
    """First trusting the guess's active set, then not, then as simple fractions."""
    pinned = dict.fromkeys(np.flatnonzero(guess.idle).tolist(), ZERO)
    for i in np.flatnonzero(guess.kinked).tolist():
        pinned[i] = pieces.slopes[i][int(guess.kinked[i] > 0)] or ZERO
    variants: list[tuple[Array, dict[int, Range]]] = [
        (guess.trimmed, {i: (value, value) for i, value in pinned.items()})
    ]
    loose = [i for i in pieces.problem.curved if guess.idle[i]]
    sizes = np.array([abs(guess.slack[i]) + pieces.problem.curved[i].magnitude(guess.x) or 1 for i in loose])
    for fee in CURVATURE_FEES if loose else CURVATURE_FEES[: bool(pinned)]:
        least = fee * (abs(guess.value) or 1) / (len(loose) * sizes)
        variants.append((guess.nu, {i: (rational.exact(value), None) for i, value in zip(loose, np.nan_to_num(least))}))
    routes = [repaired_pairs(pieces, guess.x, *variant) for variant in variants]
    # The first pairs of every variant cost less than the later ones of any.
    for route in (*(islice(route, 2) for route in routes), *routes[:2]):
        with suppress(TooCostly):
            yield from route
    yield from map(Pair, _roundings(guess.x), _roundings(guess.trimmed))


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
    constraints = replace(constraints, cap=np.where(cap > 0, np.inf, 0))
    for point, nu in guesses(elastic, x, None):
        F = constraints.problem.evaluate(point)[0]
        if not (constraints.high < F)[curved].any() or not nu.any():
            continue
        guess = _Guess.of(constraints, point, np.where(abs(nu) > 1e-9, nu, 0))
        cut = cut_pairs(judge.prover, judge.problem, point, guess.trimmed, lambda p: stand_in(p).without_objective())
        for candidate in chain(_float_pairs(constraints, guess), _exact_pairs(constraints, guess), cut):
            if witness := judge.infeasibility(candidate):
                return witness, [i for i in curved if candidate.nu[i] != 0]
    return None
