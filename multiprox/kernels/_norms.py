"""Euclidean norms: of all the values, of their positive parts, and of groups."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record
from ._parameters import SLACK, Weighted, positive


def length(z: Array) -> float:
    """The 2-norm, without overflow or underflow."""
    return math.hypot(*np.asarray(z).tolist())


def _shrunk(z: Array, t: float) -> Array:
    size = length(z)
    return z * ((size - t) / size) if size > t else np.zeros(len(z))


def _shrinking(z: Array, t: float) -> Array:
    size = length(z)
    if size <= t:
        return np.zeros((len(z), len(z)))
    return (size - t) / size * np.eye(len(z)) + t / size * np.outer(z / size, z / size)


class Norm2(Weighted):
    """weight * the Euclidean norm."""

    kind = "norm2"
    nondecreasing = False

    def value(self, z: Array) -> float:
        return self.weight * length(z)

    def prox(self, z: Array, step: float) -> Array:
        return _shrunk(z, step * self.weight)

    def _derivative(self, z: Array, step: float) -> Array:
        return _shrinking(z, step * self.weight)

    def conjugate(self, nu: Array) -> float:
        return 0.0 if length(nu) <= self.weight * (1 + SLACK) else math.inf


class PositiveNorm(Weighted):
    """weight * the Euclidean norm of max(z, 0): an exact penalty of z <= 0."""

    kind = "positive_norm"
    nondecreasing = True

    def value(self, z: Array) -> float:
        return self.weight * length(np.maximum(z, 0))

    def prox(self, z: Array, step: float) -> Array:
        return np.minimum(z, 0) + _shrunk(np.maximum(z, 0), step * self.weight)

    def _derivative(self, z: Array, step: float) -> Array:
        return np.where(np.outer(z > 0, z > 0), _shrinking(np.maximum(z, 0), step * self.weight), np.eye(self.dim))

    def conjugate(self, nu: Array) -> float:
        return 0.0 if np.min(nu) >= -SLACK * self.weight and length(nu) <= self.weight * (1 + SLACK) else math.inf


class GroupNorm:
    """The sum of weight * the Euclidean norm over groups of consecutive values, which have these `sizes`.

    There is one weight, or one per group. For groups that are scattered or overlap, order or repeat the rows of F.
    """

    nondecreasing = False

    def __init__(self, sizes: Any, weight: Any = 1) -> None:
        listed = list(sizes) if np.iterable(sizes) else []
        if not listed or not all(isinstance(size, int | np.integer) and size > 0 for size in listed):
            raise InputError(f"GroupNorm: sizes must be a list of positive integers, one per group, not {sizes!r:.60}")
        self.sizes = [int(size) for size in listed]
        self.dim, self._starts = sum(self.sizes), np.cumsum([0, *self.sizes[:-1]])
        self.weights = positive(weight, "GroupNorm: weight", len(self.sizes))
        self.lipschitz = length(self.weights.floats)

    def _lengths(self, z: Array) -> Array:
        return np.hypot.reduceat(np.abs(z), self._starts)

    def value(self, z: Array) -> float:
        return float(self.weights.floats @ self._lengths(z))

    def prox(self, z: Array, step: float) -> Array:
        lengths = self._lengths(z)
        kept = np.maximum(lengths - step * self.weights.floats, 0) / np.where(lengths > 0, lengths, 1)
        return z * np.repeat(kept, self.sizes) + 0.0

    def _derivative(self, z: Array, step: float) -> Any:
        parts = zip(np.split(z, self._starts[1:]), step * self.weights.floats)
        return sparse.block_diag([_shrinking(part, t) for part, t in parts])

    def conjugate(self, nu: Array) -> float:
        return 0.0 if (self._lengths(nu) <= self.weights.floats * (1 + SLACK)).all() else math.inf

    def sdist(self, z: Array) -> float:
        return math.inf

    def record(self) -> list[Record]:
        return [{"type": "group_norm", "dim": self.dim, "sizes": self.sizes, "weights": self.weights.short_record()}]
