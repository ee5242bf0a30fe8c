"""The blocks of g, by their type in the file."""

from collections.abc import Callable
from typing import Any

from .box import Box
from .cones import Cones
from .huber import Huber
from .log_sum_exp import LogSumExp
from .max_eigenvalue import MaxEigenvalue
from .maximum import Max
from .norms import NormInf, Norms
from .nuclear_norm import NuclearNorm
from .polytope import Polytope
from .protocol import Block
from .psd import PSD
from .sets import Ball, Simplex
from .sum_largest import SumLargest
from .weighted import Weighted

READERS: dict[str, Callable[[Any], Block]] = {
    "linear": Weighted.read_linear,
    "l1": Weighted.read_l1,
    "max": Max.read,
    "box": Box.read,
    "positive_sum": Weighted.read_positive_sum,
    "log_sum_exp": LogSumExp.read,
    "sum_largest": SumLargest.read,
    "polytope": Polytope.read,
    "norm2": Norms.read_norm,
    "positive_norm": Norms.read_norm,
    "group_norm": Norms.read_groups,
    "norm_inf": NormInf.read,
    "huber": Huber.read,
    "ball": Ball.read,
    "simplex": Simplex.read,
    "psd": PSD.read,
    "nuclear_norm": NuclearNorm.read,
    "max_eigenvalue": MaxEigenvalue.read,
    **dict.fromkeys(["second_order", "exponential", "power", "semidefinite"], Cones.read),
}
