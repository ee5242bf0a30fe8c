from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError
from ..exact_arrays import Array, Record, as_matrix, as_vector, norm_bound

_BLOCK = 2**15  # entries that stay in the cache from one pass to the next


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
        symmetric = (given != given.T).nnz == 0 if sparse.issparse(given) else linalg.issymmetric(given)
        self._symmetric = given if symmetric else (given + given.T) / 2

    @cached_property
    def lipschitz(self) -> float:
        return norm_bound(self._symmetric)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        product, b = self._symmetric @ x, self.b.floats
        return float(x @ (product / 2 + b) + self.c.floats[0]), product + b

    def magnitude(self, x: Array) -> float:
        size, Q = abs(x), self.Q.floats
        if sparse.issparse(Q) or Q.size <= 16 * _BLOCK:
            terms = self.Q.absolute @ size
        else:  # Keeping |Q| would double the memory.
            terms = np.concatenate([abs(Q[rows]) @ size for rows in self._blocks()])
        return float(size @ (terms / 2 + abs(self.b.floats)) + abs(self.c.floats[0]))

    def _blocks(self) -> list[slice]:
        height = _BLOCK // self.n + 1
        return [slice(first, first + height) for first in range(0, self.n, height)]

    def hessian(self, x: Array) -> Any:
        return self._symmetric

    @cached_property
    def _balanced(self) -> tuple[Array, Array, float]:
        """Weights w that give wQw a unit diagonal, the product |Q|w, and the largest entry of w|Q|w."""
        Q, diagonal = self._symmetric, self._symmetric.diagonal()
        w = np.maximum(diagonal + 1e-9 * abs(diagonal).max(), 1e-150) ** -0.5
        if sparse.issparse(Q):
            return w, abs(Q) @ w, (abs(Q) * w * w[:, None]).max()
        sums, largest = np.empty(self.n), 0.0
        for rows in self._blocks():
            block = abs(Q[rows])
            sums[rows] = block @ w
            if (sums[rows] * w[rows]).max() > 2:  # Otherwise the rest of each row adds up to less than 1.
                block *= w
                largest = max(largest, (block.max(axis=1) * w[rows]).max())
        return w, sums, largest

    @property
    def majorant(self) -> Array:
        """A diagonal D with |x|'|Q||x| <= x'Dx, as 2|x_i x_j| <= x_i^2 w_j/w_i + x_j^2 w_i/w_j. Or else inf."""
        w, sums, _ = self._balanced
        return sums / w if self._symmetric is self.Q.floats else np.full(self.n, np.inf)

    def clearly_indefinite(self) -> bool:
        """Whether a principal minor of order 1 or 2 is negative. Proving convexity is the checker's job."""
        diagonal = self._symmetric.diagonal()
        return bool(diagonal.min() < -1e-9 * abs(diagonal).max() or self._balanced[2] > 1 + 1e-9)

    def record(self) -> Record:
        Q = self.Q.symmetric_record() if self._symmetric is self.Q.floats else self.Q.record()
        return {"type": "quadratic", "Q": Q, "b": self.b.record(), "c": self.c.record()[0]}
