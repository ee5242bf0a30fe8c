"""What a validation returns."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from certificates.interface.verdicts import printable

GUARDS = ("no-exception", "shapes", "no-nan", "inputs-unchanged", "proper")
"""The laws that every call of the kernel is held to."""


@dataclass(frozen=True)
class Finding:
    """The law `check` needed left ≤ right at `inputs`. The sides are None where it is not an inequality.

    `reproduce` is Python that fails in the same way. At least one of the kernel's `members` is wrong.
    """

    check: str
    message: str
    inputs: dict[str, Any] = field(default_factory=dict)
    left: float | None = None
    right: float | None = None
    reproduce: str = ""
    members: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [f"{self.check}: {self.message}"]
        if self.members:
            *others, last = self.members
            lines.append(f"  {', '.join(others)} and {last} disagree" if others else f"  {last} is wrong")
        lines += [f"  {name} = {value!r}" for name, value in self.inputs.items()]
        if self.left is not None:
            lines.append(f"  needed {self.left!r} <= {self.right!r}")
        if self.reproduce:
            lines += ["  To reproduce:", "", *(f"    {line}" for line in self.reproduce.split("\n"))]
        return "\n".join(map(printable, lines))


@dataclass(frozen=True)
class Outcome:
    """One law. `status` is passed, failed, undecided or not tested; `note` says why, or what would unlock it."""

    status: str
    cases: int = 0
    note: str | None = None

    def __str__(self) -> str:
        passed = f"no counterexample in {self.cases:,} case{'s' * (self.cases != 1)}"
        return "; ".join(filter(None, [passed if self.status == "passed" else None, self.note]))


@dataclass(frozen=True, repr=False)
class KernelReport:
    """`verdict` is refuted if there are `failures`, else undecided if anything is, else verified.

    Verified means that the search found no counterexample. `checks` has an entry for every law.
    """

    name: str
    seed: int
    checks: dict[str, Outcome] = field(default_factory=dict)
    failures: list[Finding] = field(default_factory=list)
    undecided: list[Finding] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        return "refuted" if self.failures else "undecided" if self.undecided or not self.checks else "verified"

    @property
    def cases(self) -> int:
        """Without the guards, which would count each call of the kernel five times more."""
        return sum(outcome.cases for law, outcome in self.checks.items() if law not in GUARDS)

    @property
    def untested(self) -> dict[str, str]:
        """The laws that could not be tested, each with what would unlock it."""
        return {law: outcome.note or "" for law, outcome in self.checks.items() if outcome.status == "not tested"}

    def as_json(self) -> dict[str, Any]:
        """Plain data. A figure that is not finite is the string "inf", "-inf" or "nan"."""
        return _plain({"verdict": self.verdict, "cases": self.cases, **asdict(self), "untested": self.untested})

    def __repr__(self) -> str:
        lines = [f"Kernel {self.name}, seed {self.seed}", ""]
        lines += [f"{law:<20}{outcome.status:<12}{outcome}".rstrip() for law, outcome in self.checks.items()]
        lines += ["", *(f"Note: {note}" for note in self.notes), *(f"Assumed: {a}" for a in self.assumptions)]
        lines = [printable(line) for line in lines]
        for title, findings in (("Failed", self.failures), ("Open", self.undecided)):
            lines += [f"\n{title}: {finding}" for finding in findings]
        if len(self.failures) > 1 and (common := set.intersection(*({*f.members} for f in self.failures))):
            lines.append(f"\nEvery failure involves {' and '.join(sorted(common))}, so look there first.")
        named = ", ".join(finding.check for finding in self.failures or self.undecided)
        detail = f"; no counterexample in {self.cases:,} cases" if self.verdict == "verified" else f" ({named})"
        return "\n".join([*lines, "", f"Verdict: {self.verdict}{detail}"])


def _plain(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list):
        return [_plain(value) for value in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data
