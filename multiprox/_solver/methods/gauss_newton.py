"""`pgnm` and `apgnm`: F is linearized inside g, and one proximal term outside g covers every row's curvature.

APGNM (Drusvyatskiy and Paquette) steps from z = a v + (1 - a) x with a = 2/(k + 1), and then moves v to the
minimizer of g(F(z) + aJ(u - v))/a + mu a |u - v|^2/2. In the variable a(u - v) that is the subproblem of the step
itself. So v moves by (y - z)/a, no second subproblem is needed, and step k starts at
x + (k - 2)/(k + 1) (x - x'), where x and x' are the last two iterates.
"""

import math

import numpy as np

from certificates.interface.twins import traits

from ..._model.errors import InputError
from ..._model.exact_arrays import EPS, Array, Record
from ..._model.point import Point, evaluate
from ..._model.problem import Problem
from ...kernels import Max, WeightedSum
from ..stepper import Step, Stepper
from .rule import fixed_step, lipschitz_constants


class GaussNewton:
    def __init__(self, problem: Problem, lipschitz: Array | None, name: str = "pgnm") -> None:
        self._mu = _proximal_weight(problem, lipschitz_constants(problem, lipschitz, name), name)

    def constants(self, start: Point) -> Record:
        return {"mu": self._mu}

    def resume(self, mu: float, k: int, before: Array) -> None:
        self._mu = mu

    def step(self, stepper: Stepper, point: Point) -> Step:
        return fixed_step(stepper, point, np.zeros(len(point.F)), self._mu)


class AcceleratedGaussNewton:
    def __init__(self, problem: Problem, lipschitz: Array | None) -> None:
        self._plain = GaussNewton(problem, lipschitz, "apgnm")
        self._k, self._before = 0, np.zeros(problem.n)

    def constants(self, start: Point) -> Record:
        return self._plain.constants(start)

    def resume(self, mu: float, k: int, before: Array) -> None:
        """After step k, which followed the iterate `before`."""
        self._plain.resume(mu, k, before)
        self._k, self._before = k, before

    def step(self, stepper: Stepper, point: Point) -> Step:
        k = self._k = self._k + 1
        move, self._before = point.x - self._before, point.x
        base = evaluate(point.problem, point.x + (k - 2) / (k + 1) * move) if k > 2 else point
        return self._plain.step(stepper, base)


def _proximal_weight(problem: Problem, L: Array, name: str) -> float:
    """A mu with g(z + Lt) <= g(z) + mu t for all z and t >= 0."""
    mu = 0.0
    for kernel, rows in problem.blocks:
        if not L[rows].any():
            continue
        if isinstance(kernel, WeightedSum):
            mu += float(kernel.weights.floats @ L[rows])
        elif isinstance(kernel, Max):
            mu += L[rows].max()
        elif traits.has_boundary(kernel) or not math.isfinite(traits.lipschitz(kernel)):
            raise InputError(
                f"method {name!r} needs a finite Lipschitz kernel on the curved rows, but "
                f"{problem.row_name(rows.start + int(L[rows].argmax()))} is under a {type(kernel).__name__}; "
                "use method 'adaptive' or 'accelerated'"
            )
        else:
            mu += traits.lipschitz(kernel) * np.linalg.norm(L[rows]) * (1 + 8 * EPS)
    return float(mu)
