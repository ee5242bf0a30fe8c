"""`adaptive`: each curvature is measured along the step itself, so it falls as well as rises.

The model need only majorize at y, which allows a step up to about the exact line search. Always taking that
step zigzags. So each long step is followed by short ones, whose curvature is the largest that the Lagrangian
shows on the span of the last steps: they damp the stiff directions, and the next long step goes far.
"""

from collections import deque

import numpy as np

from ..._model.exact_arrays import Array, Record
from ..._model.point import Point
from ..._model.problem import Problem
from ..stepper import Step, Stepper
from .rule import first_curvatures
from .search import SAFETY, curved_rows, needed_curvatures, search

_MEMORY = 3
_LONG, _SHORT = 1, 3


class Adaptive:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._curved = curved_rows(problem)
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
        step = search(stepper, point, alpha, 0 if short else 4)
        if short and step.sigma > 0 and (stiffest := self._stiffest(step)) > 1.05 * step.sigma:
            step = search(stepper, point, step.alpha * (stiffest / step.sigma), 0)
        self._count += 1
        self._alpha = SAFETY * needed_curvatures(step)
        if step.t > 0:
            self._secants.append(_secant(step))
        return step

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
