"""How far a value is from the optimum, and whether that is near enough."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ...core.model import format
from ...core.model.problem import Point
from ...core.numbers.arithmetic import ONE, ZERO, Real, Undecidable, approx, exact, hi, larger, lo
from ...core.numbers.vector import Array, Vector
from ..witnesses import Bounds
from . import allowances


def errors(value: Real, bounds: Bounds) -> tuple[fmpq | None, fmpq | None]:
    """The most that |value − optimum| can be, and that over |optimum|. None where it is not proved finite."""
    if bounds.lower is None or bounds.upper is None or bounds.infeasible or bounds.unbounded:
        return None, None
    absolute, least = max(hi(value - bounds.lower), hi(bounds.upper - value)), _least(bounds)
    return absolute, absolute / least if least else None if absolute else ZERO


def _least(bounds: Bounds) -> fmpq:
    """The least that |optimum| can be."""
    return max(ZERO, *([] if bounds.lower is None else [bounds.lower]), ZERO if bounds.upper is None else -bounds.upper)


@dataclass
class Accuracy:
    """For the answer `point`, with the witnesses in `end` and the `bounds` that they prove."""

    point: Point
    end: dict[str, Any]
    bounds: Bounds
    tol: float
    atol: float
    probes: list[Any]  # points with the recorded values of callables, which the checker cannot call

    def accepts(self, error: Real) -> bool:
        """Whether an error is proved to be within `atol`, or within `tol` of the optimum's size."""
        if hi(error) <= max(exact(self.atol), exact(self.tol) * _least(self.bounds)):
            return True
        return hi(error) <= exact(self.tol) and hi(error) <= exact(self.tol * self.size(approx(error)))

    def promised(self, optimum: Real) -> Real:
        """The error that solvers allow themselves. Only a larger one refutes."""
        return larger(exact(self.tol) * larger(abs(optimum), ONE), exact(self.atol))

    def size(self, error: float) -> float:
        """|optimum|, or what stands in for it where it cannot be told from 0: it may be lost in the last places of
        the data, and its upper bound is lost there too, or beside this error."""
        lower, upper, size = self.bounds.lower, self.bounds.upper, approx(_least(self.bounds))
        if lower is None or upper is None or size > 2.0**-30:
            return size
        unit, noise = self._zero
        is_zero = size <= noise and abs(approx(upper)) <= max(noise, allowances.NEGLIGIBLE * error)
        return (
            max(size, unit) if is_zero and approx(upper - lower) <= max(noise, allowances.NEGLIGIBLE * unit) else size
        )

    @cached_property
    def _zero(self) -> tuple[float, float]:
        problem, best = self.point.problem, self.point
        if "upper" in self.end and hi(self.point.value) != self.bounds.upper:
            best = self._at(
                format.vector(self.end["upper"]["point"], problem.free), self.end["upper"].get("point_oracle")
            )
        nu = problem.kernel.admit(format.vector(self.end["lower"]["nu"], problem.m)) if "lower" in self.end else None
        if best is None:
            return 0.0, 0.0
        unit = allowances.at_zero(self.point, best, self._probe)
        # Multipliers are the file's to choose, so the noise that they claim is capped.
        return unit, min(allowances.noise(best, nu), 2.0**-30 * unit)

    def _probe(self, z: Array, move: Any) -> Point | None:
        if not np.isfinite(z + move).all():
            return None
        best, farthest = self._at(Vector.of_floats(z + move)), 0.0
        for record in self.probes if best is None else ():
            x = format.vector(format.fields(record, ["point", "point_oracle"])["point"], len(z))
            if farthest < (distance := abs(x.floats - z).max()) <= abs(move).max() * (1 + 2.0**-20):
                best, farthest = self._at(x, record["point_oracle"]), distance
        return best

    def _at(self, x: Vector, oracle: Any = None) -> Any:
        try:
            return self.point.problem.at(x, oracle)
        except Undecidable:
            return None

    def exceeded(self, error: Real, optimum: Real) -> bool:
        return lo(error) > hi(self.promised(optimum))

    def is_rounding(self, error: Real, optimum: Real) -> bool:
        """Whether the last places of the point could explain an error that is `exceeded`."""
        return not self.exceeded(error - exact(allowances.of_last_places(self.point)), optimum)
