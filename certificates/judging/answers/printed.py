"""What an answer may have lost by being printed. That can spare it a refutation, and never makes it pass."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.problem import Point
from ...core.numbers.vector import Array
from .. import scales
from .allowances import jacobian_sizes


@dataclass(frozen=True)
class Printed:
    """How far the rounding can have moved each row of F, the value, and the reported objective."""

    digits: int
    rows: Array
    value: float
    objective: float

    @staticmethod
    def read(record: Any, point: Point) -> "Printed":
        problem = point.problem
        if record is None:
            return Printed(0, np.zeros(problem.m), 0.0, 0.0)
        format.fields(record, ["digits", "point", "objective"])
        sizes, own = jacobian_sizes(point), problem.n - problem.auxiliary
        radii = np.zeros(sizes.shape[1])
        radii[:own] = abs(format.floats(record["point"], own))
        with np.errstate(all="ignore"):
            rows = np.nan_to_num(sizes @ radii, posinf=0)
            value = float(np.nan_to_num(scales.falls(problem.kernel, point.F.floats, rows), posinf=0))
        return Printed(
            format.integer(record["digits"], 1, 99), rows, value, abs(format.float_number(record["objective"]))
        )

    def excuse(self, excess: float, room: float) -> str | None:
        """For an error that is this far past its tolerance, where rounding can explain up to `room`."""
        if room > 0 and excess <= room:
            return f"the file has only {self.digits} digits, which could explain that: save the answer with more"
        return None
