"""How far an iterate may be from the exact step, variable by variable: t times `terms`, plus `rounding`."""

from dataclasses import dataclass

import numpy as np

from ...core.numbers.vector import Array, peak
from ..ledger import UNDERFLOW
from ..scales import PLACES, SUMS

SLIGHT = 3e-3  # an error below this share of a whole step's terms may be an inexact prox
CLEAR = 1000  # allowances: a longer move shows its step size


@dataclass(frozen=True, eq=False)
class Allowance:
    """Of a step from z to y. All is by variable and without sign, but for `bend`, the curvature that f has shown.

    A step of size 1/σ is made of forces over σ. So that a tiny σ buys nothing, such a length counts only up to the
    one at σ = bend/2, and up to the run's own extent. With σ = 0, an allowance is at least that of every σ.
    """

    move: Array
    size: Array
    travel: Array
    force: Array  # the gradient, and the slopes of h
    gradient_terms: Array
    bend: float
    printed: Array

    def _length(self, force: Array, sigma: float, extent: Array) -> Array:
        return np.fmin(force / max(sigma, self.bend / 2), peak(extent) if self.bend > 0 else extent)

    def terms(self, sigma: float) -> Array:
        return self.move + self._length(self.force, sigma, self.travel) + np.minimum(self.size, self.travel)

    def rounding(self, sigma: float) -> Array:
        """Three iterates enter a step, directly and through the gradient."""
        share = SUMS + 4 * peak(self.printed) / (peak(self.size + self.travel) or 1.0)
        sums = self._length(self.gradient_terms + self.force, sigma, self.size + self.travel)
        return 8 * PLACES * self.size + 4 * self.printed + share * sums + UNDERFLOW

    def within(self, sigma: float, tol: float) -> Array:
        return tol * self.terms(sigma) + self.rounding(sigma)

    def needed(self, miss: Array, sigma: float) -> Array:
        """The least tolerance that allows each miss."""
        beyond = miss - self.rounding(sigma)
        return np.where(beyond <= 0, 0.0, np.nan_to_num(beyond / self.terms(sigma), nan=np.inf, posinf=np.inf))

    def is_slight(self, miss: Array, sigma: float) -> bool:
        """In norm, and with more regard for the way that the run has come. It chooses words, never a verdict."""
        return peak(miss) <= SLIGHT * (
            peak(self.move + self._length(self.force, sigma, self.travel)) + peak(self.travel) / 100
        ) + peak(self.rounding(sigma))
