"""The one loop that every method runs in."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._model.exact_arrays import Array
from .._model.point import Point
from .methods.rule import Rule
from .stepper import Step, Stepper
from .stopping import Stopping
from .subproblem import Bottomless, Breakdown

_TOO_SMALL = "the Lipschitz constant of {} is too small, so the last step is not valid. Raise it, or use 'adaptive'"


class Outcome(NamedTuple):
    status: str
    point: Point
    nu: Array | None
    cause: str = ""
    direction: Array | None = None
    """Where the objective seems to fall without end."""
    shortfall: float | None = None
    """Where the bounds do not bear out convergence: the gap that would, over the one that they prove."""


def iterate(
    rule: Rule,
    stepper: Stepper,
    start: Point,
    tol: float,
    max_iter: int,
    observe: Callable[[Step, Point, float], bool],
    earlier: Sequence[float] = (),
) -> Outcome:
    """Step from a feasible start. `observe` sees each step, the iterate before and the value; True stops.

    `earlier` has the values of the iterates before the start, if the run is resumed.
    """
    rows, point, nu = stepper.rows, start, None
    stopping = Stopping(rows, tol, [*earlier, rows.value(start.F)])
    for _ in range(max_iter):
        try:
            step = rule.step(stepper, point)
        except Bottomless as bottomless:
            return Outcome("diverging", point, nu, direction=bottomless.direction)
        except Breakdown as breakdown:
            return Outcome("stalled", point, nu, str(breakdown))
        nu, value = step.nu, rows.value(step.point.F)
        stop, point = observe(step, point, value), step.point
        if step.unmajorized.any():
            row = point.problem.row_name(int(step.unmajorized.argmax()))
            return Outcome("error", point, nu, _TOO_SMALL.format("some row" if step.mu else row))
        if stop:
            return Outcome("stopped", point, nu)
        if abs(point.x).max() > 1e40 * max(1, abs(start.x).max()) or value < -1e140:
            return Outcome("diverging", point, nu, direction=step.d)
        if status := stopping.status(step, value):
            return Outcome(status, point, nu, "the steps no longer gain more than their rounding errors")
    return Outcome("max_iter", point, nu, direction=np.subtract(point.x, start.x))
