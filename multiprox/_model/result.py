"""What a solve returns."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from certificates.interface.verdicts import printable

from .exact_arrays import Array

SHOWN = 20
MESSAGES = {
    "converged": "The value is within the tolerance of the optimum, by the solver's estimate.",
    "max_iter": "The limit on iterations was reached. Try the method accelerated, or raise max_iter.",
    "stalled": "The run stalled short of its tolerance: {cause}. Loosen tol, or rescale the problem.",
    "stopped": "The callback stopped the run.",
    "diverging": "The iterates grow without end, though no ray proves the problem unbounded. Add bounds.",
    "unbounded": "The objective improves without end along a feasible ray. Look for a missing constraint.",
    "infeasible": "No point meets the constraints. Those with nonzero multipliers are in conflict.",
    "no_start": "No feasible start was found, and none was ruled out: {cause}. Give a strictly feasible one.",
    "error": "The run failed: {cause}.",
}
ROUNDING_CONFLICT = (
    " There is no upper bound, since these equalities conflict by a rounding error and no point meets them exactly: "
    "{rows}. Drop one of them, or give their numbers exactly."
)


@dataclass(frozen=True)
class Iteration:
    """The figures of step k. `value` is in the problem's own sense, and `length` is |y - x|."""

    k: int
    value: float
    sigma: float
    length: float
    stationarity: float


@dataclass(frozen=True, eq=False, repr=False)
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
    multipliers: Array | None
    multipliers_by_label: Mapping[str, float]
    """For the rows that have labels. Rows with the same label add up."""
    history: Sequence[Iteration]
    names: Sequence[str] | None = None
    """Of the entries of `x`, if the problem names its variables."""
    certificate: str | None = None
    """The file that holds this run. One that failed leaves an older file alone, and has a name of its own."""

    def __repr__(self) -> str:
        return f"<Result: {self._headline()}>"

    def __str__(self) -> str:
        lines = [self._headline(), self.message]
        for title, rows in self._tables().items():
            width = max(len(name) for name, _ in rows)
            lines += ["", title, *(f"  {name:<{width}}  {value}".rstrip() for name, value in rows)]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        def text(words: str) -> str:
            return html.escape(printable(words))

        parts = [f"<p><b>{self._headline()}</b><br>{text(self.message)}</p>"]
        for title, rows in self._tables().items():
            cells = "".join(f"<tr><td>{text(name)}</td><td>{value}</td></tr>" for name, value in rows)
            parts.append(f'<table><tr><th colspan="2">{title}</th></tr>{cells}</table>')
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _headline(self) -> str:
        value = "" if self.value is None else f", value {self.value:.12g}"
        return f"{self.status} after {self.iterations} step{'s' * (self.iterations != 1)}{value}"

    def _tables(self) -> dict[str, list[tuple[str, str]]]:
        x = [] if self.x is None else self.x.tolist()
        point = list(zip(self.names or (f"x[{j}]" for j in range(len(x))), x))
        active = [(label, nu) for label, nu in self.multipliers_by_label.items() if nu]
        return {
            title: [(printable(name), f"{value + 0.0: .8g}") for name, value in rows[:SHOWN]]
            + [(f"... and {len(rows) - SHOWN} more", "")] * (len(rows) > SHOWN)
            for title, rows in (("Point", point), ("Nonzero multipliers", active))
            if rows
        }
