"""`automatic`: the paper's steps while they are cheap and few, and `accelerated` from then on.

A small problem starts with `adaptive`, for which the paper's rates are checked. Its steps depend on the variables'
units, so a run that has not ended soon goes on from Newton's point, which does not.
"""

from ..._model.exact_arrays import Array, Record
from ..._model.point import Point
from ..._model.problem import Problem
from ..stepper import Step, Stepper
from .accelerated import Accelerated
from .adaptive import Adaptive
from .rule import Rule

_SMALL, _PLAIN_STEPS = 50, 40


class Automatic:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._left = _PLAIN_STEPS if problem.n <= _SMALL else 0
        self._rule: Rule = Adaptive(problem, lipschitz) if self._left else Accelerated(problem, lipschitz, patience=20)

    def constants(self, start: Point) -> Record:
        return {}

    def step(self, stepper: Stepper, point: Point) -> Step:
        step = self._rule.step(stepper, point)
        self._left -= 1
        if self._left == 0:
            self._rule = Accelerated(point.problem, step.alpha, patience=1)
        return step
