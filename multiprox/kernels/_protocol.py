from typing import Any, Protocol

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record


class Kernel(Protocol):
    """A closed convex function g of `dim` values."""

    @property
    def dim(self) -> int: ...

    @property
    def lipschitz(self) -> float:
        """The Lipschitz constant on the domain, in the Euclidean norm."""

    @property
    def nondecreasing(self) -> Any:
        """A bool, or one per coordinate."""

    def value(self, z: Array) -> float: ...

    def prox(self, z: Array, step: float) -> Array:
        """The minimizer over u of g(u) + |u - z|^2 / (2 step)."""

    def conjugate(self, nu: Array) -> float: ...

    def sdist(self, z: Array) -> float:
        """The distance to the boundary of the domain: positive inside, negative outside."""

    def record(self) -> list[Record]:
        """The blocks of the certificate format."""


def is_custom(kernel: Any) -> bool:
    """Whether the kernel is a user's own. A subclass is, because it may compute something else."""
    return not type(kernel).__module__.startswith(f"{__package__}.")


def checked_dim(dim: Any, kernel: str) -> int:
    if not isinstance(dim, int | np.integer) or dim < 1:
        raise InputError(f"{kernel}: the dimension must be a positive integer, not {dim!r}")
    return int(dim)
