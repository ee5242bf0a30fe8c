"""Kernels: the outer function g of min g(F(x))."""

from ._ball import Ball
from ._box import Box, NonPositive, Zero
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
from ._psd import PSD
from ._separable import Separable
from ._simplex import Simplex
from ._sum_largest import SumLargest

__all__ = [
    "L1",
    "Ball",
    "Box",
    "GroupNorm",
    "Huber",
    "LogSumExp",
    "Max",
    "MaxEigenvalue",
    "NuclearNorm",
    "PSD",
    "NonPositive",
    "Norm2",
    "NormInf",
    "PolytopeSupport",
    "PositiveNorm",
    "PositiveSum",
    "Separable",
    "Simplex",
    "SumLargest",
    "WeightedSum",
    "Zero",
]
