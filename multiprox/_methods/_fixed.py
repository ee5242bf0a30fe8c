"""`multiprox`: the curvatures are the components' Lipschitz constants."""

import numpy as np

from .._data import Array, Record, pack
from .._errors import InputError
from .._point import Point
from .._problem import Problem
from .._stepper import Step, Stepper
from .._subproblem import Breakdown


class Fixed:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._alpha = np.zeros(problem.m) if lipschitz is None else lipschitz
        for i, component in problem.curved.items() if lipschitz is None else ():
            if component.lipschitz is None:
                raise InputError(
                    f"method 'multiprox' needs a Lipschitz constant for {problem.row_name(i)}, and none is "
                    "known; pass lipschitz, or use method 'adaptive', which needs none"
                )
            self._alpha[i] = component.lipschitz

    def constants(self, start: Point) -> Record:
        return {"lipschitz": pack(self._alpha)}

    def step(self, stepper: Stepper, point: Point) -> Step:
        """The step is returned even if a constant is too small, so that a checker can say which."""
        step = stepper.trial(point, self._alpha)
        if not step.point.finite:
            raise Breakdown("a step left the domain of F or overflowed, so a Lipschitz constant is too small")
        return step
