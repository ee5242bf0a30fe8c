"""Kernels: the outer function g of min g(F(x))."""

from ._box import Box, NonPositive, Zero
from ._l1 import L1
from ._linear import WeightedSum
from ._max import Max
from ._separable import Separable

__all__ = ["L1", "Box", "Max", "NonPositive", "Separable", "WeightedSum", "Zero"]
