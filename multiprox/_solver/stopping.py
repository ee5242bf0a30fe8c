"""When a run has converged. Small steps prove nothing, so the gap itself is estimated."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from certificates.interface.tolerances import SUMS, unit_of_convergence

from .._model.exact_arrays import Array
from .._model.point import Point
from .._model.row_table import Rows
from . import sparse_newton
from .polish import Newton, has_hessian, newton_steps
from .stepper import Step


def goal(rows: Rows, point: Point, nu: Array, first: float, tol: float, lower: float, upper: float) -> float:
    """The gap that a checker takes for convergence, given these bounds, less some room for its other arithmetic."""
    value, terms = rows.value(point.F), abs(nu) * point.magnitude
    unit = unit_of_convergence(
        value, first - value, float(terms[~rows.boxed & ~rows.fenced & ~rows.thin].sum()) / 4, lower, upper
    )
    return 0.9 * tol * unit + SUMS * float(terms.sum()) / 2


class Stopping:
    """`tol` bounds the gap relative to |value|, or near 0 to the objective's terms and its decrease so far."""

    def __init__(self, rows: Rows, tol: float, values: Sequence[float]) -> None:
        """With the values of the iterates so far."""
        self._rows, self._tol = rows, tol
        self._values = list(values)
        self._next_probe = 0
        self._record, self._record_at = values[-1], len(values) - 1
        self._shortest = np.inf

    def status(self, step: Step, value: float) -> str | None:
        """Takes every step in turn. `converged`, `stalled`, or None to go on."""
        gain, k = self._values[-1] - value, len(self._values)
        self._values.append(value)
        noise = 8 * float(abs(step.nu) @ step.error)
        budget = self._tol * max(abs(value), min(1, self._values[0] - value))
        if abs(value) > budget:  # so that the optimum is not 0
            budget = min(budget, goal(self._rows, step.point, step.nu, self._values[0], self._tol, value, value))
        budget = min(max(budget, noise), self._tol * max(1, abs(value)))

        pull = float(abs(step.sigma * step.d).max())
        if value < self._record - noise / 16 or pull < self._shortest / 2:
            self._record, self._record_at = min(value, self._record), k
            self._shortest = min(pull, self._shortest)
        if abs(gain) > budget + noise:  # With momentum, values can swing for long without a record.
            self._record_at = k
        stuck = k - self._record_at >= (100 if step.t > 0 and step.alpha.any() else 5)

        # A step from an extrapolated point is measured from there.
        small = step.sigma * step.t <= budget / 1000
        small = small and self._rows.value(step.base.F) - value <= max(budget / 1000, min(noise, budget / 2))
        if (small and k >= self._next_probe) or (stuck and gain <= budget):
            self._next_probe = k + 1 + k // 8
            if self._is_close(step, value, budget / 2):
                return "converged"
        return "stalled" if stuck else None

    def _is_close(self, step: Step, value: float, budget: float) -> bool:
        if not step.alpha.any() and not step.base.problem.curved:
            # The subproblem was the problem itself, up to a tilt by the residual.
            return bool(abs(step.residual) @ abs(step.point.x) <= budget)
        rows, point = self._rows, step.point
        if sparse_newton.applies(rows, point):
            close = _closeness(sparse_newton.newton_steps(rows, point, step.nu), value, budget)
            if close is not None:
                return close
        if not has_hessian(point):
            return self._extrapolated_gap(step) <= budget
        return bool(_closeness(newton_steps(rows, point, step.nu), value, budget))

    def _extrapolated_gap(self, step: Step) -> float:
        """Ten times what is left, if the gains go on shrinking as they did over the run's second half."""
        if step.t == 0:
            return 0.0
        quarter = max(len(self._values) // 4, 4)
        if len(self._values) <= 2 * quarter:
            return np.inf
        early, middle, late = max(self._values[-1 - 2 * quarter :]), max(self._values[-1 - quarter :]), self._values[-1]
        before, after = early - middle, max(middle - late, 0)
        if after == 0:
            return 0.0
        return 10 * after * max(1, after / (before - after)) if before > after else np.inf


def _closeness(steps: Iterator[Newton], value: float, budget: float) -> bool | None:
    """Whether Newton's method settles within the budget of the value. None if it does not settle."""
    for count, newton in enumerate(islice(steps, 12)):
        if not value - newton.minimum <= budget:
            return False
        if count and newton.decrement <= budget / 1000:
            return True
    return None
