"""`step`: one step of the method, in floats or in rationals."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.errors import InputError
from .._model.exact_arrays import EPS, Array, Vector, as_vector
from .._model.point import evaluate
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._solver.stepper import Stepper
from .._solver.subproblem import Bottomless, Breakdown, Empty, Model, Subproblem
from ..kernels import Separable
from .rational import Exact, RationalProblem, entries, fraction, fractions, note_rounding, rational_problem, rationals
from .refinement import refined


class NoStep(InputError):
    """The subproblem has no minimizer, or none was found."""


@dataclass(frozen=True, eq=False)
class Step:
    """The minimizer `y` of the model, its multipliers `nu` by row of F, and `sigma`, which is alpha'nu.

    `exact` says that these are Fractions which meet the optimality conditions with no error.
    """

    y: NDArray[Any]
    nu: NDArray[Any]
    sigma: Any
    exact: bool


def step(problem: Problem, x: Any, alpha: Any) -> Step:
    """Minimize g(F(x) + J(y - x) + alpha |y - x|^2/2) over y, where J is the Jacobian at x.

    `alpha` is one number for all the curved rows, one for each of them, or one for each row of F. It need not be
    large enough for descent, and x need not be feasible. If x is made of Fractions, so is the step, where the
    problem is small, with quadratic rows and a polyhedral kernel.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"step needs a Problem, not a {type(problem).__name__}")
    curvatures, rational = _curvatures(problem, alpha), are_fractions(x, problem.n)
    with np.errstate(all="ignore"):
        if rational and (small := rational_problem(problem)):
            if found := _in_rationals(small, rationals(map(Fraction, x)), entries(curvatures)):
                return found
            x = [0 if abs(entry) < 2.0**-1022 else entry for entry in x]
        note_rounding("floats")
        return _in_floats(problem, problem.point(x, "x"), curvatures.floats)


def are_fractions(x: Any, n: int) -> bool:
    """Whole numbers alone count as floats."""
    if not (isinstance(x, Sequence) or np.ndim(x) == 1) or len(x) != n:
        return False
    return all(isinstance(entry, Rational) for entry in x) and any(isinstance(entry, Fraction) for entry in x)


def _curvatures(problem: Problem, alpha: Any) -> Vector:
    given, curved = as_vector(alpha, "alpha"), list(problem.curved)
    if len(given) != problem.m or (np.ndim(alpha) == 0 and not curved):
        if len(given) not in (1, len(curved)):
            raise InputError(f"alpha has {len(given)} entries, but F has {problem.m} rows, {len(curved)} curved")
        by_row = {i: given.fraction(k % len(given)) for k, i in enumerate(curved)}
        given = as_vector([by_row.get(i, 0) for i in range(problem.m)], "alpha")
    wrong = (given.floats < 0) | ((given.floats > 0) & ~Separable(problem.kernel).nondecreasing.astype(bool))
    if wrong.any():
        raise InputError(
            f"alpha is {given.floats[wrong][0]} for {problem.row_name(int(wrong.argmax()))}; it must be "
            "nonnegative, and 0 where the kernel is not nondecreasing"
        )
    return given


def _in_floats(problem: Problem, x: Array, alpha: Array) -> Step:
    if not (base := evaluate(problem, x)).finite:
        raise NoStep("F or its Jacobian is not finite at x")
    rows = tabulate(problem)
    try:
        try:
            found = Stepper(rows, np.zeros(problem.m, bool)).trial(base, alpha)
        except Breakdown:  # Inequalities that imply an equality can be met only up to rounding.
            found = Stepper(rows, rows.inequality).trial(base, alpha)
    except Empty:
        raise NoStep("the model at x has no feasible point; start from a feasible x") from None
    except Bottomless:
        raise NoStep("the model at x has no minimum; give the objective a positive alpha") from None
    except Breakdown as cause:
        raise NoStep(f"no step from x was found: {cause}") from None
    return Step(found.point.x, found.nu, found.sigma, False)


def _in_rationals(problem: RationalProblem, x: Exact, alpha: Exact) -> Step | None:
    F, J = problem.evaluate(x)
    try:
        near, values, slopes, curvatures = (array.astype(float) for array in (x, F, J, alpha))
        error = 4 * EPS * (abs(values) + abs(slopes) @ abs(near))
        y, nu = Subproblem(problem.rows).solve(Model(near, values, slopes, curvatures, np.zeros(len(F)), error))
    except (Breakdown, OverflowError):
        return None
    if not (np.isfinite([*y, *nu]).all() and (found := refined(problem, x, F, J, alpha, y, nu))):
        return None
    y, nu, exact = found
    if not exact:
        note_rounding("digits")
    return Step(fractions(y), fractions(nu), fraction(alpha @ nu), exact)
