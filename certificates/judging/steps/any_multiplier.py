"""Refutes a step whose ν or α was only guessed, by showing that no other guess would do.

Each νᵢ lies in an interval: the slopes of g in row i around H. So does each entry of Jᵀν, and Jᵀν + σd = 0 then
confines σ, variable by variable. A σ must also be large enough to majorize. If none is left, the step is wrong.
The intervals are floats, widened by many times the step's allowances, which are far above their own rounding.
"""

from typing import Any

import numpy as np

from ...core.model.kernels.box import Box
from ...core.model.kernels.protocol import Block, Constraint
from ...core.model.kernels.weighted import Weighted
from ...core.numbers.arithmetic import approx
from ...core.numbers.vector import Array, Vector
from ..geometry import lipschitz_of
from ..ledger import Ledger
from ..scales import SUMS, pooled, scales_of, sizes
from ..terms import rounded_jacobian
from . import majorization, stationarity
from .step import Step

ROOM = 16  # allowances
MOST_ROWS = 200  # in a block whose slopes are found one by one


def guessed(step: Step, recovered: tuple[str, ...]) -> list[str]:
    """Those of the recovered figures that could have been otherwise. A linear g has one multiplier."""
    blocks = step.problem.kernel.blocks
    linear = all(isinstance(block, Weighted) and not (block.high - block.low).hi.any() for _, block in blocks)
    return [key for key in recovered if not (key == "nu" and linear)]


def check(step: Step, guesses: list[str], ledger: Ledger) -> None:
    if "alpha" not in guesses and step.mu == 0:
        majorization.check(step, ledger)
    low, high = _multipliers(step, guesses)
    least, most = _forces(step, low, high)
    sure = np.minimum(np.abs(low), np.abs(high)) * (low * high > 0)
    tol, d, x = ROOM * step.tol, step.d.floats, sizes(step.x)
    weights = np.maximum(sure, np.abs(step.nu.floats))
    slack = tol * x.pull(weights) + ROOM * SUMS * x.pull(weights, terms=True)
    blur = tol * (np.abs(d) + scales_of(step).variables[1])
    if "alpha" in guesses:
        bend = (step.y.F - step.tangent).floats - tol * scales_of(step).curvature[1]
        needed = np.maximum(low, 0) @ np.maximum(bend, 0) / (approx(step.half_square) or np.inf)
        bottom, top = 0.0, np.inf
    else:
        used, needed = step.alpha.floats > 0, 0.0
        bottom, top = (float(step.alpha.floats[used] @ end[used]) + approx(step.mu) for end in (low, high))
    # Each condition is aσ ≤ b.
    a, b = np.concatenate([d - blur, -d - blur]), np.concatenate([slack - least, slack + most])
    top = np.min(np.where(a > 0, b / a, np.where((a == 0) & (b < 0), -np.inf, np.inf)), initial=top)
    bottom = np.max(np.where(a < 0, b / a, 0.0), initial=bottom)
    if bottom > top:
        ledger.fail(stationarity.NAME, f"no {' or '.join(guesses)} makes the residual 0: y does not minimize the model")
    elif needed > top:
        ledger.fail(majorization.NAME, f"this step needs sigma of at least {needed:.7g}, and has at most {top:.7g}")


def _forces(step: Step, low: Array, high: Array) -> tuple[Array, Array]:
    """The range of Jᵀν."""
    least, most = np.zeros(step.problem.n), np.zeros(step.problem.n)
    parts: list[Any] = [(block.rows, slice(None), rounded_jacobian(block).data) for block in step.x.blocks]
    parts += [([i], step.problem.curved[i].support, t.gradient.floats[None]) for i, t in step.x.alone.items()]

    def weighed(ends: Array, matrix: Array) -> Array:
        endless = ~np.isfinite(ends)
        return np.where(1.0 * endless @ matrix > 0, np.inf, np.where(endless, 0.0, ends) @ matrix)

    for rows, columns, jacobian in parts:
        up, down = (abs(jacobian) + jacobian) / 2, (abs(jacobian) - jacobian) / 2
        most[columns] += weighed(high[rows], up) + weighed(-low[rows], down)
        least[columns] -= weighed(-low[rows], up) + weighed(high[rows], down)
    return least, most


def _multipliers(step: Step, guesses: list[str]) -> tuple[Array, Array]:
    kernel = step.problem.kernel
    if "nu" not in guesses:
        return step.nu.floats, step.nu.floats
    free = kernel.nondecreasing & ("alpha" in guesses)  # an unknown curvature may put H anywhere above the tangent
    z = step.tangent if "alpha" in guesses else step.H
    near = ROOM * step.tol * pooled(kernel, scales_of(step).rows[1])
    low, high = np.full(kernel.dim, -np.inf), np.full(kernel.dim, np.inf)
    for rows, block in kernel.blocks:
        at = z.take(rows)
        if isinstance(block, Box):
            low[rows] = np.where(block.has_lower & ~((at - block.lower).floats > near[rows]), -np.inf, 0.0)
            slack = ((block.upper - at).floats > near[rows]) & ~free[rows]
            high[rows] = np.where(block.has_upper & ~slack, np.inf, 0.0)
        elif isinstance(block, Weighted):
            low[rows] = np.where(at.floats > near[rows], block.high.floats, block.low.floats)
            high[rows] = np.where((at.floats < -near[rows]) & ~free[rows], block.low.floats, block.high.floats)
        elif not isinstance(block, Constraint) and not free[rows].any() and len(rows) <= MOST_ROWS:
            low[rows], high[rows] = _secants(block, at, near[rows], step.tol)
    return np.where(kernel.nondecreasing, np.maximum(low, 0), low), high


def _secants(block: Block, z: Vector, near: Array, tol: float) -> tuple[Array, Array]:
    """If g(z + h) ≥ g(z) + νᵀh − ε for all h, then each secant of g bounds an entry of ν."""
    gap = approx(lipschitz_of(block)) * (near.sum() + ROOM * tol * np.ptp(np.append(z.floats, 0)))
    size, value = np.abs(z.floats).max() or near.max() or 1.0, block.value(z)
    ends = np.full((2, len(z)), np.inf)
    for width in (size / 8, size / 128):
        for k, side in enumerate((-width, width)):
            rises = [approx(block.value(z + Vector.of_floats(h)) - value) for h in side * np.eye(len(z))]
            ends[k] = np.fmin(ends[k], (np.array(rises) + gap) / width)
    return -ends[0], ends[1]
