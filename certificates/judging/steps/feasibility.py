"""F(y) ∈ dom g: exactly for inequalities, and to tolerance for equalities, stated or implied."""

from functools import partial

import numpy as np

from ...core.model.problem import Point
from ...core.numbers.arithmetic import ZERO, approx, hi
from ...core.numbers.vector import Array, peak
from ..ledger import Ledger
from ..scales import CAP, SUMS, share, sizes
from .header import Header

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
    at, x = sizes(start), np.abs(start.x.floats)
    room = size * share(SUMS, ledger.tol) * CAP * (at.terms + at.push(np.full(problem.n, peak(x))))
    balanced = peak(start.pull(lam).floats) <= size * at.peaks
    implied = (size > 0) & np.isfinite(room) & balanced & (slack <= room) & ~kernel.equalities
    if implied.any():
        ledger.notes.append(f"{implied.sum()} inequalities leave no room, so they count as equalities")
    return kernel.equalities | implied


def check(point: Point, scales: Array, tolerant: Array, ledger: Ledger) -> None:
    problem = point.problem
    if not problem.kernel.constraints:
        ledger.skip(NAME, "there are no constraints")
        return
    for rows, exactly in ((np.flatnonzero(~tolerant), True), (np.flatnonzero(tolerant), False)):
        excess = point.excess.take(rows)
        ledger.compare_rows(
            NAME, excess, excess * ZERO, None if exactly else scales[:, rows], partial(_violation, point, rows)
        )
    ledger.margin(NAME, 0.0)


def _violation(point: Point, rows: Array, k: int) -> str:
    return f"the point violates {point.problem.label(rows[k])}"
