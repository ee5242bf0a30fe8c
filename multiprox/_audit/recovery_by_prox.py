"""Multipliers and curvatures for a proximal gradient step with any kernel, found through its prox.

Where g's other rows are affine and independent, Jᵀν + σd = 0 gives their multipliers from σ alone. What is left is to
find a σ, at least the curvature that the step needs, for which they are a subgradient at F(y).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from certificates.interface.tolerances import SUMS, share

from .._model.errors import InputError
from .._model.exact_arrays import Array, dense
from .._model.point import Point
from .._model.problem import Problem
from ..kernels import WeightedSum

GOLDEN = (5**0.5 - 1) / 2
LADDER = np.logspace(-9, 9, 73)  # multiples of a likely σ, added to the least one


def _least_point(f: Callable[[float], float], low: float, high: float) -> float:
    """By golden sections, to the last place: the misfit has a kink there, and SciPy stops at half the digits."""
    inner = high - GOLDEN * (high - low)
    value = f(inner)
    for _ in range(80):
        other = inner + (1 - GOLDEN) * (high - inner)
        if (trial := f(other)) < value:
            low, inner, value = inner, other, trial
        else:
            low, high = other, low
    return inner


class ProximalRecovery:
    def __init__(self, problem: Problem, tol: float) -> None:
        self.tol, self.weights, self.others = tol, np.zeros(problem.m), np.ones(problem.m, dtype=bool)
        self.blocks = [(kernel, rows) for kernel, rows in problem.blocks if not isinstance(kernel, WeightedSum)]
        for kernel, rows in problem.blocks:
            if isinstance(kernel, WeightedSum):
                self.weights[rows], self.others[rows] = kernel.weights.floats, False
        A = dense(sparse.csr_array(problem.stacked[0])[self.others])  # curved rows are 0 here
        if np.linalg.matrix_rank(A) < len(A) or not (self.weights > 0).any():
            raise InputError(
                "with this kernel, alpha and nu are recovered only for a smooth term plus kernels of independent "
                "affine rows, as in proximal gradient. Give both"
            )
        self.last = 0.0  # the σ of the step before
        self.inverse = np.linalg.pinv(A.T)

    def __call__(self, x: Point, y: Point, alpha: Array | None, nu: Array | None, blur: Array) -> tuple[Array, Array]:
        """α and ν, of which at most one is given."""
        if not (x.finite and y.finite):
            return tuple(np.zeros(len(x.F)) if part is None else part for part in (alpha, nu))  # type: ignore[return-value]
        d, gradient, smooth = y.x - x.x, x.J.T @ self.weights, self.weights > 0
        t, rounding = d @ d / 2, share(SUMS, self.tol) * self.tol * (x.magnitude + y.magnitude) / 2
        rounding += self.tol * np.minimum(blur, abs(d) / self.tol) @ abs(y.J - x.J).T
        needed = np.maximum(y.F - x.F - x.J @ d - rounding, 0) * smooth / (t or np.inf)
        least = float(needed @ self.weights)
        likely = float(np.linalg.norm(gradient) / (np.linalg.norm(d) or np.inf)) + least or 1.0

        def multipliers(sigma: float) -> Array:
            found = self.weights.copy()
            found[self.others] = self.inverse @ -(gradient + sigma * d)
            return found if nu is None else nu

        # One prox step for all σ, so that the misfit is nearly the distance from ν to ∂g, which is convex in σ.
        size = abs(y.F[self.others]).max() or abs(x.F[self.others]).max() or 1.0
        step = size / (abs(multipliers(least)[self.others]).max() or abs(multipliers(likely)[self.others]).max() or 1.0)

        def misfit(sigma: float) -> float:
            found = multipliers(sigma)
            moves = [kernel.prox(y.F[rows] + step * found[rows], step) - y.F[rows] for kernel, rows in self.blocks]
            return float(np.linalg.norm(np.concatenate([x.J.T @ found + sigma * d, np.concatenate(moves) / step])))

        if alpha is not None:
            return alpha, multipliers(float(alpha @ self.weights))
        sigma = max(self.last, least)
        if not misfit(sigma) <= self.tol / 100 * abs(gradient[gradient != 0]).min(initial=likely * abs(d).max()):
            sigmas = np.sort(np.append(least + likely * LADDER, [least, sigma]))
            k = int(np.argmin([misfit(sigma) for sigma in sigmas]))
            low, high = sigmas[max(k - 2, 0)], sigmas[min(k + 2, len(sigmas) - 1)]
            sigma = min(_least_point(misfit, low, high), sigmas[k], key=misfit)
        self.last = sigma
        return needed + smooth * (sigma - least) / self.weights[smooth].sum(), multipliers(sigma)
