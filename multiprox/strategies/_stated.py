"""The rows of a problem whose answer someone states, once the answer is verified."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat

from .._model.errors import InputError
from .._model.exact_arrays import as_vector
from .._model.problem import Problem
from .._step.rational import Exact, RationalProblem, entries, fraction, fractions, rational_problem
from ._row import Row


def verified(
    problem: Problem, minimizer: Any, multiplier: Any, lipschitz: Any, slater: Any
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...], Fraction, tuple[Fraction, ...] | None, tuple[Row, ...]]:
    """The start, the minimizer, the optimum, the Slater point and the rows."""
    rational = rational_problem(problem)
    if rational is None or problem.start is None or not (roles := _roles(rational)):
        raise InputError(
            "an Instance needs a small problem with a start and quadratic rows, whose kernel is a Max or a "
            "WeightedSum([1]), then perhaps an L1 of weight 1, and then perhaps a Box with upper bounds"
        )
    start, star = (
        entries(as_vector(v, key, problem.n)) for v, key in ((problem.start, "start"), (minimizer, "minimizer"))
    )
    nu, L = (entries(as_vector(v, key, problem.m)) for v, key in ((multiplier, "multiplier"), (lipschitz, "lipschitz")))
    inner = None if slater is None else entries(as_vector(slater, "slater", problem.n))

    def room(x: Exact) -> Any:
        return min(rational.slacks(rational.evaluate(x)[0]), default=1)

    F, J = rational.evaluate(star)
    faults = {
        "the start is not feasible": room(start) < 0,
        "the minimizer is not feasible": room(star) < 0,
        "slater is not strictly feasible": inner is not None and room(inner) <= 0,
        "the multiplier is not a subgradient of g at the minimizer": not _is_subgradient(rational, F, nu),
        "the multiplier does not balance the gradients at the minimizer": any(nu @ J),
        "a Lipschitz constant is negative": min(L) < 0,
    }
    for i, Q in rational.Q.items():
        faults[f"{problem.row_name(i)} is not convex"] = not _semidefinite(Q)
        faults[f"lipschitz is too small for {problem.row_name(i)}"] = not _semidefinite(
            np.eye(len(Q), dtype=object) * L[i] - Q
        )
    if fault := next(filter(faults.get, faults), None):
        raise InputError(fault)

    rows = []
    for i, role in enumerate(roles):
        lower, upper = (rational.lower[i], rational.upper[i]) if role == "constraint" else (None, 0)
        data = fractions(rational.A[i]), fraction(rational.c[i]), fraction(nu[i])
        hessian = fractions(rational.Q[i]) if i in rational.Q else None
        rows.append(
            Row(role, *data, hessian, fraction(L[i]), (), None if lower is None else fraction(lower), fraction(upper))
        )
    points = tuple(fractions(start)), tuple(fractions(star))
    return *points, fraction(rational.value(F)), None if inner is None else tuple(fractions(inner)), tuple(rows)


def _roles(problem: RationalProblem) -> list[Any] | None:
    rows, roles = problem.rows, []
    for i, weights in enumerate(zip(problem.least, problem.most)):
        if rows.boxed[i] and problem.upper[i] is not None:
            roles.append("constraint")
        elif rows.group[i] == 0 or (i == 0 and weights == (1, 1) and not rows.groups):
            roles.append("piece")
        else:
            roles.append("l1" if weights == (-1, 1) else "other")
    in_order = [role for kind in ("piece", "l1", "constraint") for role in roles if role == kind]
    return roles if roles == in_order and roles[0] == "piece" else None


def _is_subgradient(problem: RationalProblem, z: Exact, nu: Exact) -> bool:
    for i, entry in enumerate(nu):
        least, most = problem.subgradients(z, i)
        if (least is not None and entry < least) or (most is not None and entry > most):
            return False
    return all(sum(nu[group]) == 1 for group in problem.rows.groups)


def _semidefinite(Q: Exact) -> bool:
    """A symmetric matrix is, if the characteristic polynomial of its negative has no negative coefficient."""
    return all(coefficient >= 0 for coefficient in fmpq_mat((-Q).tolist()).charpoly().coeffs())
