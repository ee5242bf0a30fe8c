"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ._data import Array

MESSAGES = {
    "converged": "The value is within the tolerance of the optimum, by the solver's estimate.",
    "max_iter": "The limit on iterations was reached. Raise max_iter, loosen tol, or rescale the variables.",
    "stalled": "The run stalled short of its tolerance: {cause}. Loosen tol, or rescale the problem.",
    "stopped": "The callback stopped the run.",
    "diverging": "The iterates grow without end, though no ray proves the problem unbounded. Add bounds.",
    "unbounded": "The objective improves without end along a feasible ray. Look for a missing constraint.",
    "infeasible": "No point meets the constraints. Those with nonzero multipliers are in conflict.",
    "no_start": "No feasible start was found, and none was ruled out: {cause}. Give a strictly feasible one.",
    "error": "The last step is not valid: {cause}. Raise it, or use the method 'adaptive'.",
}


@dataclass(frozen=True)
class Iteration:
    """The figures of step k. `value` is in the problem's own sense, and `length` is |y - x|."""

    k: int
    value: float
    sigma: float
    length: float
    stationarity: float


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a run. `x` and `value` are None when there was no feasible start.

    `multipliers` has one entry nu_i per row of F, and the sum of nu_i times row i's gradient is 0 at a
    minimizer. So a constraint's multiplier is positive at its upper bound and negative at its lower one, and
    raising that bound by a small h lowers g(F) by nu_i h; for "maximize", it raises the objective by as much.
    For an infeasible problem they weigh the constraints that conflict.
    """

    status: str
    message: str
    x: Array | None
    value: float | None
    iterations: int
    multipliers: Array | None = field(repr=False)
    multipliers_by_label: Mapping[str, float] = field(repr=False)
    """For the rows that have labels. Rows with the same label add up."""
    history: Sequence[Iteration] = field(repr=False)
