from typing import Any

from ..exact_arrays import Record, as_matrix, as_vector


class Affine:
    """The rows Ax + c. `A` is a vector (one row), or a dense or sparse matrix."""

    def __init__(self, A: Any, c: Any = 0) -> None:
        self.A = as_matrix(A, "Affine: A")
        self.rows, self.n = self.A.shape
        self.c = as_vector(c, "Affine: c", self.rows)

    def record(self) -> Record:
        return {"type": "affine", "A": self.A.record(), "c": self.c.record()}
