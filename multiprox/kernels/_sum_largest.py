import math
from bisect import bisect_left
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record
from ._parameters import SLACK, Weighted, positive


class SumLargest(Weighted):
    """weight * the sum of the k largest values. A fraction of k counts that much of the next value.

    The CVaR at level b of `dim` equally likely losses has k = (1 - b) dim and weight = 1/k.
    """

    kind = "sum_largest"
    nondecreasing = True

    def __init__(self, dim: int, k: Any, weight: Any = 1) -> None:
        super().__init__(dim, weight)
        self._k = positive(k, "SumLargest: k")
        if self._k.fraction(0) > self.dim:
            raise InputError(f"SumLargest: k is {k}, but there are only {self.dim} values")
        self.k = float(self._k.floats[0])
        self._shares = np.clip(self.k - np.arange(self.dim), 0, 1)
        self.lipschitz = self.weight * float(np.linalg.norm(self._shares))

    def value(self, z: Array) -> float:
        return self.weight * float(np.sort(z)[::-1] @ self._shares)

    def prox(self, z: Array, step: float) -> Array:
        # Each value comes down towards one level, by t at most, and they lose k t in all.
        t = step * self.weight
        knots = np.unique(np.concatenate([z - t, z]))
        above = bisect_left(knots.tolist(), True, key=lambda level: np.clip(z - level, 0, t).sum() <= self.k * t)
        low, high = knots[max(above - 1, 0)], knots[above]
        full, level = z - t >= high, high
        if (free := ~full & (z > low)).any():
            level = np.clip((z[free].sum() - (self.k - full.sum()) * t) / free.sum(), low, high)
        return np.clip(level, z - t, z)

    def _derivative(self, z: Array, step: float) -> Array:
        u = self.prox(z, step)
        free = (z - step * self.weight < u) & (u < z)
        return np.diag(1.0 - free) + np.outer(free, free) / max(free.sum(), 1)

    def conjugate(self, nu: Array) -> float:
        p = np.asarray(nu) / self.weight
        return 0.0 if p.min() >= -SLACK and p.max() <= 1 + SLACK and abs(p.sum() / self.k - 1) <= SLACK else math.inf

    def record(self) -> list[Record]:
        return [super().record()[0] | {"k": self._k.short_record()}]
