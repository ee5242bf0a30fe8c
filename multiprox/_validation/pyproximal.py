"""PyProximal's operators as kernels. The library itself is never imported."""

import math
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array
from ..kernels._protocol import checked_dim


class PyProximal:
    def __init__(self, operator: Any, dim: int, lipschitz: float | None, nondecreasing: Any) -> None:
        self.operator, self.dim, self.lipschitz, self.nondecreasing = operator, dim, lipschitz, nondecreasing
        self.__name__ = f"pyproximal.{type(operator).__name__.lstrip('_')}"

    def value(self, z: Array) -> float:
        value = self.operator(z)
        if isinstance(value, bool | np.bool_):  # an indicator says whether z is in its set
            return 0.0 if value else math.inf
        return value

    def prox(self, z: Array, step: float) -> Array:
        return self.operator.prox(z, step)


def from_pyproximal(operator: Any, dim: int, *, lipschitz: float | None = None, nondecreasing: Any = None) -> Any:
    """The kernel of a PyProximal operator on vectors of `dim` entries, with the traits that you claim for it."""
    if isinstance(operator, type) or not (callable(operator) and hasattr(operator, "prox")):
        raise InputError(f"from_pyproximal needs an operator such as pyproximal.L1(), not {operator!r:.60}")
    return PyProximal(operator, checked_dim(dim, "from_pyproximal"), lipschitz, nondecreasing)
