"""Cones that hold rows of a problem for an audit. They have no prox, so no method steps on them."""

import math
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, as_vector, symmetric
from ._protocol import checked_dim

CONES = ("second_order", "exponential", "power", "semidefinite")


class Cones:
    """`count` cones of one `kind`, each on `size` consecutive rows.

    second_order: (t, u) with |u| <= t. exponential: (x, y, z) with y exp(x/y) <= z. power: (x, z) with |z| at most the
    geometric mean of x, by each cone's `weights`. semidefinite: a lower triangle, row by row.
    """

    lipschitz = 0.0
    nondecreasing = False

    def __init__(self, kind: str, count: int, size: int, weights: Any = None) -> None:
        if kind not in CONES:
            raise InputError(f"unknown cone {kind!r:.40}")
        self.kind, self.count, self.size = kind, checked_dim(count, kind), checked_dim(size, kind)
        self.dim = self.count * self.size
        self.weights = as_vector(weights, "power: weights", self.dim - self.count) if kind == "power" else None

    @np.errstate(all="ignore")
    def residual(self, z: Array) -> Array:
        """For each cone, a change of its rows that is enough to reach it. Inside, it is negative."""
        u = np.reshape(z, (self.count, self.size))
        if self.kind == "second_order":
            return np.linalg.norm(u[:, 1:], axis=1) - u[:, 0]
        if self.kind == "semidefinite":
            finite: Any = np.isfinite(u).all(axis=1)
            return np.where(finite, -np.linalg.eigvalsh(symmetric(np.where(finite[:, None], u, 0.0)))[:, 0], np.inf)
        if self.weights is not None:
            mean = (np.maximum(u[:, :-1], 0) ** self.weights.floats.reshape(self.count, -1)).prod(axis=1)
            return np.maximum(abs(u[:, -1]) - mean, -u[:, :-1].min(axis=1))
        x, y, top = u.T
        curved = np.where(y > 0, np.fmin(y * np.exp(x / y) - top, x - y * np.log(top / y)), np.inf)
        return np.maximum(np.minimum(curved, np.maximum(x, abs(y))), -np.minimum(y, top))

    def value(self, z: Array) -> float:
        return 0.0 if (self.residual(z) <= 0).all() else math.inf

    def sdist(self, z: Array) -> float:
        return -float(self.residual(z).max())

    def prox(self, z: Array, step: float) -> Array:
        raise InputError(f"the {self.kind} cone is for audits, and has no prox")

    def conjugate(self, nu: Array) -> float:
        raise InputError(f"the {self.kind} cone is for audits, and only the checker knows its polar cone")

    def record(self) -> list[Record]:
        weights = {} if self.weights is None else {"weights": self.weights.record()}
        return [{"type": self.kind, "dim": self.dim, "size": self.size} | weights]
