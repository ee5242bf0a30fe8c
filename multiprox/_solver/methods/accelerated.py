"""`accelerated`: adaptive curvatures, from a base point that is extrapolated from the last iterates.

A step is certified from any base point, so the base is only a guess. While the active rows keep changing, it comes
from Nesterov's momentum. Once they settle, it is the best point in the span of the last few. A run that is still
slow tries the point of Newton's method, ever more rarely; where that is cheap, it is tried at once. If the step from
a guess would raise the value, or there is none, the method restarts: it steps from the last iterate.
"""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from ..._model.components import Formula, Function, LeastSquares, Logistic, Quadratic
from ..._model.exact_arrays import Array, Record
from ..._model.point import Point, evaluate
from ..._model.problem import Problem
from .. import sparse_newton
from ..polish import Newton, has_hessian, newton_steps
from ..stepper import Step, Stepper
from ..subproblem import Breakdown
from .rule import first_curvatures
from .search import curved_rows, needed_curvatures, search
from .subspace import subspace_move

# The base point does most of the work, so generous curvatures that fall slowly cost less than rejected trials.
_SAFETY, _DECAY, _MOST_SLACK = 1.5, 0.9, 10.0
_TRIALS = 4
_MEMORY = 12
_SLOW = 100  # steps before the first try with Newton's method
_FAR = 1e6
_DENSE_STEPS, _SPARSE_STEPS = 8, 30


class Accelerated:
    def __init__(self, problem: Problem, lipschitz: Array | None, patience: int = _SLOW) -> None:
        self._curved, self._alpha = curved_rows(problem), lipschitz
        # These may be convex only within the variables' bounds.
        self._confined = any(isinstance(f, Formula | Function) for f in problem.curved.values())
        self._last: Step | None = None
        self._move = np.zeros(problem.n)
        self._face: deque[Point] = deque(maxlen=_MEMORY)
        self._count, self._streak, self._next_newton = 0, 0, patience

    def constants(self, start: Point) -> Record:
        return {}

    def step(self, stepper: Stepper, point: Point) -> Step:
        first, large = self._last is None, sparse_newton.applies(stepper.rows, point)
        hasty = first and (large or _newton_is_cheap(stepper, point))
        if hasty:
            self._next_newton = min(self._next_newton, 10) if large else 1
        if self._alpha is None:
            self._alpha = _safe_curvatures(point) if hasty else first_curvatures(point)
        alpha = np.where(self._curved, np.maximum(self._alpha, 1e-150), 0)
        step, on_face = None, True
        with suppress(Breakdown, np.linalg.LinAlgError):
            if self._last and self._curved.any():
                step, on_face = self._extrapolate(stepper, self._last, alpha)
            elif first and large:  # Its Newton steps need no multipliers to start from.
                base, nu = _newton_point(sparse_newton.newton_steps(stepper.rows, point, None), point, _SPARSE_STEPS)
                stepper.suggest(nu)
                step, on_face, self._streak = self._leap(stepper, point, base, alpha), False, -1
        if step is None:
            step, on_face, self._streak = search(stepper, point, alpha, 0 if self._last or hasty else 4), True, 0
            self._face.clear()
        if self._last is None or not np.array_equal(_activity(step), _activity(self._last)):
            self._face.clear()
        elif on_face:
            self._face.append(step.base)
        # Where g itself is curved, the Lagrangian shows only part of the curvature.
        if stepper.rows.general:
            self._face.clear()
        else:
            self._face.append(step.point)
        needed = needed_curvatures(step)
        self._alpha = np.clip(_DECAY * step.alpha, _SAFETY * needed, _MOST_SLACK * needed) if step.t else step.alpha
        self._last, self._move = step, step.point.x - point.x
        self._count, self._streak = self._count + 1, self._streak + 1
        return step

    def _extrapolate(self, stepper: Stepper, last: Step, alpha: Array) -> tuple[Step, bool]:
        """A step from a guess, and whether the guess is on the face; or a `Breakdown`."""
        point = last.point
        if self._count >= self._next_newton:
            self._next_newton = 2 * self._count + 2
            with suppress(Breakdown):
                step = self._leap(stepper, point, self._newton_from(last), alpha)
                self._streak = -1  # The jump is no direction to go on in.
                self._face.clear()
                return step, False
        if (move := subspace_move(last, self._face)) is not None:
            return self._leap(stepper, point, self._moved(last, move), alpha), True
        momentum = self._streak / (self._streak + 3) * self._move
        return self._leap(stepper, point, self._moved(last, momentum), alpha), False

    def _newton_from(self, last: Step) -> Point:
        """A run that is slow in spite of the sparse method tries the dense one, which is surer."""
        rows, point = last.rows, last.point
        if sparse_newton.applies(rows, point) and not (self._count >= _SLOW / 2 and has_hessian(point)):
            return _newton_point(sparse_newton.newton_steps(rows, point, last.nu), point, _SPARSE_STEPS)[0]
        return _newton_point(newton_steps(rows, point, last.nu), point, _DENSE_STEPS * has_hessian(point))[0]

    def _moved(self, last: Step, move: Array) -> Point:
        rows, x = last.rows, last.point.x + move
        x = np.clip(x, rows.floor, rows.ceiling) if self._confined else x
        return evaluate(last.point.problem, x) if np.isfinite(x).all() and (x != last.point.x).any() else last.point

    def _leap(self, stepper: Stepper, point: Point, base: Point, alpha: Array) -> Step:
        """A step from `base` that ends no higher than `point`, or a `Breakdown`."""
        rows = stepper.rows
        if (base.x != point.x).any() and base.finite:
            for _ in range(_TRIALS):
                step = stepper.trial(base, alpha)
                if not step.point.finite:
                    break
                if not step.unmajorized.any():
                    if rows.value(step.point.F) <= rows.value(point.F):
                        return step
                    break
                alpha = np.clip(_SAFETY * needed_curvatures(step), alpha, 100 * alpha)
        raise Breakdown("the extrapolation does not pay")


def _safe_curvatures(point: Point) -> Array:
    """For a first step that need not go far. A quadratic's diagonal shows curvatures that it really has."""
    alpha = first_curvatures(point)
    for i, f in point.problem.curved.items():
        if isinstance(f, Quadratic):
            alpha[i] = _SAFETY * f.hessian(point.x).diagonal().max() or alpha[i]
        elif isinstance(f, LeastSquares):
            alpha[i] = _SAFETY * (f.A.floats * f.A.floats).sum(axis=0).max() or alpha[i]
    return alpha


def _activity(step: Step) -> Array:
    """Which piece of g each row is on."""
    rows, nu = step.rows, step.nu
    return np.array([nu > rows.least, nu < rows.most, rows.inequality & (nu > 0), rows.inequality & (nu < 0)])


def _newton_is_cheap(stepper: Stepper, point: Point) -> bool:
    """Whether the Hessians are at hand, and Newton's subproblem has the shape of a step's."""
    rows, curved = stepper.rows, point.problem.curved.values()
    plain = not rows.general and (rows.variable < 0).all()
    known = all(isinstance(f, Quadratic | LeastSquares | Logistic) for f in curved)
    return bool(plain) and known and has_hessian(point)


def _newton_point(steps: Iterator[Newton], point: Point, most: int) -> tuple[Point, Array | None]:
    """Where the steps from the point lead, and the multipliers there."""
    start, nu = point, None
    for newton in islice(steps, most):
        point, nu = newton.point, newton.nu
        if newton.decrement <= abs(nu) @ point.error:
            break
        if abs(point.x).max() > _FAR * abs(start.x).max() > 0 and newton.decrement > _FAR * start.magnitude.max():
            return start, None  # There may be no minimum, and so far out the other variables would lose their digits.
    return point, nu
