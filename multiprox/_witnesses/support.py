"""Newton's method with no matrix, for a smooth objective with bounds or a 1-norm on very many variables."""

import numpy as np

from .._data import Array
from .._problem import Problem
from .._rows import tabulate
from .._subproblem import separable

MOST_ROUNDS, MOST_PRODUCTS = 4, 200


def polish_support(problem: Problem, x: Array, nu: Array) -> tuple[Array, Array]:
    """Moves only the variables that are off their kinks and bounds. The others' multipliers take up their slopes."""
    rows = tabulate(problem)
    if rows.general or not separable(rows) or not problem.curved:
        return x, nu
    from scipy.sparse.linalg import LinearOperator, cg

    simple = np.flatnonzero(rows.variable >= 0)
    at = x[rows.variable[simple]]
    held = simple[(at == rows.at_lower[simple]) | (at == rows.at_upper[simple])]
    free = np.setdiff1d(np.arange(problem.n), rows.variable[held])
    weights = nu.copy()
    weights[held] = 0

    def gradient(move: Array) -> Array:
        z = x.copy()
        z[free] += move
        return problem.evaluate(z)[1].T @ weights

    def product(v: Array) -> Array:
        width = 1e-6 * (abs(x).max() or 1.0) / (abs(v).max() or 1.0)
        return (gradient(move + width * v) - slope)[free] / width

    move = np.zeros(len(free))
    slope = gradient(move)
    for _ in range(MOST_ROUNDS if len(free) else 0):
        hessian = LinearOperator((len(free),) * 2, product, dtype=float)
        further = move - cg(hessian, slope[free], rtol=1e-6, maxiter=MOST_PRODUCTS)[0]
        after = gradient(further)
        if not abs(after[free]).max() < abs(slope[free]).max() / 2:
            break
        move, slope = further, after

    z = x.copy()
    z[free] += move
    wanted = np.clip(-slope[rows.variable[held]] / rows.slope[held], rows.least[held], rows.most[held])
    bound = np.where(wanted > 0, rows.at_upper[held], rows.at_lower[held]) == x[rows.variable[held]]
    _, first = np.unique(rows.variable[held[bound]], return_index=True)
    weights[held[bound][first]] = wanted[bound][first]
    return np.clip(z, rows.floor, rows.ceiling), weights
