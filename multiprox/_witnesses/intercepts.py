"""Lower bounds where a penalty or a bound confines all variables but a few, such as the intercept of a lasso.

The checker can price a slope in the confined ones without any curvature. In the few others it must be exactly 0, and
where the rows are quadratic, that is a small linear system.
"""

from collections.abc import Iterator

import numpy as np
from flint import fmpq_mat

from certificates.interface import Rejected

from .._model.components import LeastSquares, Quadratic
from .._model.exact_arrays import Array, pack
from . import rational
from .judge import Judge, Pair

MOST = 8


def levelled_pairs(judge: Judge, x: Array, nu: Array) -> Iterator[Pair]:
    problem = judge.problem
    if not problem.curved or not all(isinstance(f, LeastSquares | Quadratic) for f in problem.curved.values()):
        return
    free = np.flatnonzero(abs(problem.stacked[0]).sum(axis=0) == 0).tolist()
    if not 0 < len(free) <= min(MOST, problem.n - 1):
        return
    origin = np.where(np.isin(np.arange(problem.n), free), 0.0, x)
    points = [origin, *(origin + (np.arange(problem.n) == j) for j in free)]
    try:
        base, *moved = (judge.checker.slopes({"point": pack(z), "nu": pack(nu)}, free) for z in points)
        hessian = fmpq_mat([[a - b for a, b in zip(slopes, base)] for slopes in moved])
        values = hessian.solve(fmpq_mat([[-slope] for slope in base])).entries()
    except (Rejected, ZeroDivisionError):
        return
    solved = dict(zip(free, values))
    yield Pair([solved.get(j, entry) for j, entry in enumerate(rational.vector(x))], nu)
