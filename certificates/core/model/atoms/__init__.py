"""The atoms, by their name in the file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import format
from ..format import Unreadable
from . import exponential, piecewise, powers, quadratic, spectral
from .protocol import Atom

# Each with the number of its arguments, if that is fixed, and its parameter, if it has one.
ATOMS: dict[str, tuple[Callable[..., Atom], int | None, str | None]] = {
    "abs": (piecewise.absolute, 1, None),
    "max": (piecewise.maximum, None, None),
    "sum_largest": (piecewise.sum_largest, None, "k"),
    "huber": (piecewise.huber, 1, "M"),
    "norm": (quadratic.norm, None, None),
    "squares": (quadratic.sum_of_squares, None, None),
    "squares_over": (quadratic.squares_over, None, None),
    "quadratic_form": (quadratic.quadratic_form, None, "Q"),
    "exp": (exponential.exp, 1, None),
    "relative_entropy": (exponential.relative_entropy, 2, None),
    "log_sum_exp": (exponential.log_sum_exp, None, None),
    "times_exp": (exponential.times_exp, 1, None),
    "power": (powers.power, 1, "p"),
    "mean": (powers.mean, None, "weights"),
    "p_norm": (powers.p_norm, None, "p"),
    "eigenvalues": (spectral.eigenvalues, None, "k"),
    "log_det": (spectral.log_det, None, None),
    "matrix_frac": (spectral.matrix_frac, None, "order"),
}
_PARAMETERS: dict[str, Callable[[Any, int], Any]] = {
    "k": lambda value, size: format.float_number(value),
    "M": lambda value, size: format.float_number(value),
    "p": lambda value, size: format.number(value),
    "order": lambda value, size: format.integer(value, least=1),
    "Q": lambda value, size: format.matrix(value, size, size),
    "weights": format.vector,
}


def read_atom(name: str, size: int, record: dict[str, Any]) -> Atom:
    make, arguments, key = ATOMS[name]
    if size != (arguments or size):
        raise Unreadable(f"{name} takes {arguments} arguments, not {size}")
    if key is None:
        return make(size)
    parameter = _PARAMETERS[key](record[key], size)
    return replace(make(size, parameter), parameter=parameter)
