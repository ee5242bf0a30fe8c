import math

import numpy as np

from .._data import Array, Record
from ._protocol import Kernel


class Separable:
    """The sum of several kernels, each of which takes the next coordinates."""

    def __init__(self, *kernels: Kernel) -> None:
        if not kernels or not all(hasattr(kernel, "dim") for kernel in kernels):
            raise TypeError("Separable takes one or more kernels, as in Separable(Max(2), NonPositive(3))")
        self.blocks: list[tuple[Kernel, slice]] = []
        """The kernels that are not sums themselves, each with its coordinates."""
        self.dim = 0
        for kernel in kernels:
            for part in [block for block, _ in kernel.blocks] if isinstance(kernel, Separable) else [kernel]:
                self.blocks.append((part, slice(self.dim, self.dim + part.dim)))
                self.dim += part.dim

    @property
    def lipschitz(self) -> float:
        return math.hypot(*(kernel.lipschitz for kernel, _ in self.blocks))

    @property
    def nondecreasing(self) -> Array:
        return np.concatenate(
            [np.broadcast_to(getattr(kernel, "nondecreasing", False), kernel.dim) for kernel, _ in self.blocks]
        )

    def value(self, z: Array) -> float:
        return sum(kernel.value(z[rows]) for kernel, rows in self.blocks)

    def prox(self, z: Array, step: float) -> Array:
        return np.concatenate([kernel.prox(z[rows], step) for kernel, rows in self.blocks])

    def conjugate(self, nu: Array) -> float:
        return sum(kernel.conjugate(nu[rows]) for kernel, rows in self.blocks)

    def sdist(self, z: Array) -> float:
        distances = [kernel.sdist(z[rows]) for kernel, rows in self.blocks]
        return min(distances) if min(distances) >= 0 else -math.hypot(*(d for d in distances if d < 0))

    def record(self) -> list[Record]:
        return [block for kernel, _ in self.blocks for block in kernel.record()]
