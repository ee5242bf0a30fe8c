import math

import numpy as np

from .._model.exact_arrays import EPS, Array
from ._parameters import SLACK, Weighted


class LogSumExp(Weighted):
    """weight * log(sum(exp(z))), a smooth maximum."""

    kind = "log_sum_exp"
    nondecreasing = True

    def value(self, z: Array) -> float:
        top = np.max(z)
        return self.weight * float(top + np.log(np.exp(z - top).sum()))

    def prox(self, z: Array, step: float) -> Array:
        return z - self._drops(z, step)

    def _drops(self, z: Array, step: float) -> Array:
        """t softmax(u) at the prox u. Each drop solves q + log q = z - s, for the s at which they add up to t."""
        from scipy.special import wrightomega

        t = step * self.weight
        shifted = z - np.max(z) + (t + math.log(t))
        for _ in range(100):  # The sum is convex in s and starts too large, so Newton's method is monotone.
            drops = wrightomega(shifted)
            excess = drops.sum() - t
            if excess <= 2 * EPS * t * (1 + abs(math.log(t))):
                break
            shifted = shifted - excess / (drops / (1 + drops)).sum()
        return drops * (t / drops.sum())

    def _derivative(self, z: Array, step: float) -> Array:
        drops = self._drops(z, step)
        shares = drops / (1 + drops)
        return np.diag(1 / (1 + drops)) + np.outer(shares, shares / shares.sum())

    def conjugate(self, nu: Array) -> float:
        p = np.asarray(nu) / self.weight
        if p.min() < -SLACK or abs(p.sum() - 1) > SLACK:
            return math.inf
        return self.weight * float(p[p > 0] @ np.log(p[p > 0]))
