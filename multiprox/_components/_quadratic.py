from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._data import Array, Record, as_matrix, as_vector, norm_bound
from .._errors import InputError


class Quadratic:
    """x'Qx/2 + b'x + c, with Q dense or sparse."""

    def __init__(self, Q: Any, b: Any = 0, c: Any = 0) -> None:
        self.Q = as_matrix(Q, "Quadratic: Q")
        self.n = self.Q.shape[1]
        if self.Q.shape[0] != self.n:
            raise InputError(f"Quadratic: Q must be square, but has shape {self.Q.shape}")
        self.b = as_vector(b, "Quadratic: b", self.n)
        self.c = as_vector(c, "Quadratic: c", 1)
        given = self.Q.floats
        self._symmetric = given if (given != given.T).sum() == 0 else (given + given.T) / 2

    @cached_property
    def lipschitz(self) -> float:
        return norm_bound(self._symmetric)

    @cached_property
    def _absolute(self) -> Any:
        return abs(self.Q.floats)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        product, b = self._symmetric @ x, self.b.floats
        return float(x @ (product / 2 + b) + self.c.floats[0]), product + b

    def magnitude(self, x: Array) -> float:
        size = abs(x)
        return float(size @ (self._absolute @ size / 2 + abs(self.b.floats)) + abs(self.c.floats[0]))

    def hessian(self, x: Array) -> Any:
        return self._symmetric

    def clearly_indefinite(self) -> bool:
        """Whether a principal minor of order 1 or 2 is negative. Proving convexity is the checker's job."""
        diagonal = self._symmetric.diagonal()
        shifted = diagonal + 1e-9 * abs(diagonal).max()
        if (shifted < 0).any():
            return True
        weights = sparse.diags_array(1 / np.sqrt(np.maximum(shifted, 1e-150)))
        return bool((weights @ abs(self._symmetric) @ weights).max() > 1 + 1e-9)

    def record(self) -> Record:
        return {"type": "quadratic", "Q": self.Q.record(), "b": self.b.record(), "c": self.c.record()[0]}
