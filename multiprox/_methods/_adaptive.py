"""`adaptive`: each curvature is measured along the step itself, so it falls as well as rises.

The model need only majorize at y, which allows a step up to about the exact line search. Always taking that
step zigzags. So each long step is followed by short ones, whose curvature is the largest that the Lagrangian
shows on the span of the last steps: they damp the stiff directions, and the next long step goes far.
"""

from collections import deque

import numpy as np

from .._data import Array, Record
from .._point import Point
from .._problem import Problem
from .._stepper import Step, Stepper
from .._subproblem import Bottomless, Breakdown
from ._rule import MOST_TRIALS, first_curvatures

_SAFETY = 1.005
_MEMORY = 3
_LONG, _SHORT = 1, 3


class Adaptive:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._curved = np.zeros(problem.m, bool)
        self._curved[list(problem.curved)] = True
        self._alpha = lipschitz
        self._secants: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self._count = 0

    def constants(self, start: Point) -> Record:
        return {}

    def step(self, stepper: Stepper, point: Point) -> Step:
        if self._alpha is None:
            self._alpha = first_curvatures(point)
        alpha = np.where(self._curved, np.maximum(self._alpha, 1e-150), 0)
        short = self._count % (_LONG + _SHORT) >= _LONG
        step = self._search(stepper, point, alpha, 0 if short else 4)
        if short and step.sigma > 0 and (stiffest := self._stiffest(step)) > 1.05 * step.sigma:
            step = self._search(stepper, point, step.alpha * (stiffest / step.sigma), 0)
        self._count += 1
        self._alpha = _SAFETY * self._needed(step)
        if step.t > 0:
            self._secants.append(_secant(step))
        return step

    def _search(self, stepper: Stepper, point: Point, alpha: Array, reductions: int) -> Step:
        """Raise the curvatures until they majorize, and lower them a few times while that gains much."""
        best, breakdowns = None, 0
        for trial in range(MOST_TRIALS):
            try:
                step = stepper.trial(point, alpha)
            except Breakdown as breakdown:
                if best:
                    return best
                breakdowns += 1
                if breakdowns > 6 or isinstance(breakdown, Bottomless) or not self._curved.any():
                    raise
                alpha = alpha * 10.0**breakdowns
                continue
            needed = self._needed(step) if step.point.finite else alpha * 2.0 ** min(2 + trial, 20)
            if step.point.finite and not step.unmajorized.any() and (needed <= 1.5 * alpha).all():
                if best and stepper.rows.value(step.H) > stepper.rows.value(best.H):
                    return best
                if not reductions or _SAFETY * needed @ step.nu >= 0.9 * step.sigma:
                    return step
                best, alpha, reductions = step, _SAFETY * needed, reductions - 1
            elif best and trial > 8:
                return best
            else:
                # A function such as exp asks for far more over a long step than over the shorter one to come.
                raised = np.clip(_SAFETY * needed, alpha * (1 + 0.02 * trial**2), alpha * 100)
                alpha = np.where(step.unmajorized | (needed > alpha), raised, alpha)
        raise Breakdown("no curvature made the model an upper bound; is each gradient that of its function?")

    def _needed(self, step: Step) -> Array:
        """Each row's curvature along the step: from values, or from gradients where those are lost."""
        if step.t == 0:
            return step.alpha
        excess = step.point.F - step.base.F - step.base.J @ step.d
        from_gradients = (step.point.J - step.base.J) @ step.d / 2
        needed = np.where(excess > 30 * step.error, excess, np.minimum(from_gradients, 30 * step.error)) / step.t
        return np.where(self._curved, np.clip(needed, np.maximum(step.alpha / 1000, 1e-150), 1e200), 0)

    def _stiffest(self, step: Step) -> float:
        """The largest Ritz value of the Lagrangian's Hessian on the span of this step and the last few."""
        if step.t == 0:
            return 0.0
        S, Y = (np.array(vectors) for vectors in zip(*self._secants, _secant(step)))
        sizes, axes = np.linalg.eigh(S @ S.T)
        basis = axes[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])
        projected = basis.T @ (S @ Y.T) @ basis
        if not np.isfinite(projected).all():
            return 0.0
        # Secants that disagree with a symmetric Hessian are too old to trust beyond their own curvatures.
        if abs(projected - projected.T).max() > 0.1 * abs(projected).max():
            return 0.0
        return float(np.linalg.eigvalsh(projected + projected.T)[-1] / 2)


def _secant(step: Step) -> tuple[Array, Array]:
    """The unit direction of a step, and the Lagrangian's Hessian times it."""
    length = np.sqrt(2 * step.t)
    return step.d / length, (step.point.J - step.base.J).T @ step.nu / length
