"""Exact proximal gradient steps on a problem, in floats."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from certificates.interface.twins import traits

from .._model.exact_arrays import EPS, Array
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._solver.subproblem import Breakdown, Model, Subproblem
from ..kernels import Huber, LogSumExp, Separable, WeightedSum
from ..kernels._guarded import guarded
from ..kernels._protocol import is_custom


class Splitting:
    """f + h. The gradient is taken of the plain sums, and of the blocks of g whose first rows are in `smooth`."""

    def __init__(self, problem: Problem, smooth: tuple[int, ...]) -> None:
        self.problem, self.smooth = problem, smooth
        self.blocks = [(kernel, rows) for kernel, rows in problem.blocks if rows.start in smooth]
        parts = [WeightedSum(np.ones(k.dim)) if rows.start in smooth else k for k, rows in problem.blocks]
        self.rows = tabulate(replace(problem, kernel=Separable(*parts)) if smooth else problem)
        self.explicit = (self.rows.least == self.rows.most) & ~self.rows.coupled
        self.subproblem = Subproblem(self.rows)

    def at(self, z: Array) -> "Base":
        return Base(self, evaluate(self.problem, z))

    def steepest(self, x: Array, length: float) -> tuple[Point, float] | None:
        """A point this far from x where f bends most, by the power method, and that curvature."""
        gradient, move = self.at(x).gradient, np.random.default_rng(0).normal(size=len(x))
        for _ in range(40):
            move *= length / np.linalg.norm(move)
            there = self.at(x + move)
            move = there.gradient - gradient
            if not (there.point.finite and 0 < np.linalg.norm(move) < np.inf):
                return None
        return there.point, float(np.linalg.norm(move)) / length

    def value(self, point: Point) -> float:
        """f"""
        weights = np.where(self.explicit, self.rows.least, 0)
        total = float(weights @ point.F)
        return total + sum(guarded(k).value(point.F[rows]) - point.F[rows].sum() for k, rows in self.blocks)


def splittings(problem: Problem) -> list[Splitting]:
    """The likeliest first: a smooth kernel of the variables themselves has a prox, and one of other rows a gradient."""
    single = (problem.stacked[0] != 0).sum(axis=1) == 1
    either = [(k, rows) for k, rows in problem.blocks if isinstance(k, Huber | LogSumExp) or is_custom(k)]
    smooth = [rows for k, rows in either if not (is_custom(k) and traits.has_kink(k))]
    choices: list[list[slice]] = []
    # A run that takes a subgradient is never verified, but the last choices let the checker name that fault.
    for some in (smooth, [rows for _, rows in either]):
        choices += [[rows for rows in some if not single[rows].all()], some, []]
    found = [Splitting(problem, firsts) for firsts in dict.fromkeys(tuple(r.start for r in c) for c in choices)]
    return [splitting for splitting in found if splitting.explicit[problem.curved_rows].all()]


@dataclass(frozen=True, eq=False)
class Base:
    """The point that a step starts from."""

    splitting: Splitting
    point: Point

    @cached_property
    def _slopes(self) -> Array:
        """The gradients of the smooth blocks, and 1 in other rows."""
        slopes = np.ones(len(self.point.F))
        for kernel, rows in self.splitting.blocks:
            slopes[rows] = _gradient(kernel, self.point.F[rows])
        return slopes

    @cached_property
    def weights(self) -> Array:
        return np.where(self.splitting.explicit, self.splitting.rows.least * self._slopes, 0)

    @cached_property
    def gradient(self) -> Array:
        return self.point.J.T @ self.weights

    @cached_property
    def force(self) -> Array:
        rows = self.splitting.rows
        kinks = np.where(self.splitting.explicit | rows.boxed | rows.coupled, 0, rows.most)
        for block in rows.general:
            kinks[block.rows] = 0 if is_custom(block.kernel) else block.lipschitz / block.dim**0.5
        return abs(self.gradient) + self.point.absolute.T @ kinks

    @cached_property
    def _model(self) -> Model:
        point, zeros = self.point, np.zeros(len(self.point.F))
        J = sparse.diags_array(self._slopes) @ point.J if self.splitting.smooth else point.J
        return Model(point.x, point.F, J, zeros, zeros, point.error)

    def step(self, sigma: float) -> tuple[Array, Array] | None:
        """The step of size 1/σ and its multipliers, if they can be found."""
        if not (self.point.finite and 0 < sigma < np.inf):
            return None
        try:
            u, nu = self.splitting.subproblem.solve(replace(self._model, proximal=sigma))
        except (Breakdown, FloatingPointError):
            return None
        nu = nu * self._slopes
        return (u, nu) if np.isfinite(u).all() and np.isfinite(nu).all() else None


def _gradient(kernel: Any, z: Array) -> Array:
    """Of a user's kernel, it is the ν with prox(z + sν, s) = z. Short steps find it fast, and long ones add digits."""
    if not is_custom(kernel):
        return kernel.weight * (np.clip(z, -kernel.delta, kernel.delta) if isinstance(kernel, Huber) else softmax(z))
    prox, size, step = guarded(kernel).prox, abs(z).max() or 1.0, 1.0
    try:
        for _ in range(4):
            nu = (z - prox(z, step)) / step
            step = 1e-3 * size / abs(nu).max() if nu.any() else step
        for _ in range(200):
            nu = nu + (miss := z - prox(z + step * nu, step)) / step
            if abs(miss).max() <= 2 * EPS * size:
                break
    except FloatingPointError:
        return np.full(len(z), np.nan)
    return nu
