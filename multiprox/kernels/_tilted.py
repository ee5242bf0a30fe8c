from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.exact_arrays import Array
from ._norms import length


@dataclass(frozen=True, eq=False)
class Tilted:
    """factor * g(z - shift) + tilt'z, for a kernel g of a matrix. It serves to find witnesses that have room."""

    kernel: Any
    factor: float
    shift: Array
    tilt: Array

    @property
    def dim(self) -> int:
        return len(self.tilt)

    @property
    def lipschitz(self) -> float:
        return self.factor * self.kernel.lipschitz + length(self.tilt)

    @property
    def nondecreasing(self) -> Any:
        return self.kernel.nondecreasing & (self.tilt >= 0)

    def value(self, z: Array) -> float:
        """The finite part."""
        own = self.kernel.value(z - self.shift) if self.kernel.lipschitz else 0.0
        return self.factor * own + float(self.tilt @ z)

    def prox(self, z: Array, step: float) -> Array:
        return self.shift + self.kernel.prox(z - self.shift - step * self.tilt, step * self.factor)

    def _derivative(self, z: Array, step: float) -> Array:
        return self.kernel._derivative(z - self.shift - step * self.tilt, step * self.factor)

    def _anchor(self, size: float) -> tuple[Array, float]:
        anchor, depth = self.kernel._anchor(size)
        return anchor + self.shift, depth

    def sdist(self, z: Array) -> float:
        return self.kernel.sdist(np.subtract(z, self.shift))
