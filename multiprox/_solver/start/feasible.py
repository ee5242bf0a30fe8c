"""A feasible start, a Slater point where there is one, and the inequalities that are implied equalities."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..._model.exact_arrays import EPS, Array
from ..._model.point import Point, evaluate
from ..._model.problem import Problem
from ..._model.row_table import Rows, exact_row, tabulate
from ...kernels import Box
from ..stepper import Stepper
from ..subproblem import Breakdown, Empty
from .affine_interior import affine_interior
from .formula_domains import domain_problem
from .phase_one import minimize_violation


@dataclass(frozen=True, eq=False)
class Start:
    point: Point
    slater: Point | None
    pinched: Array
    """Multipliers that cancel, nonzero on the inequalities that can only hold with equality."""
    tolerant: bool = False
    """Whether the domain of a user's kernel has no interior, so that floats cannot be exactly in it."""


class NoStart(Exception):
    """With the least infeasible point found and its multipliers, if the constraints seem to conflict."""

    def __init__(self, cause: str, x: Array, nu: Array | None = None) -> None:
        super().__init__(cause)
        self.x, self.nu = x, nu


def find_start(problem: Problem, rows: Rows, x0: Array) -> Start:
    """x0 itself if it is surely feasible, a point next to it if rounding leaves doubt, or else one inside."""
    given, pinched = evaluate(problem, np.clip(x0, rows.floor, rows.ceiling)), np.zeros(problem.m)
    if _is_inside(rows, given, pinched) and _is_feasible(rows, given, pinched):
        return Start(given, None if rows.equality.any() or not rows.boxed.any() else given, pinched)
    try:
        inner, pinched = _inner_point(problem, rows, given.x)
    except NoStart:
        if _is_feasible(rows, given, pinched):
            return Start(given, None, pinched)
        raise
    has_slater = rows.boxed.any() and not (rows.equality.any() or pinched.any())
    slater = inner if has_slater and _is_inside(rows, inner, pinched) else None
    # A point next to a pole or to the origin would give the first step an absurd scale.
    for fraction in (0, 1e-15, 1e-13, 1e-11, 1e-9) if given.finite and given.x.any() else (0,):
        point = evaluate(problem, np.clip(given.x + fraction * (inner.x - given.x), rows.floor, rows.ceiling))
        if _is_feasible(rows, point, pinched):
            return Start(point, slater, pinched)
    if not _is_feasible(rows, inner, pinched):
        raise NoStart("the constraints leave no room beyond rounding errors", inner.x)
    return Start(inner, slater, pinched)


def _is_inside(rows: Rows, point: Point, pinched: Array) -> bool:
    """Whether every inequality that can hold strictly does, with room for rounding margins."""
    strict = rows.inequality & (pinched == 0)
    room = 8 * EPS * point.reach(abs(point.x).max()) + 8 * point.error
    return point.finite and bool((rows.violation(point.F) < -room)[strict].all())


def _is_feasible(rows: Rows, point: Point, pinched: Array) -> bool:
    if not point.finite:
        return False
    doubtful = ~Stepper(rows, pinched != 0).admits(point)
    doubtful |= (rows.variable >= 0) & rows.inequality & (pinched == 0) & (rows.floor > rows.ceiling)[rows.variable]
    if (rows.violation(point.F) > point.error)[doubtful].any() or doubtful[list(point.problem.curved)].any():
        return False
    return all(_holds_exactly(point, i) for i in np.flatnonzero(doubtful).tolist())


def _holds_exactly(point: Point, i: int) -> bool:
    entries, constant = exact_row(point.problem, i)
    value = constant + sum(a * Fraction(point.x[j]) for j, a in entries.items())
    box, k = next((box, i - rows.start) for box, rows in point.problem.blocks if i < rows.stop)
    assert isinstance(box, Box)
    above = box.lower.floats[k] == -np.inf or box.lower.fraction(k) <= value
    return bool(above and (box.upper.floats[k] == np.inf or value <= box.upper.fraction(k)))


def _inner_point(problem: Problem, rows: Rows, x0: Array) -> tuple[Point, Array]:
    """A point in the relative interior of the feasible set, and the pinched rows."""
    failures: list[NoStart] = []
    for guess in _guesses(problem, x0):
        try:
            x, pinched = affine_interior(problem, rows, guess)
        except Empty as empty:
            raise NoStart("the affine constraints seem to conflict", x0, empty.ray) from None
        except Breakdown as breakdown:
            raise NoStart(str(breakdown), x0) from None
        if (centre := evaluate(problem, x)).finite:
            try:
                return _inside_curved(rows, centre, pinched), pinched
            except NoStart as failure:
                failures.append(failure)
                # Only a search that has run into a pole, where the slopes soar, may do better from elsewhere.
                if len(failures) == 4 or evaluate(problem, failure.x).steepness.max() < 1e6 * centre.steepness.max():
                    break
    row = problem.row_name(int(np.isfinite(evaluate(problem, x0).F).argmin()))
    cause = f"{row} or its gradient is not finite at any point tried that meets the constraints"
    raise failures[-1] if failures else NoStart(cause, x0)


def _inside_curved(rows: Rows, centre: Point, pinched: Array) -> Point:
    """From a point that is inside the affine constraints, one that is inside the curved ones too."""
    problem = centre.problem
    curved = [i for i in problem.curved if rows.boxed[i]]
    if (rows.violation(centre.F) < -1e-6 * centre.magnitude)[curved].all():
        return centre
    x, nu = minimize_violation(centre, rows, pinched != 0)
    # The affine rows are strict at the centre and the curved ones at x, so all are strict near x.
    for fraction in 0.25 ** np.arange(1, 26):
        point = evaluate(problem, np.clip(x + fraction * (centre.x - x), rows.floor, rows.ceiling))
        if point.finite and (rows.violation(point.F) < -8 * point.error)[curved].all():
            return point
    if not evaluate(problem, x).finite and (domain := domain_problem(problem, curved)):
        # The search ignores the objective, and has left its domain.
        with suppress(NoStart):
            x = _inner_point(domain, tabulate(domain), centre.x)[0].x
            if (point := evaluate(problem, x)).finite:
                return point
    raise NoStart("no point was found at which the curved constraints hold strictly", x, nu)


def _guesses(problem: Problem, x0: Array) -> Iterator[Array]:
    """Places to look for the domain of F."""
    yield x0
    if domain := domain_problem(problem):
        with suppress(NoStart):
            yield _inner_point(domain, tabulate(domain), x0)[0].x
    random = np.random.default_rng(0)
    for size in (1, 0.1, 10, 1e-3, 1e3):
        yield from (x0 + size, np.full(len(x0), float(size)), np.full(len(x0), -float(size)))
        for _ in range(6):
            yield x0 + size * random.standard_normal(len(x0))
