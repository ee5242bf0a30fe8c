"""`multiprox`: the curvatures are the components' Lipschitz constants."""

from ..._model.exact_arrays import Array, Record, pack
from ..._model.point import Point
from ..._model.problem import Problem
from ..stepper import Step, Stepper
from .rule import fixed_step, lipschitz_constants


class Fixed:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._alpha = lipschitz_constants(problem, lipschitz, "multiprox")

    def constants(self, start: Point) -> Record:
        return {"lipschitz": pack(self._alpha)}

    def step(self, stepper: Stepper, point: Point) -> Step:
        return fixed_step(stepper, point, self._alpha)
