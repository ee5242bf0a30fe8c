"""Kernels rebuilt from the blocks of a certificate."""

import math
from collections.abc import Callable

from .._model.errors import InputError
from .._model.exact_arrays import Record, Vector, as_vector, unpack, unpack_matrix
from ._ball import Ball
from ._box import Box
from ._cones import CONES, Cones
from ._huber import Huber
from ._l1 import L1
from ._linear import WeightedSum
from ._log_sum_exp import LogSumExp
from ._max import Max
from ._max_eigenvalue import MaxEigenvalue
from ._norm_inf import NormInf
from ._norms import GroupNorm, Norm2, PositiveNorm
from ._nuclear_norm import NuclearNorm
from ._polytope import PolytopeSupport
from ._positive_sum import PositiveSum
from ._protocol import Kernel
from ._psd import PSD
from ._separable import Separable
from ._simplex import Simplex
from ._sum_largest import SumLargest


def _vector(block: Record, key: str, missing: float | None = None) -> Vector:
    return as_vector(unpack(block.get(key)), key, block["dim"], missing)


def _cones(block: Record) -> Cones:
    return Cones(block["type"], block["dim"] // block["size"], block["size"], unpack(block.get("weights")))


_TYPES: dict[str, Callable[[Record], Kernel]] = {
    **dict.fromkeys(CONES, _cones),
    "linear": lambda block: WeightedSum(_vector(block, "weights")),
    "max": lambda block: Max(block["dim"]),
    "l1": lambda block: L1(block["dim"], _vector(block, "weights")),
    "box": lambda block: Box(_vector(block, "lower", -math.inf), _vector(block, "upper", math.inf)),
    "positive_sum": lambda block: PositiveSum(block["dim"], _vector(block, "weights")),
    "log_sum_exp": lambda block: LogSumExp(block["dim"], block["weight"]),
    "sum_largest": lambda block: SumLargest(block["dim"], block["k"], block["weight"]),
    "polytope": lambda block: PolytopeSupport(unpack_matrix(block["vertices"])),
    "norm2": lambda block: Norm2(block["dim"], block["weight"]),
    "positive_norm": lambda block: PositiveNorm(block["dim"], block["weight"]),
    "group_norm": lambda block: GroupNorm(block["sizes"], unpack(block["weights"])),
    "norm_inf": lambda block: NormInf(block["dim"], block["weight"]),
    "huber": lambda block: Huber(block["dim"], block["delta"], block["weight"]),
    "ball": lambda block: Ball(block["dim"], block["radius"], _vector(block, "center")),
    "simplex": lambda block: Simplex(block["dim"], block["total"]),
    "psd": lambda block: PSD(math.isqrt(block["dim"])),
    "nuclear_norm": lambda block: NuclearNorm(block["rows"], block["dim"] // block["rows"], block["weight"]),
    "max_eigenvalue": lambda block: MaxEigenvalue(math.isqrt(block["dim"]), block["weight"]),
}


def kernel_from_record(blocks: list[Record]) -> Kernel:
    for block in blocks:
        if block["type"] == "custom":
            raise InputError(f"the kernel {block['name']} is a user's own, and a record holds no code")
    return Separable(*(_TYPES[block["type"]](block) for block in blocks))
