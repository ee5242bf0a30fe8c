"""Minimizing the largest violation of the curved constraints, subject to the affine ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.components import Affine, Component
from ..._model.exact_arrays import Array, Record, Vector
from ..._model.point import Point, evaluate
from ..._model.problem import Problem
from ..._model.row_table import Mask, Rows, tabulate
from ...kernels import Box, Max, Separable, WeightedSum
from ...kernels._protocol import Kernel
from ..loop import iterate
from ..methods.adaptive import Adaptive
from ..polish import has_hessian, newton_steps
from ..stepper import Step, Stepper

_DEEP_ENOUGH = -0.1


@dataclass(frozen=True)
class _Violation:
    """(f - level) / scale."""

    f: Component
    level: float
    scale: float
    lipschitz = None

    @property
    def n(self) -> int:
        return self.f.n

    def evaluate(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.f.evaluate(x)
        return (value - self.level) / self.scale, gradient / self.scale

    def magnitude(self, x: Array) -> float:
        return (self.f.magnitude(x) + abs(self.level)) / self.scale

    def hessian(self, x: Array) -> Any:
        hessian = self.f.hessian(x)
        return None if hessian is None else hessian / self.scale

    def record(self) -> Record:
        raise TypeError("the search for a start is not recorded")


def minimize_violation(point: Point, rows: Rows, pinched: Mask) -> tuple[Array, Array | None]:
    """A point well inside the curved constraints, or else the least outside, with its multipliers by row."""
    problem, m = point.problem, point.problem.m
    curved = [i for i in problem.curved if rows.boxed[i]]
    nu = None
    patience = 20
    # The rows are weighed by their sizes, which must be taken again when they have changed much.
    for _ in range(40):
        scales = _sizes(point, rows, curved)
        search = _search_problem(problem, rows, curved, scales)
        stepper = Stepper(tabulate(search), np.append(pinched, np.zeros(len(curved) + 1, bool)))
        start = evaluate(search, point.x)
        outcome = iterate(Adaptive(search, None), stepper, start, 1e-13, patience, _is_deep)
        point = evaluate(problem, outcome.point.x)
        if outcome.nu is None or outcome.status == "stopped":
            break
        nu = outcome.nu[:m].copy()
        nu[curved] = outcome.nu[m:-1] / scales
        if (inside := _by_newton(stepper.rows, outcome.point, outcome.nu)) is not None:
            return inside, nu
        if (_sizes(point, rows, curved) < scales / 100).any() and abs(point.x).max() > 1e-60:
            continue
        if outcome.status != "max_iter" or patience > 1000:
            break
        patience *= 4
    return point.x, nu


def _by_newton(rows: Rows, point: Point, nu: Array) -> Array | None:
    """A point inside, by damped Newton steps: they need no certificate, and do not mind poor scaling."""
    m = min(point.problem.curved)
    for _ in range(30 if has_hessian(point) else 0):
        if (newton := next(newton_steps(rows, point, nu), None)) is None:
            break
        value, d = rows.value(point.F), newton.point.x - point.x
        if newton.minimum > 0.99 * value > 0:
            break
        for fraction in 0.5 ** np.arange(20):
            trial = evaluate(point.problem, point.x + fraction * d)
            if trial.finite and rows.value(trial.F) < value - fraction * (value - newton.minimum) / 4:
                break
        else:
            break
        point, nu = trial, (nu + newton.nu) / 2
        if (-1000 * point.error > point.F)[m:].all():
            return point.x
    return None


def _sizes(point: Point, rows: Rows, curved: list[int]) -> Array:
    sizes = (point.magnitude + abs(rows.upper))[curved]
    return np.where(sizes > 0, sizes, 1.0)


def _is_deep(step: Step, previous: Point, value: float) -> bool:
    """Whether the point is inside by more than the last step gained, or as deep as we care to go."""
    m = min(step.base.problem.curved)
    inside = (-64 * step.point.error > step.point.F)[m:].all()
    return bool(inside and (step.base.F[m:].max() - value < -value / 2 or value < _DEEP_ENOUGH / 2))


def _search_problem(problem: Problem, rows: Rows, curved: list[int], scales: Array) -> Problem:
    """The rows of the problem with only the affine constraints in force, then a max of the violations."""
    kernels: list[Kernel] = []
    for kernel, block in problem.blocks:
        if isinstance(kernel, Box):
            freed = {i - block.start for i in curved if block.start <= i < block.stop}
            upper = kernel.upper.floats.copy()
            upper[list(freed)] = np.inf
            exact = {i: value for i, value in kernel.upper.exact.items() if i not in freed}
            kernels.append(Box(kernel.lower, Vector(upper, exact)))
        else:
            kernels.append(WeightedSum(np.zeros(kernel.dim)))
    flat = np.zeros(problem.n)
    components: list[Affine | Component] = [
        *(c if isinstance(c, Affine) else Affine(flat) for c in problem.components),
        *(_Violation(problem.curved[i], rows.upper[i], scale) for i, scale in zip(curved, scales)),
        Affine(flat, _DEEP_ENOUGH),
    ]
    return Problem(Separable(*kernels, Max(len(curved) + 1)), components)
