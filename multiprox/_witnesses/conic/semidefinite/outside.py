"""QICS, the solver of the extra `sdp`, on a pair in standard form."""

import warnings
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._model.exact_arrays import Array
from .blocks import unfolding
from .forms import Side, Standard

INSTALL = "install QICS, with pip install 'multiprox[sdp]'"


class Answer(NamedTuple):
    """`status` is QICS's own word, and `empty` is the side that it calls infeasible."""

    status: str
    empty: Side | None
    Y: Array
    S: Array


def is_installed() -> bool:
    return find_spec("qics") is not None


def solve(problem: Standard) -> Answer | None:
    import qics

    orders = problem.blocks.orders[problem.blocks.orders > 0]
    if not len(problem.b):
        return None
    # Its matrices list all their entries, and the leading inequalities make one cone.
    count = int(np.logical_and.accumulate(orders == 1).sum())
    whole = sparse.block_diag([sparse.eye_array(count), *map(unfolding, orders[count:])], format="csr")
    cones = [qics.cones.NonNegOrthant(count)] if count else []
    cones += [qics.cones.PosSemidefinite(int(order)) for order in orders[count:]]
    try:
        with warnings.catch_warnings(action="ignore"):
            A = sparse.csr_matrix(problem.A @ whole.T)
            model = qics.Model(c=(whole @ problem.C)[:, None], A=A, b=problem.b[:, None], cones=cones)
            found = qics.Solver(model, verbose=0).solve()
    except (np.linalg.LinAlgError, ValueError, ArithmeticError):
        return None
    Y, S = (found[key].vec.ravel() @ whole for key in ("s_opt", "z_opt"))
    status = found["sol_status"]
    empty: Side | None = "Y" if "pinfeas" in status else "S" if "dinfeas" in status else None
    return Answer(status, empty, Y, S) if empty or np.isfinite(Y @ S) else None
