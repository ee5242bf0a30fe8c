"""The curved components of F, by their type in the file."""

from collections.abc import Callable
from typing import Any

from .exponential import Logistic, LogSumExp
from .formula import Formula
from .oracle import Oracle
from .protocol import Function
from .quadratic import LeastSquares, Quadratic

READERS: dict[str, Callable[[Any, int], Function]] = {
    "quadratic": Quadratic.read,
    "least_squares": LeastSquares.read,
    "logistic": Logistic.read,
    "log_sum_exp": LogSumExp.read,
    "formula": Formula.read,
    "callable": Oracle.read,
}
