"""F(y) ∈ dom g: exactly for inequalities, and to tolerance for equalities, stated or implied."""

from functools import partial
from typing import Any

import numpy as np

from ..arithmetic import ZERO, approx, hi
from ..header import Header
from ..ledger import Ledger
from ..problem import RHO, Point
from ..vector import Array, peak

NAME = "feasibility"


def tolerant_rows(header: Header, start: Point, ledger: Ledger) -> Array:
    """The rows that need hold only to tolerance.

    If Jᵀλ = 0 on affine rows, then g*(λ) − λᵀF is a constant, and it is the sum of |λᵢ| times row i's slack. Where
    that constant is 0, no row with λᵢ ≠ 0 has any slack.
    """
    problem, kernel = header.problem, header.problem.kernel
    if not header.exactly_feasible:
        ledger.assumptions.append("the iterates need satisfy the inequalities only to tolerance")
        return np.ones(problem.m, dtype=bool)
    if header.pinched is None:
        return kernel.equalities
    lam, support = kernel.admit_constraints(header.pinched.masked(~problem.is_curved))
    size = ledger.tol * np.abs(lam.floats)
    slack = abs(approx(hi(abs(support - lam @ start.F))))
    balanced = peak(start.pull(lam).floats) <= size * start.row_peaks
    tight = slack <= size * (start.sizes + start.row_sums * peak(start.x.floats))
    implied = (size > 0) & np.isfinite(size * start.sizes) & balanced & tight & ~kernel.equalities
    if implied.any():
        ledger.notes.append(f"{implied.sum()} inequalities leave no room, so they count as equalities")
    return kernel.equalities | implied


def check(point: Point, reach: Any, tolerant: Array, ledger: Ledger) -> None:
    problem = point.problem
    if not problem.kernel.constraints:
        ledger.skip(NAME, "there are no constraints")
        return
    own = point.terms + 2 * RHO * np.outer(reach, point.row_sums)
    scales = np.array([own[0], problem.kernel.pooled(own[-1])])
    for rows, exactly in ((np.flatnonzero(~tolerant), True), (np.flatnonzero(tolerant), False)):
        excess = point.excess.take(rows)
        ledger.compare_rows(
            NAME, excess, excess * ZERO, None if exactly else scales[:, rows], partial(_violation, point, rows)
        )
    ledger.margin(NAME, 0.0)


def _violation(point: Point, rows: Array, k: int) -> str:
    return f"the point violates {point.problem.label(rows[k])}"
