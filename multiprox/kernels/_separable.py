import math

import numpy as np

from certificates.interface.twins import identity, traits

from .._model.exact_arrays import Array, Record
from ._guarded import guarded, probing
from ._protocol import Kernel, checked_dim, is_custom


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
                if isinstance(part, type) or not (hasattr(part, "value") and hasattr(part, "prox")):
                    raise TypeError(f"a kernel is an object with dim, value and prox, which {part!r:.60} is not")
                checked_dim(part.dim, type(part).__name__)
                self.blocks.append((part, slice(self.dim, self.dim + part.dim)))
                self.dim += part.dim

    @property
    def lipschitz(self) -> float:
        return math.hypot(*(traits.lipschitz(kernel) for kernel, _ in self.blocks))

    @property
    def nondecreasing(self) -> Array:
        return np.concatenate([traits.nondecreasing(guarded(kernel)) for kernel, _ in self.blocks])

    def value(self, z: Array) -> float:
        return sum(kernel.value(z[rows]) for kernel, rows in self.blocks)

    def prox(self, z: Array, step: float) -> Array:
        return np.concatenate([kernel.prox(z[rows], step) for kernel, rows in self.blocks])

    def conjugate(self, nu: Array) -> float:
        return sum(kernel.conjugate(nu[rows]) for kernel, rows in self.blocks)

    def sdist(self, z: Array) -> float:
        distances = [_sdist(kernel, z[rows]) for kernel, rows in self.blocks]
        return min(distances) if min(distances) >= 0 else -math.hypot(*(d for d in distances if d < 0))

    def record(self) -> list[Record]:
        distinct = identity.candidates([kernel for kernel, _ in self.blocks if is_custom(kernel)])
        for candidate in distinct:
            with probing(candidate.kernel):
                candidate.record  # noqa: B018
        own = identity.records(distinct)
        return [
            block
            for kernel, _ in self.blocks
            for block in ([own[id(kernel)]] if is_custom(kernel) else kernel.record())
        ]


def _sdist(kernel: Kernel, z: Array) -> float:
    return guarded(kernel).sdist(z) if hasattr(kernel, "sdist") or traits.has_boundary(kernel) else math.inf
