"""The logistic loss and log-sum-exp."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import GUARD_BITS, MAX_EXP, PRECISION, ZERO, Real, between, decays, hi, inverse, log, rounded
from ...numbers.definiteness import EPS, Enclosed, Finding
from ...numbers.matrix import Matrix
from ...numbers.room import afford
from ...numbers.vector import Array, Vector, peak
from .. import format
from ..convexity import Prover
from ..format import Unreadable
from .protocol import Tangent
from .quadratic import gram

FACTORS = 64  # in a product that shares one logarithm


@dataclass(frozen=True, eq=False)
class Logistic:
    """The mean of log(1 + exp(tᵢ)), with tᵢ = −labelᵢ aᵢᵀx."""

    a: Matrix
    labels: Vector
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "Logistic":
        a = format.matrix(format.fields(record, ["type", "A", "labels"])["A"], None, n)
        labels = format.vector(record["labels"], a.shape[0])
        if (np.abs(labels.lo) != labels.den).any():
            raise Unreadable("a label is not 1 or -1")
        return Logistic(a, labels)

    def _arguments(self, x: Vector) -> tuple[Vector, Vector, Vector]:
        """t, then e = exp(−|t|), which cannot overflow, and e/(1 + e), which rises with e."""
        t = -(self.labels * self.a.times(x))
        e = decayed(abs(t))
        return t, e, Vector(e.lo * e.den // (e.den + e.lo), -(-e.hi * e.den // (e.den + e.hi)), e.den)

    def at(self, x: Vector) -> Tangent:
        t, e, q = self._arguments(x)
        mean, total = fmpq(1, len(t)), t.positive().sum()
        for first in range(0, len(t), FACTORS):
            parts = [ends[first : first + FACTORS] + e.den for ends in (e.lo, e.hi)]
            total = total + log(between(*(fmpq(math.prod(part), e.den ** len(part)) for part in parts)))
        value = total * mean
        p = Vector(np.where(t.lo < 0, q.lo, q.den - q.hi), np.where(t.hi < 0, q.hi, q.den - q.lo), q.den)
        return Tangent(value, self.a.transposed_times(self.labels * p) * -mean, p)

    def convexity(self, prover: Prover) -> Finding:
        return "proved"

    def nonlinear(self) -> Array:
        return self.a.counts(0) > 0

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        # The second derivative in t is p(1 − p), and a move of t by Δ divides it by at most exp|Δ|.
        q = self._arguments(z)[2]
        weights = (q.lo * (q.den - q.hi) / (q.den**2 * len(q))).astype(float)
        return gram(self.a, _shrunk(weights, self.a.absolute @ radii))

    def floor(self, prover: Prover) -> fmpq | None:
        return ZERO

    def slope(self, direction: Vector) -> Real | None:
        return (-(self.labels * self.a.times(direction))).positive().sum() / len(self.labels)


@dataclass(frozen=True, eq=False)
class LogSumExp:
    """log Σ exp(aᵢᵀx + bᵢ)"""

    a: Matrix
    b: Vector
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "LogSumExp":
        a = format.matrix(format.fields(record, ["type", "A", "b"])["A"], None, n)
        return LogSumExp(a, format.vector(record["b"], a.shape[0]))

    def at(self, x: Vector) -> Tangent:
        value, p = softmax(self.a.times(x) + self.b)
        return Tangent(value, self.a.transposed_times(p), p)

    def convexity(self, prover: Prover) -> Finding:
        return "proved"

    def nonlinear(self) -> Array:
        return self.a.counts(0) > 0

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        # vᵀ∇²f v is min over c of Σ pᵢ(aᵢᵀv − c)², which only falls when p is replaced by weights q ≤ p.
        # Moves of the arguments by at most Δ divide each pᵢ by at most exp(2Δ).
        afford(48 * len(z) ** 2)
        p = softmax(self.a.times(z) + self.b)[1]
        q = _shrunk((p.lo / p.den).astype(float), 2 * peak(self.a.absolute @ radii))
        moments, mean, size = gram(self.a, q), q @ self.a.data, q @ self.a.absolute
        error = (3 * len(q) + 8) * EPS * np.outer(size, size) / q.sum()
        return Enclosed(moments.center - np.outer(mean, mean) / q.sum(), 2 * moments.error + error)

    def floor(self, prover: Prover) -> fmpq | None:
        return None

    def slope(self, direction: Vector) -> Real | None:
        return self.a.times(direction).max()


def decayed(t: Vector) -> Vector:
    """exp(−t) for t ≥ 0, in fixed point. The largest entry has the full precision."""
    bits = PRECISION.get() + GUARD_BITS + 2 * min(t.lo.min() // t.den, MAX_EXP)
    most = np.array(decays(t.lo, t.den, bits), dtype=object)
    least = most if t.is_exact else np.array(decays(t.hi, t.den, bits), dtype=object)
    return Vector(least[:, 0], most[:, 1], 1 << bits)


def softmax(t: Vector) -> tuple[Real, Vector]:
    """log Σ exp(tᵢ) and its gradient."""
    top = hi(t.max())
    weights = decayed(Vector.of([top]) - t)
    return top + log(weights.sum()), weights * rounded(inverse(weights.sum()))


def _shrunk(weights: Array, move: Any) -> Array:
    """Below weights·exp(−move), with room for rounding. Near underflow that room would not do, so 0 is taken."""
    lower = weights * np.maximum(1 - 2.0**-20 - 2 * move, 0)
    return np.where(lower < 2.0**-900, 0.0, lower)
