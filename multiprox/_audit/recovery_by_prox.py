"""Multipliers and curvatures for a proximal gradient step with any kernel, found through its prox.

Where g's other rows are affine and independent, Jᵀν + σd = 0 gives their multipliers from σ alone. What is left is to
find a σ, at least the curvature that the step needs, for which they are a subgradient at F(y).
"""

import numpy as np
from scipy import sparse

from certificates.scales import RHO

from .._data import Array, dense
from .._errors import InputError
from .._point import Point
from .._problem import Problem
from ..kernels import WeightedSum

LADDER = np.logspace(-9, 9, 73)  # multiples of a likely σ, added to the least one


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
        self.inverse = np.linalg.pinv(A.T)

    def __call__(self, x: Point, y: Point, alpha: Array | None, nu: Array | None) -> tuple[Array, Array]:
        """α and ν, of which at most one is given."""
        from scipy.optimize import minimize_scalar

        if not (x.finite and y.finite):
            return tuple(np.zeros(len(x.F)) if part is None else part for part in (alpha, nu))  # type: ignore[return-value]
        d, gradient, smooth = y.x - x.x, x.J.T @ self.weights, self.weights > 0
        t, rounding = d @ d / 2, RHO * self.tol * (x.magnitude + y.magnitude) / 2
        needed = np.maximum(y.F - x.F - x.J @ d - rounding, 0) * smooth / (t or np.inf)
        least = float(needed @ self.weights)
        likely = float(np.linalg.norm(gradient) / (np.linalg.norm(d) or np.inf)) + least or 1.0

        def multipliers(sigma: float) -> Array:
            found = self.weights.copy()
            found[self.others] = self.inverse @ -(gradient + sigma * d)
            return found if nu is None else nu

        def misfit(sigma: float) -> float:
            found = multipliers(sigma)
            step = (abs(y.F[self.others]).max() or 1.0) / (abs(found[self.others]).max() or 1.0)
            moves = [kernel.prox(y.F[rows] + step * found[rows], step) - y.F[rows] for kernel, rows in self.blocks]
            return float(np.linalg.norm(np.concatenate([x.J.T @ found + sigma * d, np.concatenate(moves) / step])))

        if alpha is not None:
            return alpha, multipliers(float(alpha @ self.weights))
        sigmas = least + np.append(0, likely * LADDER)
        k = int(np.argmin([misfit(sigma) for sigma in sigmas]))
        sigma, (low, high) = float(sigmas[k]), sigmas[[max(k - 1, 0), min(k + 1, len(LADDER))]]
        for _ in range(2):  # the search's accuracy is relative to its distance from the guess
            moved = minimize_scalar(
                lambda move, guess=sigma: misfit(guess + move),
                bounds=(low - sigma, high - sigma),
                options={"xatol": 1e-14 * high},
            )
            sigma = min(sigma, sigma + moved.x, key=misfit)
        return needed + smooth * (sigma - least) / self.weights[smooth].sum(), multipliers(sigma)
