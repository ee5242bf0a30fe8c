"""`multiprox`: the curvatures are the components' Lipschitz constants."""

from .._data import Array, Record, pack
from .._point import Point
from .._problem import Problem
from .._stepper import Step, Stepper
from ._rule import fixed_step, lipschitz_constants


class Fixed:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._alpha = lipschitz_constants(problem, lipschitz, "multiprox")

    def constants(self, start: Point) -> Record:
        return {"lipschitz": pack(self._alpha)}

    def step(self, stepper: Stepper, point: Point) -> Step:
        return fixed_step(stepper, point, self._alpha)
