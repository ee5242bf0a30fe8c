"""The rows of F: blocks of affine rows, and curved components of one row each."""

from ..errors import InputError
from ..exact_arrays import Record, unpack, unpack_matrix
from .affine import Affine
from .formula import Formula
from .function import Function
from .losses import LeastSquares, Logistic, LogSumExp
from .protocol import Component
from .quadratic import Quadratic

__all__ = ["Affine", "Component", "Formula", "Function", "LeastSquares", "LogSumExp", "Logistic", "Quadratic"]

_TYPES: dict[str, type] = {
    "affine": Affine,
    "quadratic": Quadratic,
    "least_squares": LeastSquares,
    "logistic": Logistic,
    "log_sum_exp": LogSumExp,
}


def component_from_record(record: Record, n: int) -> Affine | Component:
    if record["type"] == "formula":
        return Formula._from_tree(record["tree"], n)
    if record["type"] not in _TYPES:
        raise InputError(f"a component of type {record['type']!r} cannot be rebuilt from its record")
    data = {k: unpack_matrix(v) if k in ("A", "Q") else unpack(v) for k, v in record.items() if k != "type"}
    return _TYPES[record["type"]](**data)
