"""Convex optimization you can check: min g(F(x)), with a certificate for every step."""

from . import kernels
from ._components import Affine, Function, LeastSquares, Logistic, LogSumExp, Quadratic
from ._problem import Problem

__all__ = [
    "Affine",
    "Function",
    "LeastSquares",
    "LogSumExp",
    "Logistic",
    "Problem",
    "Quadratic",
    "kernels",
]
