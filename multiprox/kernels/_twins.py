"""The twin of any kernel: its own, or for those of the catalogue, the checker's code."""

import math
from typing import Any

from certificates.core.model.kernel import read_kernel
from certificates.core.numbers.vector import Vector
from certificates.precise import Number, enclosed

from ._protocol import is_custom


class _Checked:
    def __init__(self, blocks: list[Any], dim: int) -> None:
        self._kernel = read_kernel(blocks, dim)
        if self._kernel.constraints:
            self.sdist = lambda z: Number(self._kernel.sdist(_vector(z)))

    def value(self, z: list[Any]) -> Number:
        return Number(self._kernel.value(_vector(z)))

    def admit(self, nu: list[Any]) -> list[Number]:
        return [Number(entry) for entry in self._kernel.admit(_vector(nu))]

    def conjugate(self, nu: list[Any]) -> Number | float:
        moved = self._kernel.admit(_vector(nu))
        return math.inf if (moved - _vector(nu)).lo.any() else Number(self._kernel.conjugate(moved))


def _vector(values: list[Any]) -> Vector:
    return Vector.of(map(enclosed, values))


def twin_of(kernel: Any) -> Any:
    """None if it has none. docs/kernels.md says what a twin's members mean."""
    if is_custom(kernel):
        return getattr(kernel, "twin", None)
    blocks = kernel.record()
    return None if any(block["type"] == "custom" for block in blocks) else _Checked(blocks, kernel.dim)
