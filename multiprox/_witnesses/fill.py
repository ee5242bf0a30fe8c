"""What a proof of strong convexity would cost in many variables, where a sparse factor can fill in."""

from typing import Any

import numpy as np
from scipy import sparse

from .._model.components import Component, LeastSquares, Logistic, LogSumExp, Quadratic
from .._model.problem import Problem
from .effort import PER_ELIMINATION, TooCostly, afford

FEW_VARIABLES = 1000
MOST_ENTRIES = 5e7


def affordable_curvature(problem: Problem, nu: Any) -> bool | list[int]:
    """A witness's `curvature`: that of every row, or else of the plain quadratics alone, such as a ridge term."""
    used = {i: f for i, f in problem.curved.items() if nu[i] != 0}
    try:
        _afford(problem, list(used.values()))
    except TooCostly:
        plain = {i: f for i, f in used.items() if isinstance(f, Quadratic)}
        if len(plain) in (0, len(used)):
            raise
        _afford(problem, list(plain.values()))
        return list(plain)
    return True


def _afford(problem: Problem, used: list[Component]) -> None:
    """Raises `TooCostly` unless the sum of their Hessians may be definite, and its factor is within the budget."""
    if problem.n <= FEW_VARIABLES:
        return
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    tables = [sparse.csr_array(f.A.floats != 0) for f in used if isinstance(f, LeastSquares | Logistic | LogSumExp)]
    if tables and len(tables) == len(used):
        stacked = sparse.vstack(tables, format="csr")
        if stacked.shape[0] < len(np.unique(stacked.indices)):
            raise TooCostly
    full = problem.n**2 * any(isinstance(f, LogSumExp) for f in used)
    if max([full, *(min(problem.n**2, (np.diff(A.indptr) ** 2.0).sum()) for A in tables)]) > MOST_ENTRIES:
        raise TooCostly
    matrices = [f.Q.floats for f in used if isinstance(f, Quadratic)]
    matrices += [f.A.floats for f in used if isinstance(f, LeastSquares | Logistic | LogSumExp)]
    if not all(map(sparse.issparse, matrices)):
        return  # LAPACK factors a dense Hessian of that size within seconds.
    parts = [A.T @ A for A in tables] + [f.Q.floats != 0 for f in used if isinstance(f, Quadratic)]
    pattern = sparse.csr_array(sum(parts, sparse.eye_array(problem.n, dtype=bool)))
    # In any order, the factor stays within each row's first entry and the diagonal.
    order = reverse_cuthill_mckee(pattern)
    pattern = pattern[order][:, order]
    widths = np.arange(problem.n) - np.minimum.reduceat(pattern.indices, pattern.indptr[:-1])
    if widths.sum() > MOST_ENTRIES:
        raise TooCostly
    if (work := float((widths**2.0).sum())) > FEW_VARIABLES**3 / 3:
        afford(PER_ELIMINATION * work)
