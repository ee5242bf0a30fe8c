"""What a check of a certificate returns."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from ..wording.summary import as_html, headline, summary

EXIT_CODES = {"verified": 0, "refuted": 1, "unreadable": 2, "undecided": 3}


@dataclass(frozen=True)
class Failure:
    """`check` needed left ≤ right at `step`. The sides are None where it is not an inequality."""

    step: int
    check: str
    message: str
    left: float | None = None
    right: float | None = None

    def __str__(self) -> str:
        sides = "" if self.left is None else f" (needed {self.left!r} <= {self.right!r})"
        return f"step {self.step}, {self.check}: {self.message}{sides}"


@dataclass(frozen=True)
class Outcome:
    """One check over the whole run.

    `status` is passed, failed, undecided or not applicable. `margin` is the least (right − left)/scale that was
    seen, at `step`; a comparison passes down to minus the tolerance.
    """

    status: str
    margin: float | None = None
    step: int | None = None
    note: str | None = None


@dataclass(frozen=True)
class Report:
    """`lower`, `upper` and `value` are in the sense of the user's objective; the bounds are rounded outward.

    `failures` and `undecided` hold the first hundred of each. `steps_verified` counts the steps before the
    first entry in either. Where `kind` is audit, `status` is the solver's claim and every step is 0. The errors are
    then the most that `value` can be from the optimum, and `duals` is the verdict on the solver's duals, if any.
    `caveat` is what a verified run leaves unproved.
    """

    verdict: str
    lower: float | None = None
    upper: float | None = None
    failures: list[Failure] = field(default_factory=list)
    undecided: list[Failure] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    checks: dict[str, Outcome] = field(default_factory=dict)
    name: str | None = None
    status: str | None = None
    value: float | None = None
    steps: int = 0
    steps_verified: int = 0
    tol: float | None = None
    precision: int | None = None
    kind: str = "run"
    caveat: str | None = None
    absolute_error: float | None = None
    relative_error: float | None = None
    duals: str | None = None

    def as_json(self) -> dict[str, Any]:
        """Plain data, with None for every figure that is not finite."""

        def finite(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in pairs}

        return asdict(self, dict_factory=finite)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return f"<Report: {headline(self)}>"

    def _repr_html_(self) -> str:
        return as_html(self)


def worst(verdicts: Iterable[str]) -> str:
    """Of several files. None at all verifies nothing."""
    return min(verdicts, key=["refuted", "unreadable", "undecided", "verified"].index, default="undecided")
