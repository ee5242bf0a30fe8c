"""Users' kernels and their twins, as the checker finds, names and asks them."""

import math
from typing import Any

from ..core.model.kernel import read_kernel
from ..core.numbers.arithmetic import approx
from ..core.numbers.vector import Array, Vector
from ..judging.geometry import sdist
from ..precise import Number, enclosed
from ..twins import identity, traits
from ..twins.custom import Custom
from ..twins.plugins import load

__all__ = ["CatalogueTwin", "admitted", "identity", "load", "rounded", "traits"]


class CatalogueTwin:
    """The checker's own code for these blocks, with the members of a user's twin."""

    def __init__(self, blocks: list[Any], dim: int) -> None:
        self._kernel = read_kernel(blocks, dim)
        if self._kernel.constraints:
            self.sdist = lambda z: Number(sdist(self._kernel, _vector(z)))

    def value(self, z: list[Any]) -> Number:
        return Number(self._kernel.value(_vector(z)))

    def admit(self, nu: list[Any]) -> list[Number]:
        return [Number(entry) for entry in self._kernel.admit(_vector(nu))]

    def conjugate(self, nu: list[Any]) -> Number | float:
        moved = self._kernel.admit(_vector(nu))
        return math.inf if (moved - _vector(nu)).lo.any() else Number(self._kernel.conjugate(moved))


def _vector(values: list[Any]) -> Vector:
    return Vector.of(map(enclosed, values))


def rounded(answer: Any) -> float:
    return answer if isinstance(answer, float) and answer == math.inf else approx(enclosed(answer))


def admitted(kernel: Any, nu: Array) -> list[Number]:
    """The point of the conjugate's domain that the checker would take for ν."""
    return [Number(entry) for entry in Custom(kernel.dim, "", kernel).admit(Vector.of_floats(nu))]
