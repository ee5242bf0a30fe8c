"""Holds an audit to a time limit. If its search runs late, what that has found is checked in the time that is left."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from certificates import Report
from certificates.interface import limits

from .stage import Listener, listening

T = TypeVar("T")
Record = dict[str, Any]
REMEDY = "raise --max-time or max_time"


@dataclass
class _Attempt:
    """In the process that works. `witnesses` are an earlier attempt's, and take the place of a search."""

    send: limits.Send
    kept: dict[str, Any]
    witnesses: Record | None
    problem: Any = None

    def found(self, problem: Any, key: str, witness: Record) -> None:
        if problem is self.problem:
            self.send(("found", (key, witness)))


_ATTEMPT: ContextVar[_Attempt | None] = ContextVar("attempt", default=None)


def once(name: str, compute: Callable[[], T]) -> T:
    """For long work before the search, such as a solver's, which a second attempt must not repeat."""
    if (attempt := _ATTEMPT.get()) is None:
        return compute()
    if name not in attempt.kept:
        start, attempt.kept[name] = time.monotonic(), compute()
        attempt.send(("kept", (name, attempt.kept[name], time.monotonic() - start)))
    return attempt.kept[name]


def searched(problem: Any, search: Callable[[], Record]) -> Record:
    """The witnesses that the search finds for the problem, or had found when it was stopped."""
    if (attempt := _ATTEMPT.get()) is None:
        return search()
    if attempt.witnesses is not None:
        return attempt.witnesses
    attempt.problem = attempt.problem or problem  # a second attempt reads the first form of the problem again
    attempt.send(("searching", True))
    witnesses = search()
    attempt.send(("searching", False))
    return witnesses


def is_cut_short() -> bool:
    """Whether the witnesses are only those that a stopped search had found."""
    return (attempt := _ATTEMPT.get()) is not None and attempt.witnesses is not None


def _attempt(audit: Callable[[], Report], kept: dict[str, Any], witnesses: Record | None, send: limits.Send) -> Report:
    attempt = _Attempt(send, dict(kept), witnesses)
    _ATTEMPT.set(attempt)
    with listening(Listener(lambda doing: send(("stage", doing)), attempt.found)):
        return audit()


@dataclass
class _Progress:
    """In the process that waits."""

    seconds: float
    show: Callable[[str], None] | None
    start: float = field(default_factory=time.monotonic)
    stage: str = "reading the problem"
    kept: dict[str, Any] = field(default_factory=dict)
    witnesses: Record = field(default_factory=dict)
    spared: float = 0.0
    reserve: float = 0.0
    """During the search, the seconds that are held back to read the problem again and check what was found."""

    def deadline(self) -> float:
        return self.start + self.seconds - self.reserve

    def hear(self, message: tuple[str, Any] | None) -> None:
        match message:
            case "stage", doing:
                self.stage = doing
            case "kept", (name, value, seconds):
                self.kept[name], self.spared = value, self.spared + seconds
            case "searching", True if self.seconds < math.inf:
                now = time.monotonic() - self.start
                self.reserve = min(max(self.seconds / 4, 3 * (now - self.spared)), (self.seconds - now) / 2)
            case "searching", False:
                self.reserve = 0.0
            case "found", (key, witness):
                best, sign = self.witnesses.get(key), 1 if key == "upper" else -1
                if best is None or sign * witness["bound"] <= sign * best["bound"]:
                    self.witnesses[key] = witness
        if self.show:
            self.show(self.stage + self._bounds())

    def _bounds(self) -> str:
        if {"lower", "upper"} <= self.witnesses.keys():
            return f"; the bounds are {self.witnesses['upper']['bound'] - self.witnesses['lower']['bound']:.1e} apart"
        return "; one bound is found" * bool(self.witnesses)


def within(seconds: float, audit: Callable[[], Report], show: Callable[[str], None] | None = None) -> Report:
    """`audit` runs in another process where it can. `show` is told several times a second what it is doing."""
    progress = _Progress(seconds, show)
    try:
        return limits.run(partial(_attempt, audit, {}, None), progress.deadline, progress.hear)
    except limits.Stopped as error:
        reason = f"the time limit of {seconds:g} s ended the audit while it was {progress.stage}; {REMEDY}"
        reason = f"the audit was {progress.stage} when {error}" if str(error) else reason
    if progress.reserve or progress.witnesses:
        progress.reserve = 0.0
        again = partial(_attempt, audit, progress.kept, dict(progress.witnesses))
        with suppress(limits.Stopped, ValueError):  # a pipe cannot be read a second time
            report = limits.run(again, progress.deadline, progress.hear)
            if report.verdict == "undecided":
                return limits.stopped(report, reason)
            return replace(report, notes=[*report.notes, f"this rests on what was found in time: {reason}"])
    return limits.stopped(Report("undecided", kind="audit"), reason)
