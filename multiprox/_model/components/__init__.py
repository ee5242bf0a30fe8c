"""The rows of F: blocks of affine rows, and curved components of one row each."""

from .._data import Record, unpack, unpack_matrix
from .._errors import InputError
from ._affine import Affine
from ._formula import Formula
from ._function import Function
from ._losses import LeastSquares, Logistic, LogSumExp
from ._protocol import Component
from ._quadratic import Quadratic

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
