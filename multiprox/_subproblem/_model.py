"""What goes into a subproblem, and what can come out."""

from dataclasses import dataclass
from typing import Any

from .._data import Array


@dataclass(frozen=True, eq=False)
class Model:
    """min over d of g(F + Jd + alpha |d|^2/2) + proximal |d|^2/2, with each box shrunk by `margin`."""

    x: Array
    F: Array
    J: Any
    alpha: Array
    margin: Array
    error: Array
    """The rounding error of F. Dependent rows may disagree by this much."""
    proximal: float = 0.0


class Breakdown(Exception):
    """No step could be computed to the accuracy that a certificate needs."""


class Empty(Breakdown):
    """The model has no feasible point, as the multipliers `ray` show."""

    def __init__(self, ray: Array) -> None:
        super().__init__("the constraints leave no room for a rounding margin")
        self.ray = ray


class Bottomless(Breakdown):
    """The model falls without end along `direction`."""

    def __init__(self, direction: Array) -> None:
        super().__init__("the model of the objective has no minimum")
        self.direction = direction
