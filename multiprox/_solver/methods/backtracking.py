"""`backtracking`: a curvature is doubled whenever its model fails to majorize, and never falls."""

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array, Record, pack
from ..._model.point import Point
from ..._model.problem import Problem
from ..stepper import Step, Stepper
from ..subproblem import Breakdown
from .rule import MOST_TRIALS, NO_MAJORANT, UNDEFINED, first_curvatures

_ETA = 2.0


class Backtracking:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._alpha = lipschitz
        if lipschitz is not None and not lipschitz[list(problem.curved)].all():
            raise InputError("method 'backtracking' needs a positive first curvature for every curved row")

    def _curvatures(self, point: Point) -> Array:
        # They can only rise, so they start low.
        return first_curvatures(point) / 1024 if self._alpha is None else self._alpha

    def constants(self, start: Point) -> Record:
        return {"alpha": pack(self._curvatures(start)), "eta": _ETA}

    def step(self, stepper: Stepper, point: Point) -> Step:
        alpha = self._curvatures(point)
        for _ in range(MOST_TRIALS):
            step = stepper.trial(point, alpha)
            if step.point.finite and not step.unmajorized.any():
                self._alpha = alpha
                return step
            alpha = np.where(step.unmajorized, _ETA * alpha, alpha)
        raise Breakdown(NO_MAJORANT if step.point.finite else UNDEFINED)
