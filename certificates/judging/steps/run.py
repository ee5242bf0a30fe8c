"""Takes a run's lines through the checks, a few steps in memory at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...core.bounds.enclosure import Unproved, bound_within
from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import Real, Undecidable, Undefined, approx, exact, lo
from ...core.numbers.vector import Vector
from .. import witnesses
from ..ledger import Ledger
from ..lines import Truncated, parse
from ..scales import scales_of
from ..stack import quadratics_of
from ..witnesses import near
from . import (
    any_multiplier,
    chain,
    claims,
    convexity,
    descent,
    feasibility,
    fejer,
    majorization,
    multiplier_bound,
    rate,
    sign,
    stationarity,
    subgradient,
)
from .header import Header, read_header, read_point
from .step import Step

_LOCAL = (sign, stationarity, subgradient, majorization, descent)
CHECKS = [c.NAME for c in (convexity, feasibility, *_LOCAL, fejer, multiplier_bound, claims, chain, rate, witnesses)]
STATUSES = ["converged", "max_iter", "stalled", "stopped", "diverging", "infeasible", "unbounded", "no_start", "error"]
AHEAD = 6  # lines

Lines = Iterator[tuple[int, str]]


@dataclass
class Run:
    """What carries over from one step to the next."""

    header: Header
    start: Point
    u: Point
    ledger: Ledger
    last: Step | None = None

    def __post_init__(self) -> None:
        header, start, ledger = self.header, self.start, self.ledger
        self.tolerant = feasibility.tolerant_rows(header, start, ledger)
        self.best, self.travel = start, np.zeros(start.problem.n)
        if np.any(header.printed):
            ledger.assumptions.append(f"the iterates were rounded in print, by up to {np.max(header.printed):.0e}")
        # The start is judged as the end of a step that goes nowhere.
        zero = Vector.of_floats(np.zeros(start.problem.m))
        rest = Step(0, start, start, start, zero, zero, ledger.tol, self.travel, printed=header.printed)
        feasibility.check(start, scales_of(rest).constraints, self.tolerant, ledger)
        self.slater = header.slater if header.problem.kernel.constraints else None
        self.margin: Real | None = self.slater and multiplier_bound.slater_margin(self.slater, ledger)
        apart, constant = start.x - self.u.x, rate.explicit_constant(header, start, self.u, self.margin)
        self.rate = rate.Rate(self.u, apart @ apart / 2, constant, header.method.lipschitz)

    def read(self, record: dict[str, Any]) -> Step:
        problem = self.header.problem
        figures = ["claims"] * self.header.method.rule.claims
        format.fields(record, ["k", "y", "nu", "alpha", *figures], ["mu", "base", "base_oracle", "y_oracle"])
        with format.place("k, nu, alpha or mu"):
            mu = exact(format.float_number(record.get("mu", 0.0)))
            k = format.typed(record["k"], int)
            nu, alpha = (Vector.of_floats(format.floats(record[key], problem.m)) for key in ("nu", "alpha"))
        previous = self.last.y if self.last else self.start
        x = read_point(problem, record, "base", previous) if "base" in record else previous
        y = read_point(problem, record, "y", previous)
        self.travel = np.maximum(self.travel, np.abs(y.x.floats - self.start.x.floats))
        return Step(k, previous, x, y, nu, alpha, self.ledger.tol, self.travel, mu, self.header.printed)

    def check(self, record: dict[str, Any]) -> None:
        step, ledger = self.read(record), self.ledger
        chain.check(step, self.last, self.header.method, ledger)
        self.last = step
        feasibility.check(step.y, scales_of(step).constraints, self.tolerant, ledger)
        with ledger.attempt(convexity.NAME):
            convexity.check(step, ledger)
        guessed, excused = any_multiplier.guessed(step, self.header.recovered), ledger.excused
        with ledger.excusing(f"no better {' or '.join(guessed)} was found for this step" if guessed else None):
            self._with_multipliers(step, record)
        if ledger.excused > excused and not ledger.failures:
            with ledger.attempt(stationarity.NAME):
                any_multiplier.check(step, guessed, ledger)
        if not self.header.method.rule.momentum:
            with ledger.attempt(descent.NAME):
                descent.of_run(step, self.best, ledger)
        if approx(step.y.value - self.best.value) <= 0:
            self.best = step.y

    def _with_multipliers(self, step: Step, record: dict[str, Any]) -> None:
        ledger = self.ledger
        for module in _LOCAL:
            if module is descent and self.header.method.rule.momentum:
                ledger.skip(descent.NAME, "the method does not promise that its values fall")
                continue
            with ledger.attempt(module.NAME):
                module.check(step, ledger)
        with ledger.attempt(fejer.NAME):
            fejer.check(step, self.u, ledger)
        with ledger.attempt(multiplier_bound.NAME):
            multiplier_bound.check(step, self.slater, self.margin, ledger)
        with ledger.attempt(claims.NAME), format.place("claims"):
            if "claims" in record:
                claims.check(step, record["claims"], self.slater, self.margin, ledger)
            else:
                ledger.skip(claims.NAME, "another program's steps come without figures")
        rule, plain = self.header.method.rule, step.x is step.previous and self.rate.steps == ledger.step - 1
        if rule.extrapolates and not (rule.begins_plainly and plain):
            if ledger.status.get(rate.NAME) == "passed":  # for the first steps only
                del ledger.status[rate.NAME]
            ledger.skip(rate.NAME, "the paper's rates need each step to start at the last iterate")
        else:
            with ledger.attempt(rate.NAME):
                self.rate.check(step, ledger)


@dataclass(frozen=True)
class Ending:
    bounds: witnesses.Bounds
    status: str | None = None
    value: Real | None = None


def last_iterate(problem: Problem, lines: Lines) -> Point | None:
    """Any point will do for the Fejér step, so a fault here is left for the real pass to report."""
    tail: deque[str] = deque(maxlen=2)
    with suppress(Truncated):
        tail.extend(line for _, line in lines)
    for line in reversed(tail):
        with suppress(Unreadable, Truncated, Undecidable):
            record = parse(line)
            if "y" in record:
                return read_point(problem, record, "y")
    return None


def _ahead(problem: Problem, lines: Iterable[tuple[int, str]]) -> Lines:
    """The same lines, with the quadratics evaluated for several at once. Faults are left for the real reading."""
    batch: list[tuple[int, str]] = []
    try:
        for line in lines:
            batch.append(line)
            if len(batch) >= min(problem.n // 25, AHEAD):
                yield from _prepared(problem, batch)
                batch = []
    except (Truncated, Unreadable):
        yield from batch
        raise
    yield from _prepared(problem, batch)


def _prepared(problem: Problem, batch: list[tuple[int, str]]) -> list[tuple[int, str]]:
    if len(batch) > 1 and (stack := quadratics_of(problem)):
        with suppress(Unreadable, Truncated, Undecidable):
            records = [parse(line) for _, line in batch]
            points = [format.floats(r[key], problem.n) for r in records for key in ("base", "y") if key in r]
            if points:
                stack.prepare([Vector.of_floats(point) for point in points])
    return batch


def verify(
    problem: Problem,
    first: dict[str, Any],
    lines: Iterable[tuple[int, str]],
    reference: Point | None,
    radius: float | None,
    ledger: Ledger,
    watch: Callable[[Run], None] | None = None,
) -> Ending:
    """`watch` sees the run after each step."""

    def begin() -> tuple[Header, Run | None]:
        with format.place("line 1"):
            header = read_header(first, problem)
        if header.start is None:
            return header, None
        u = header.start if reference is None or problem.strays(reference.x) else reference
        return header, Run(header, header.start, u, ledger)

    return follow(begin, problem, lines, radius, ledger, watch)


class Follower(Protocol):
    last: Step | None

    def check(self, record: dict[str, Any]) -> None: ...


def follow(
    begin: Callable[[], tuple[Header, Follower | None]],
    problem: Problem,
    lines: Iterable[tuple[int, str]],
    radius: float | None,
    ledger: Ledger,
    watch: Callable[[Any], None] | None = None,
) -> Ending:
    """Hands each step's line to the follower that `begin` makes, and judges the end."""
    run, end = None, None
    try:
        header, run = begin()
        for count, line in _ahead(problem, lines):
            if end is not None:
                ledger.fail(chain.NAME, f"line {count} comes after the end record")
                break
            with format.place(f"line {count}"):
                record = parse(line)
                if "end" in record:
                    end = format.fields(record, ["end"])["end"]
                    format.fields(end, ["status", "steps"], ["value", *witnesses.KEYS])
                    format.choice(end["status"], STATUSES, "status")
                elif run is None:
                    raise Unreadable("there is a step, but the header has no start")
                else:
                    ledger.step += 1
                    ledger.latest.clear()
                    run.check(record)
                    ledger.steps_verified += ledger.verdict() == "verified"
                    if watch:
                        watch(run)
    except Truncated:
        if end is not None:
            ledger.doubt(chain.NAME, "the file is cut off after its end record")
    except Undecidable as error:
        # Nothing after a point where F is unknown can be checked.
        ledger.needs_precision = True
        record_as = ledger.fail if isinstance(error, Undefined) else ledger.doubt
        record_as(feasibility.NAME, f"F or g cannot be evaluated at a point of the run: {error}")
        return Ending(witnesses.Bounds())
    with format.place("the end record"):
        return _conclude(header, run.last if run else None, end, radius, ledger)


def _conclude(
    header: Header, last: Step | None, end: dict[str, Any] | None, radius: float | None, ledger: Ledger
) -> Ending:
    chain.of_end(end, ledger)
    bounds = witnesses.check(header.problem, end or {}, ledger)
    if last is not None and end is not None:
        with ledger.attempt(claims.NAME):
            assert header.start
            claims.of_end(end, header.start, last, header.tol, bounds, ledger)
    if radius is not None and any(text.startswith("finite differences") for text in header.problem.assumed):
        ledger.notes.append("the radius gives no bound: the last iterate may be at a kink, where differences mislead")
    elif last is not None and radius is not None and ledger.status.get(convexity.NAME) == "passed":
        with suppress(Unproved):
            bound = lo(bound_within(last.y, last.nu, exact(radius)))
            where = near(header.problem, radius, "the last iterate")
            if bounds.infeasible or bounds.unbounded or (bounds.upper is not None and bound > bounds.upper):
                ledger.notes.append(f"no minimizer lies {where}")
            elif bounds.lower is None or bound > bounds.lower:
                bounds.lower = bound
                ledger.assumptions.append(f"a minimizer lies {where}")
    return Ending(bounds, end["status"] if end else None, last.y.value if last else None)
