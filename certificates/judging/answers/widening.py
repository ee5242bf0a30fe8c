"""Equalities that conflict only by the rounding of their data, such as marginals that were divided by their sum.

The end record may widen some of them. Both bounds are then proved for the wider problem, and the verdict says so.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.kernel import Kernel
from ...core.model.kernels.box import Box
from ...core.model.problem import Point, Problem
from ...core.numbers.vector import Array, Vector
from .. import witnesses
from ..ledger import Ledger
from . import allowances


def _amounts(problem: Problem, record: Any) -> Array:
    rows = format.indices(format.floats(format.fields(record, ["rows", "by"])["rows"], None), problem.m)
    amounts = np.zeros(problem.m)
    amounts[rows] = format.floats(record["by"], len(rows))
    if (amounts < 0).any() or not amounts.any():
        raise Unreadable("rows must be widened by positive amounts")
    return amounts


def widened(problem: Problem, record: Any) -> Problem:
    amounts, blocks = _amounts(problem, record), []
    for rows, block in problem.kernel.blocks:
        if isinstance(block, Box):
            by = Vector.of_floats(amounts[rows])
            block = replace(
                block, lower=block.lower - by.masked(block.has_lower), upper=block.upper + by.masked(block.has_upper)
            )
        blocks.append((rows, block))
    return replace(problem, kernel=Kernel(problem.m, blocks))


def assumed(problem: Problem, record: Any, point: Point | None, ledger: Ledger) -> bool:
    """Lists the change, if it is no more than the last places of the rows add up to at the answer."""
    amounts = _amounts(problem, record)
    worst, count = int(amounts.argmax()), int(np.count_nonzero(amounts))
    rows = problem.label(worst) + f" and {count - 1} more rows" * (count > 1)
    if point is None or not (amounts <= allowances.of_widening(point, ledger.tol)).all():
        ledger.doubt(witnesses.NAME, f"{rows} would have to be widened by more than rounding")
        return False
    ledger.assumptions.append(
        f"{rows} may be missed by {amounts[worst]:.2g}: the constraints repeat each other only up to the rounding of "
        "their data, and the bounds are for the problem with that slack"
    )
    return True
