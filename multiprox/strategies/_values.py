"""A planted problem's values at a point, in the arithmetic of the point."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from .._model import point
from .._model.exact_arrays import dense
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._step import are_fractions
from .._step.rational import fraction, fractions, note_rounding, rational_problem, rationals

_ROUNDED = fmpq(1, 2**250)  # how far a step that is good to 300 bits may be from feasible


def evaluate(problem: Problem, x: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    if are_fractions(x, problem.n) and (rational := rational_problem(problem)):
        F, J = rational.evaluate(rationals(map(Fraction, x)))
        return fractions(F), fractions(J)
    note_rounding("floats")
    F, J = problem.evaluate(problem.point(x, "x"))
    return F, dense(J).copy()


def value(problem: Problem, x: Any) -> Any:
    """A point that misses a constraint only by the rounding of a step counts as feasible."""
    rational = rational_problem(problem)
    if rational and are_fractions(x, problem.n):
        F = rational.evaluate(rationals(map(Fraction, x)))[0]
        room = min(rational.slacks(F), default=0)
        if room < -_ROUNDED:
            return math.inf
        if room < 0:
            note_rounding("digits")
        return fraction(rational.value(F))
    note_rounding("floats")
    rows, at = rational.rows if rational else tabulate(problem), point.evaluate(problem, problem.point(x, "x"))
    return math.inf if (rows.violation(at.F) > 1e-9 * at.reach(max(1, abs(at.x).max()))).any() else rows.value(at.F)


@lru_cache(maxsize=1)
def size_of_terms(problem: Problem, points: Sequence[Any], nu: Sequence[Fraction]) -> float:
    """The size of values and squared distances near the points, which a claim's rounding errors go with."""
    weights, sizes = np.maximum(abs(np.array(nu, float)), 1), []
    for x in (np.array(x, float) for x in points):
        sizes.append(x @ x + weights @ point.evaluate(problem, x).reach(abs(x).max()))
    return float(max(sizes))
