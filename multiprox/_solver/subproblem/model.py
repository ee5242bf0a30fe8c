"""What goes into a subproblem, and what can come out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array, dense, row_maxima
from ..._model.row_table import Indices


@dataclass(frozen=True, eq=False)
class Model:
    """min over d of g(F + Jd + alpha |d|^2/2) + proximal |d|^2/2, with each box or set shrunk by `margin`."""

    x: Array
    F: Array
    J: Any
    alpha: Array
    margin: Array
    error: Array
    """The rounding error of F. Dependent rows may disagree by this much."""
    proximal: float = 0.0

    @cached_property
    def transposed(self) -> Any:
        return self.J.T

    @cached_property
    def absolute(self) -> Any:
        return abs(self.J)

    @cached_property
    def steepness(self) -> Array:
        return row_maxima(self.absolute)

    def gradients(self, chosen: Indices) -> Array:
        """Some rows of J, dense. Indexing a sparse matrix is slow, so one row is read directly."""
        if len(chosen) != 1 or not sparse.issparse(self.J):
            return dense(self.J[chosen])
        row, entries = np.zeros((1, len(self.x))), slice(*self.J.indptr[chosen[0] : chosen[0] + 2])
        row[0, self.J.indices[entries]] = self.J.data[entries]
        return row


class Breakdown(Exception):
    """No step could be computed to the accuracy that a certificate needs."""


class Empty(Breakdown):
    """The model has no feasible point, as the multipliers `ray` show."""

    def __init__(self, ray: Array) -> None:
        super().__init__("the constraints leave no room for a rounding margin")
        self.ray = ray


class Bottomless(Breakdown):
    """The model falls without end along `direction`."""

    def __init__(self, direction: Array) -> None:
        super().__init__("the model of the objective has no minimum")
        self.direction = direction
