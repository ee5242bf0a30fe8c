"""Kernels rebuilt from the blocks of a certificate."""

import math
from collections.abc import Callable

from .._data import Record, Vector, as_vector, unpack
from ._box import Box
from ._l1 import L1
from ._linear import WeightedSum
from ._max import Max
from ._protocol import Kernel
from ._separable import Separable


def _vector(block: Record, key: str, missing: float | None = None) -> Vector:
    return as_vector(unpack(block.get(key)), key, block["dim"], missing)


_TYPES: dict[str, Callable[[Record], Kernel]] = {
    "linear": lambda block: WeightedSum(_vector(block, "weights")),
    "max": lambda block: Max(block["dim"]),
    "l1": lambda block: L1(block["dim"], _vector(block, "weights")),
    "box": lambda block: Box(_vector(block, "lower", -math.inf), _vector(block, "upper", math.inf)),
}


def kernel_from_record(blocks: list[Record]) -> Kernel:
    return Separable(*(_TYPES[block["type"]](block) for block in blocks))
