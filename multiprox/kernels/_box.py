import math
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, Vector, as_vector
from ._protocol import checked_dim


class Box:
    """The constraint lower <= z <= upper. None or an infinity is no bound; equal bounds are an equality."""

    lipschitz = 0.0

    def __init__(self, lower: Any, upper: Any) -> None:
        sizes = [len(side) for side in (lower, upper) if isinstance(side, Vector) or np.ndim(side)]
        self.dim = checked_dim(sizes[0] if sizes else 1, "Box")
        self.lower = as_vector(lower, "Box: lower", self.dim, missing=-math.inf)
        self.upper = as_vector(upper, "Box: upper", self.dim, missing=math.inf)
        self.nondecreasing = np.isneginf(self.lower.floats)
        crossed = self.lower.floats > self.upper.floats
        for i in self.lower.exact.keys() | self.upper.exact.keys():
            if self.lower.floats[i] == self.upper.floats[i]:
                crossed[i] = self.lower.fraction(i) > self.upper.fraction(i)
        if crossed.any():
            raise InputError(f"Box: the lower bound of entry {crossed.argmax()} is above its upper bound")

    def value(self, z: Array) -> float:
        return 0.0 if ((self.lower.floats <= z) & (z <= self.upper.floats)).all() else math.inf

    def prox(self, z: Array, step: float) -> Array:
        return np.clip(z, self.lower.floats, self.upper.floats)

    def conjugate(self, nu: Array) -> float:
        nu = np.asarray(nu)
        return float(nu @ np.where(nu > 0, self.upper.floats, np.where(nu < 0, self.lower.floats, 0)))

    def sdist(self, z: Array) -> float:
        slack = np.minimum(z - self.lower.floats, self.upper.floats - z)
        return float(slack.min()) if slack.min() >= 0 else -math.hypot(*slack[slack < 0])

    def record(self) -> list[Record]:
        lower, upper = self.lower.short_record(), self.upper.short_record()
        return [{"type": "box", "dim": self.dim, "lower": lower, "upper": upper}]


class NonPositive(Box):
    """The constraint z <= 0."""

    def __init__(self, dim: int) -> None:
        super().__init__(None, np.zeros(checked_dim(dim, "NonPositive")))


class Zero(Box):
    """The constraint z = 0."""

    def __init__(self, dim: int) -> None:
        super().__init__(0, np.zeros(checked_dim(dim, "Zero")))
