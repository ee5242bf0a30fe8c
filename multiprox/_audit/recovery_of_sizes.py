"""The step size that best explains an iterate, and trials which show that none does.

Let u be the step for σ, d = y − z and v = y − u. If y is the step for σ*, then (σ* − σ)dᵀv ≤ −σ‖v‖², because ∂h is
monotone. So the sign of dᵀv tells on which side σ* is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certificates.interface.methods import Allowance

from .._model.exact_arrays import Array, Record, pack
from .._model.point import Point
from .forward_backward import Base


@dataclass(frozen=True, eq=False)
class Fit:
    """`misfit` is in allowances."""

    target: "Target"
    sigma: float
    u: Array | None = None
    nu: Array | None = None
    misfit: float = np.inf
    only_rounding: bool = False

    @property
    def is_slight(self) -> bool:
        return self.u is not None and self.target.allowance.is_slight(abs(self.target.y.x - self.u), self.sigma)


@dataclass(frozen=True, eq=False)
class Target:
    """The iterate y, to be reached from `base`. `around` has the allowance's figures that no base changes."""

    base: Base
    y: Point
    around: Allowance
    tol: float

    @cached_property
    def d(self) -> Array:
        return self.y.x - self.base.point.x

    @cached_property
    def allowance(self) -> Allowance:
        """About the checker's, which knows the terms of the gradient better."""
        base, d, value = self.base, self.d, self.base.splitting.value
        rise = value(self.y) - value(base.point) - base.gradient @ d if base.point.finite else 0.0
        shows = rise > 16 * abs(base.weights) @ (self.y.error + base.point.error)
        bend = float(2 * rise / (d @ d)) if shows else self.around.bend
        terms = bend * abs(base.point.x)
        return replace(self.around, move=abs(d), force=base.force, gradient_terms=terms, bend=bend)

    def at(self, sigma: float) -> Fit:
        if (step := self.base.step(sigma)) is None:
            return Fit(self, sigma)
        miss = abs(self.y.x - step[0])
        misfit = float(np.nan_to_num((miss / self.allowance.within(sigma, self.tol)).max(), nan=np.inf))
        return Fit(self, sigma, *step, misfit, bool((miss <= self.allowance.rounding(sigma)).all()))

    def best(self, last: float | None) -> Fit:
        """The last step's σ is kept unless another is clearly better."""
        d = self.d
        likely = float(np.linalg.norm(self.base.force) / np.linalg.norm(d))
        first = self.at(
            last or (likely if 0 < likely < 1e6 * (self.allowance.bend or np.inf) else self.allowance.bend or 1.0)
        )
        if first.only_rounding or first.u is None or not d.any():
            return first
        fit = self._polished(self._root(first))
        return first if last and first.misfit <= min(1, 3 * fit.misfit) else fit

    def _root(self, first: Fit) -> Fit:
        from scipy.optimize import brentq

        fits = {1 / first.sigma: first}

        def side(size: float) -> float:
            fit = fits[size] = fits.get(size) or self.at(1 / size)
            return 0.0 if fit.u is None or fit.only_rounding else float(np.nan_to_num(self.d @ (self.y.x - fit.u)))

        size = 1 / first.sigma
        sign = np.sign(side(size))
        for power in (1, 2, 4, 8, 16, 32) if sign else ():
            before, size = size, size * 2.0 ** (sign * power)
            if side(size) * sign <= 0:
                brentq(side, before, size, xtol=1e-300, rtol=1e-15, maxiter=60, disp=False)
                break
        # Without a root the misfit is level far out, where a σ near the first is the more telling.
        least = min(fit.misfit for fit in fits.values())
        return next(fit for fit in fits.values() if fit.misfit <= least * (1.001 if least > 1 else 1))

    def _polished(self, fit: Fit) -> Fit:
        """Least squares in units of the allowances, where one variable's rounding does not drown the others."""
        for _ in range(3):
            if fit.only_rounding or fit.u is None or (near := self.at(fit.sigma / 1.001)).u is None:
                break
            scale = self.allowance.within(fit.sigma, self.tol)
            rate = (near.u - fit.u) / 0.001 / scale
            change = float(np.clip(np.nan_to_num(rate @ ((self.y.x - fit.u) / scale) / (rate @ rate)), -0.5, 1))
            if not (better := self.at(fit.sigma / (1 + change))).misfit < fit.misfit:
                break
            fit = better
        return fit

    def trials(self, fit: Fit, given: bool) -> list[Record]:
        """Steps at σ that spread out from the fit's. The last one stays at y, for a subgradient there."""
        if fit.u is None:
            return []
        spread = np.clip(np.nan_to_num(np.linalg.norm(self.y.x - fit.u) / np.linalg.norm(self.d)), 1e-9, 1) / 2
        powers = [] if given else [side * p for p in spread * 2.5 ** np.arange(30) if p < 20 for side in (1, -1)]
        steps = [(sigma, self.base.step(sigma)) for sigma in fit.sigma * np.exp([0, *powers])]
        steps.append((fit.sigma * 1e4, self.base.splitting.at(self.y.x).step(fit.sigma * 1e4)))
        return [{"sigma": float(sigma), "u": pack(step[0]), "nu": pack(step[1])} for sigma, step in steps if step]
