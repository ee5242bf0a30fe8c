"""Ends an unbounded run before the exponentials in its formulas leave the range of floats."""

from ._components._formula import Formula, degree
from ._data import Array
from ._point import Point
from ._stepper import Step
from ._witnesses import prove_unbounded

_FAR = 100


class RayFound(Exception):
    def __init__(self, direction: Array) -> None:
        self.direction = direction


class RayWatch:
    """Looks for a falling ray once, at the first step that lands far from the start."""

    def __init__(self, start: Point) -> None:
        self._start, self._looked = start, False

    def __call__(self, step: Step) -> None:
        if self._looked or abs(step.point.x - self._start.x).max() < _FAR:
            return
        self._looked, problem = True, self._start.problem
        steep = any(isinstance(f, Formula) and degree(f.tree) > 2 for f in problem.curved.values())
        if steep and prove_unbounded(problem, self._start.x, step.d):
            raise RayFound(step.d)
