"""Makes every comparison, and keeps the outcomes. The tolerance is applied here and nowhere else."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ..core.numbers.arithmetic import Real, Undecidable, approx, exact, hi, lo
from ..core.numbers.vector import Array, Vector
from .verdict import Failure, Outcome

KEPT = 100
UNDERFLOW = 1e-290  # floats cannot honour a smaller allowance, so a smaller excess refutes nothing

Text = str | Callable[[], str]


class Ledger:
    """A scale is a float, or a pair (strict, loose): a comparison passes within the first and fails past the second."""

    def __init__(self, tol: float, names: list[str]) -> None:
        self.tol = tol
        self.names = names
        self.step = 0
        self.steps_verified = 0
        self.failures: list[Failure] = []
        self.undecided: list[Failure] = []
        self.assumptions: list[str] = []
        self.notes: list[str] = []
        self.caveat: str | None = None  # what a verdict of verified leaves unproved, for the verdict's own line
        self.needs_precision = False
        self._excuse: str | None = None
        self.excused = 0
        self.status: dict[str, str] = {}
        self.latest: dict[tuple[str, str], Any] = {}  # this step's figures by (check, name); no verdict reads them
        self._worst: dict[str, tuple[float, int]] = {}
        self._skipped: dict[str, str] = {}
        self._noted: set[str] = set()

    def passed(self, check: str) -> None:
        self.status.setdefault(check, "passed")

    def skip(self, check: str, reason: str) -> None:
        self._skipped.setdefault(check, reason)

    def note_once(self, check: str, note: str) -> None:
        if check not in self._noted:
            self._noted.add(check)
            self.notes.append(note)

    def fail(self, check: str, message: Text, *sides: Real) -> None:
        if excuse := self._excuse:
            self.excused += 1
            self.doubt(check, lambda: f"{message if isinstance(message, str) else message()}? But {excuse}", *sides)
            return
        self.status[check] = self.latest[check, "status"] = "failed"
        self._keep(self.failures, check, message, sides)

    def doubt(self, check: str, message: Text, *sides: Real) -> None:
        if self.status.get(check) != "failed":
            self.status[check] = "undecided"
        self.latest.setdefault((check, "status"), "undecided")
        self._keep(self.undecided, check, message, sides)

    def _keep(self, entries: list[Failure], check: str, message: Text, sides: tuple[Real, ...]) -> None:
        if len(entries) < KEPT:
            text = message if isinstance(message, str) else message()
            entries.append(Failure(self.step, check, text, *map(approx, sides)))

    def require(self, check: str, holds: bool, message: Text) -> None:
        if holds:
            self.passed(check)
        else:
            self.fail(check, message)

    @contextmanager
    def attempt(self, check: str) -> Iterator[None]:
        try:
            yield
        except Undecidable as error:
            self.needs_precision = True
            self.doubt(check, str(error))

    @contextmanager
    def excusing(self, excuse: str | None) -> Iterator[None]:
        """With an excuse, what fails in here is only undecided."""
        self._excuse = excuse
        try:
            yield
        finally:
            self._excuse = None

    def margin(self, check: str, margin: float) -> None:
        self.latest[check, "margin"] = min(self.latest.get((check, "margin"), math.inf), margin)
        if not math.isnan(margin) and margin < self._worst.get(check, (math.inf, 0))[0]:
            self._worst[check] = (float(margin) + 0.0, self.step)

    def compare(self, check: str, left: Real, right: Real, scale: Any, message: Text) -> bool:
        """Whether left ≤ right + tol·scale is proved. With a scale of None there is no tolerance."""
        excess = left - right
        strict, loose = scale.tolist() if isinstance(scale, np.ndarray) else [float(scale or 0.0)] * 2
        if strict > 0:
            self.margin(check, -approx(excess) / strict)
        if hi(excess) <= 0 or (0 < self.tol * strict < math.inf and hi(excess) <= exact(self.tol * strict)):
            self.passed(check)
            return True
        if not math.isfinite(self.tol * loose):
            reason = "its terms overflow binary64"
        elif lo(excess) > exact(0.0 if scale is None else self.tol * loose + UNDERFLOW):
            self.fail(check, message, left, right)
            return False
        elif lo(excess) > exact(self.tol * strict):
            reason = "rounding in large or tiny multipliers and terms could explain this"
        else:
            reason, self.needs_precision = "the enclosures are too wide to tell", True
        self.doubt(check, lambda: f"{message if isinstance(message, str) else message()}? But {reason}", left, right)
        return False

    def compare_rows(
        self, check: str, left: Vector, right: Vector, scales: Array | None, message: Callable[[int], str]
    ) -> bool:
        """`compare` for each row. `scales` has one column per row."""
        if not len(left):
            return True
        excess = left - right
        pairs = np.zeros((2, len(left))) + (0.0 if scales is None else scales)
        ratios = np.where(excess.hi == 0, 0.0, excess.floats / pairs[0])
        # Rounding is monotone, so an excess whose float is below its allowance is below it.
        clear = (excess.hi <= 0) | ((excess.floats < self.tol * pairs[0]) & np.isfinite(self.tol * pairs[0]))
        rows = np.argsort(-ratios, kind="stable")
        outcomes = [
            self.compare(check, left[i], right[i], None if scales is None else pairs[:, i], partial(message, i))
            for i in (rows[:1] if clear.all() else rows[~clear[rows]][:KEPT]).tolist()
        ]
        if all(outcomes) and (~clear).sum() > KEPT:
            self.doubt(check, "too many rows are at the very edge of the tolerance")
            return False
        return all(outcomes)

    def outcomes(self) -> dict[str, Outcome]:
        outcomes = {}
        for name in self.names:
            margin, step = self._worst.get(name, (None, None))
            note = self._skipped.get(name, None if name in self.status else "no step was checked")
            outcomes[name] = Outcome(self.status.get(name, "not applicable"), margin, step, note)
        return outcomes

    def verdict(self) -> str:
        return "refuted" if self.failures else "undecided" if self.undecided else "verified"
