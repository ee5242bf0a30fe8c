"""Convex optimization you can check: min g(F(x)), with a certificate for every step."""

from . import kernels
from ._components import Affine, Formula, Function, LeastSquares, Logistic, LogSumExp, Quadratic
from ._errors import InputError
from ._problem import Problem
from ._readers.problem_file import parse_problem
from ._readers.problems import read_problem
from ._result import Result
from ._solve import solve

__all__ = [
    "Affine",
    "Formula",
    "Function",
    "InputError",
    "LeastSquares",
    "LogSumExp",
    "Logistic",
    "Problem",
    "Quadratic",
    "Result",
    "kernels",
    "parse_problem",
    "read_problem",
    "solve",
]
