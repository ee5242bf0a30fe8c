"""Newton's method with no matrix, for a smooth objective plus a kernel on very many variables."""

from contextlib import suppress

import numpy as np

from .._model.exact_arrays import EPS, Array
from .._model.point import evaluate
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._solver.subproblem import Breakdown, Model, Subproblem, separable

MOST_ROUNDS, MOST_PRODUCTS = 12, 40


def polish_support(problem: Problem, x: Array, nu: Array) -> tuple[Array, Array]:
    """A minimizer is a fixed point of the forward-backward step, of any length. Krylov steps seek that point."""
    rows = tabulate(problem)
    if not separable(rows) or not problem.curved:
        return x, nu
    from scipy.optimize import NoConvergence, newton_krylov

    subproblem, zeros, size = Subproblem(rows), np.zeros(problem.m), abs(x).max() or 1.0
    probe = 1e-6 * size * np.sin(np.arange(problem.n) ** 2)
    change = (problem.evaluate(x + probe)[1] - problem.evaluate(x)[1]).T @ nu
    sigma, least, best = float(np.linalg.norm(change) / np.linalg.norm(probe)), np.inf, (x, nu)

    def defect(z: Array) -> Array:
        nonlocal least, best
        point = evaluate(problem, z)
        y, multipliers = subproblem.solve(Model(z, point.F, point.J, zeros, zeros, zeros, proximal=sigma))
        if abs(z - y).max() < least:
            least, best = abs(z - y).max(), (y, multipliers)
        return z - y

    with suppress(NoConvergence, Breakdown, ValueError):
        if 0 < sigma < np.inf:
            newton_krylov(defect, x, f_tol=64 * EPS * size, maxiter=MOST_ROUNDS, inner_maxiter=MOST_PRODUCTS)
    return best
