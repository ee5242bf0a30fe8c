"""Ends an unbounded run before its exponentials leave the range of floats, or its steps run out."""

from .._model.components.formula import Formula, degree
from .._model.exact_arrays import Array
from .._model.point import Point
from .._solver.stepper import Step
from .._witnesses import prove_unbounded

_FAR = 100
_LONG = 200  # steps


class RayFound(Exception):
    def __init__(self, direction: Array) -> None:
        self.direction = direction


class RayWatch:
    """Looks for a falling ray once: when a steep formula is far from the start, or a long run has not slowed down."""

    def __init__(self, start: Point) -> None:
        self._start, self._looked, self._count, self._halfway = start, False, 0, 0.0
        self._steep = any(isinstance(f, Formula) and degree(f.tree) > 2 for f in start.problem.curved.values())

    def __call__(self, step: Step) -> None:
        self._count += 1
        distance = abs(step.point.x - self._start.x).max()
        if self._count == _LONG // 2:
            self._halfway = distance
        steady = self._count == _LONG and distance > 1.8 * self._halfway
        if not self._looked and (steady or (self._steep and distance >= _FAR)):
            self._looked = True
            if prove_unbounded(self._start.problem, self._start.x, step.d):
                raise RayFound(step.d)
