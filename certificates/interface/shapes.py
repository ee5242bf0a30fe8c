"""How the checker reads blocks and formulas, for a search that must fit its witnesses to them."""

from ..core.bounds.cuts import summed
from ..core.model.convexity import Prover
from ..core.model.kernels.huber import Huber
from ..core.model.kernels.log_sum_exp import LogSumExp
from ..core.model.kernels.max_eigenvalue import MaxEigenvalue
from ..core.model.kernels.norms import NormInf, Norms
from ..core.model.kernels.nuclear_norm import NuclearNorm
from ..core.model.kernels.polytope import Polytope
from ..core.model.kernels.psd import PSD
from ..core.model.kernels.sets import Ball, BoundedSet, Simplex
from ..core.model.kernels.sum_largest import SumLargest
from ..core.model.kernels.weighted import Weighted
from ..core.model.tree import Node, read_tree
from ..judging.obstacles import formula_obstacle, matrix_obstacle
from ..twins.custom import Custom

__all__ = [
    "Ball",
    "BoundedSet",
    "Custom",
    "Huber",
    "LogSumExp",
    "MaxEigenvalue",
    "NuclearNorm",
    "PSD",
    "Node",
    "NormInf",
    "Norms",
    "Polytope",
    "Prover",
    "Simplex",
    "SumLargest",
    "Weighted",
    "formula_obstacle",
    "matrix_obstacle",
    "read_tree",
    "summed",
]
