"""Curved rows that are evaluated together, so that Python's overhead is paid once for many."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.blas import dsymv

from ..exact_arrays import Array
from .function import Function
from .losses import LeastSquares
from .protocol import Component
from .quadratic import Quadratic

_LARGE = 200
_LARGEST_STACKED = 50_000  # entries of a matrix; past this, stacking would cost memory and gain nothing


class Singles:
    """Any components, one by one."""

    def __init__(self, members: Sequence[Any]) -> None:
        self._members = members

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        values, gradients = np.empty(len(self._members)), np.empty((len(self._members), len(x)))
        for k, f in enumerate(self._members):
            values[k], gradients[k] = f.evaluate(x)
        return values, gradients

    def magnitudes(self, x: Array) -> Array:
        """A callable's terms are hidden, and its value and gradient are known already."""
        return np.array([0.0 if isinstance(f, Function) else f.magnitude(x) for f in self._members])


class Quadratics:
    """Those with a dense Q."""

    def __init__(self, members: Sequence[Quadratic]) -> None:
        self._members, self._Q = members, [f.hessian(np.zeros(0)) for f in members]
        self._b, self._c = np.array([f.b.floats for f in members]), np.array([f.c.floats[0] for f in members])
        self._diagonals = abs(np.array([Q.diagonal() for Q in self._Q]))
        self._majorants = np.array([f.majorant for f in members])

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        products = np.empty_like(self._b)
        for Q, product in zip(self._Q, products):
            if len(x) < _LARGE:
                Q.dot(x, product)
            else:  # Memory is what limits it, and this reads only half of Q.
                product[:] = dsymv(1.0, Q.T, x)
        return (products / 2 + self._b) @ x + self._c, products + self._b

    def magnitudes(self, x: Array) -> Array:
        """Another pass over a matrix is needed only where the bounds from two diagonals are far apart."""
        linear, squares = abs(self._b) @ abs(x) + abs(self._c), x * x / 2
        sizes = linear + self._majorants @ squares
        for k in np.flatnonzero(~(sizes <= 2 * (linear + self._diagonals @ squares))).tolist():
            sizes[k] = self._members[k].magnitude(x)
        return sizes


class Residuals:
    """Least squares with small dense matrices of one shape."""

    def __init__(self, members: Sequence[LeastSquares]) -> None:
        self._A, self._b = np.array([f.A.floats for f in members]), np.array([f.b.floats for f in members])

    @cached_property
    def _absolute(self) -> Array:
        return abs(self._A)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        residuals = self._A @ x - self._b
        return (residuals * residuals).sum(axis=1) / 2, (residuals[:, None] @ self._A)[:, 0]

    def magnitudes(self, x: Array) -> Array:
        terms = self._absolute @ abs(x) + abs(self._b)
        return (terms * (abs(self._A @ x - self._b) + 1e-15 * terms)).sum(axis=1)


Batch = Singles | Quadratics | Residuals


def batched(curved: Mapping[int, Component]) -> list[tuple[Any, Batch]]:
    """Each batch with its rows."""
    kinds: dict[tuple[Any, ...], list[int]] = {}
    for i, f in curved.items():
        kinds.setdefault(_kind(f), []).append(i)
    return [(np.array(rows), kind([curved[i] for i in rows])) for (kind, *_), rows in kinds.items()]


def _kind(f: Component) -> tuple[Any, ...]:
    if type(f) is Quadratic and isinstance(f.Q.floats, np.ndarray):
        return (Quadratics,)
    if type(f) is LeastSquares and isinstance(f.A.floats, np.ndarray) and f.A.floats.size <= _LARGEST_STACKED:
        return Residuals, f.A.shape
    return (Singles,)
