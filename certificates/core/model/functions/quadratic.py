"""Quadratics and least squares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import ZERO, Real
from ...numbers.definiteness import EPS, Enclosed, Finding, semidefinite, symmetric_part
from ...numbers.matrix import Matrix
from ...numbers.room import afford
from ...numbers.vector import Array, Vector
from .. import format
from ..convexity import Prover
from .protocol import Tangent

HALF = fmpq(1, 2)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """xᵀQx/2 + bᵀx + c"""

    q: Matrix
    b: Vector
    c: fmpq
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "Quadratic":
        format.fields(record, ["type", "Q", "b", "c"])
        return Quadratic(format.matrix(record["Q"], n, n), format.vector(record["b"], n), format.number(record["c"]))

    def _times(self, x: Vector) -> Vector:
        product = self.q.times(x)
        return product if self.q.is_symmetric else (product + self.q.transposed_times(x)) * HALF

    def at(self, x: Vector) -> Tangent:
        qx = self._times(x)
        return Tangent(x @ qx * HALF + self.b @ x + self.c, qx + self.b)

    @cached_property
    def _finding(self) -> Finding:
        return semidefinite(self.q)

    def convexity(self, prover: Prover) -> Finding:
        return self._finding

    def nonlinear(self) -> Array:
        return self.q.used

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        return symmetric_part(self.q)

    def floor(self, prover: Prover) -> fmpq | None:
        return None if self.b.lo.any() else self.c

    def slope(self, direction: Vector) -> Real | None:
        return None if self._times(direction).lo.any() else self.b @ direction


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """‖Ax − b‖²/2"""

    a: Matrix
    b: Vector
    support = slice(None)

    @staticmethod
    def read(record: Any, n: int) -> "LeastSquares":
        a = format.matrix(format.fields(record, ["type", "A", "b"])["A"], None, n)
        return LeastSquares(a, format.vector(record["b"], a.shape[0]))

    def at(self, x: Vector) -> Tangent:
        residual = self.a.times(x) - self.b
        return Tangent(residual @ residual * HALF, self.a.transposed_times(residual), residual)

    def convexity(self, prover: Prover) -> Finding:
        return "proved"

    def nonlinear(self) -> Array:
        return self.a.counts(0) > 0

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        return gram(self.a, np.ones(self.a.shape[0]))

    def floor(self, prover: Prover) -> fmpq | None:
        return ZERO

    def slope(self, direction: Vector) -> Real | None:
        return None if self.a.times(direction).lo.any() else ZERO


def gram(a: Matrix, weights: Array) -> Enclosed:
    """Aᵀ diag(weights) A, for weights ≥ 0."""
    n = a.shape[1]
    afford(32 * (n * n if isinstance(a.data, np.ndarray) else min(n * n, (a.counts(1) ** 2.0).sum())))
    sizes = a.absolute.T @ (a.absolute * weights[:, None])
    return Enclosed(a.data.T @ (a.data * weights[:, None]), (a.shape[0] + 4) * EPS * sizes)
