"""From a file to a report."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..core.model import format
from ..core.model.format import Unreadable
from ..core.model.kernels.cones import Cones
from ..core.model.problem import Point, Problem, read_problem
from ..core.numbers.arithmetic import PRECISION, Undecidable, approx
from ..core.numbers.vector import Vector
from ..limits.allowance import Allowance, Exhausted
from ..twins.custom import Custom
from ..twins.identity import STATE
from .answers import audit
from .ledger import Ledger
from .lines import FORMAT, LINE_COST, VERSION, Path, Truncated, parse, read_lines
from .methods import run as methods
from .sameness import same
from .steps import convexity, run
from .stopping import LIMIT, stopped, supervised
from .verdict import Report

HELD = 4 << 20  # characters of steps
ESCALATION = (1, 4, 16)  # multiples of the precision, tried while intervals are too wide
TWINS = 10  # how many times slower a check may be with a user's kernels
PATIENCE = 600.0  # seconds on the clock, for a command whose native calls outlast the file's allowance


@dataclass(frozen=True)
class Source:
    """A certificate, in a file or in memory. `lines` starts at the top, and `read` takes the header's problem."""

    name: str
    lines: Callable[[], Generator[tuple[int, str], None, None]]
    read: Callable[[Any], Problem]


def check(
    path: Path,
    *,
    tol: float | None = None,
    precision: int = 200,
    problem: Any = None,
    reference: Any = None,
    radius: float | None = None,
    kernels: Sequence[Any] = (),
    atol: float = 0.0,
    duals: bool = False,
    max_time: float | None = None,
    _watch: Callable[[run.Run], None] | None = None,
    _show: Callable[[str], None] | None = None,
) -> Report:
    """Verifies a certificate. Raises `Unreadable` if the file is not one.

    `tol` is 1e-9 for a run and 1e-6 for an audit, unless it is given. `precision` is in bits. With `problem` (a
    `multiprox.Problem` or its record), the certificate must be about that problem. `reference` replaces the
    last iterate as the point u of the Fejér and rate checks. `radius` is a distance from the last iterate
    within which a minimizer is assumed to lie, for a lower bound. `kernels` are the user's own kernels that the run
    used: their twins are run, and taken on trust. In an audit, an error of `atol` in the value is accepted, and with
    `duals` the verdict on the duals counts towards the whole. After `max_time` seconds the verdict is undecided.
    Without it, the time allowed goes by the size of the file, as the memory does unless it is infinite.
    """
    validate(tol, precision, radius, kernels, atol, max_time)
    expected = problem.record() if hasattr(problem, "record") else problem
    allowance = Allowance.of_file(path, max(precision / 200, 1) * (TWINS if kernels else 1))
    allowance = allowance if max_time is None else replace(allowance, seconds=max_time if _watch else math.inf)
    allowance = Allowance() if max_time == math.inf else allowance
    options = audit.Options(radius, atol, duals)
    work = partial(_check_file, path, kernels, allowance, (tol, precision, options, expected, reference))
    if _watch or (_show is None and max_time in (None, math.inf)):
        return work(_watch, None)
    return supervised(work, max_time or max(PATIENCE, 4 * allowance.seconds), _show)


def _check_file(
    path: Path,
    kernels: Sequence[Any],
    allowance: Allowance,
    arguments: tuple[float | None, int, audit.Options, Any, Any],
    watch: Callable[[run.Run], None] | None,
    interim: Callable[[Report], None] | None,
) -> Report:
    try:
        with allowance.enforced():
            return decide(Source(str(path), partial(read_lines, path), reader(kernels)), *arguments, watch, interim)
    except Exhausted as error:
        return stopped(None, str(error))


def decide(
    source: Source,
    tol: float | None,
    precision: int,
    options: audit.Options,
    expected: Any = None,
    reference: Any = None,
    watch: Callable[[run.Run], None] | None = None,
    interim: Callable[[Report], None] | None = None,
) -> Report:
    """`interim` gets each report that a higher precision may yet improve on."""
    before = None
    for factor in ESCALATION:
        report, ledger = examine(source, tol, precision * factor, expected, reference, options, watch)
        if ledger.status.get(LIMIT) and before and report.verdict == "undecided":
            return stopped(before, report.undecided[0].message)
        if report.verdict != "undecided" or not ledger.needs_precision or ledger.status.get(LIMIT):
            break
        before = report
        if interim:
            interim(report)
    return report


def validate(
    tol: float | None,
    precision: int,
    radius: float | None,
    kernels: Sequence[Any],
    atol: float = 0.0,
    max_time: float | None = None,
) -> None:
    if max_time is not None and not max_time > 0:
        raise ValueError("max_time must be a positive number of seconds")
    if not 0 <= atol < math.inf:
        raise ValueError("atol must be finite and not negative")
    if not ((tol is None or 1e-30 <= tol < 1) and 53 <= precision <= 10_000):
        raise ValueError("tol must be from 1e-30 to below 1, and precision from 53 to 10000 bits")
    if radius is not None and not 0 <= radius < math.inf:
        raise ValueError("radius must be finite and not negative")
    if not isinstance(kernels, Sequence) or any(isinstance(k, type) or not hasattr(k, "prox") for k in kernels):
        raise ValueError("kernels must be a list of kernel objects, as in kernels=[MyKernel()]")


def reader(kernels: Sequence[Any] = ()) -> Callable[[Any], Problem]:
    """Of problems that may use these kernels of the user's."""
    return lambda record: read_problem(record, Custom.reader(kernels))


def read_first(lines: run.Lines, read: Callable[[Any], Problem]) -> tuple[dict[str, Any], Problem]:
    """The header and its problem."""
    try:
        count, line = next(lines)
        with format.place(f"line {count}"):
            first = parse(line)
    except StopIteration:
        raise Unreadable("the file is empty") from None
    except Truncated:
        raise Unreadable("the file stops within its header") from None
    if first.get("format") != FORMAT:
        raise Unreadable(f"it is not a certificate: its first line has no format {FORMAT!r}")
    if type(first.get("version")) is not int or not 1 <= first["version"] <= VERSION:
        raise Unreadable(f"its version is {first.get('version')!r:.20}, and this checker reads 1 to {VERSION}")
    with format.place("problem"):
        return first, read(first.get("problem"))


def examine(
    source: Source,
    tol: float | None,
    precision: int,
    expected: Any,
    reference: Any,
    options: audit.Options,
    watch: Callable[[run.Run], None] | None,
) -> tuple[Report, Ledger]:
    """One pass at one precision."""
    ledger, token = Ledger(tol or 1e-9, list(run.CHECKS)), PRECISION.set(precision)
    try:
        with format.place(source.name), np.errstate(all="ignore"), closing(source.lines()) as lines:
            first, problem = read_first(lines, source.read)
            for custom in problem.kernel.customs:
                if custom.obstacle:
                    raise Undecidable(custom.obstacle)
            ledger.assumptions += dict.fromkeys(custom.assumption for custom in problem.kernel.customs)
            kind = format.choice(first.get("kind", "run"), ["run", "audit", "method"], "kind")
            if kind == "audit":
                ledger.tol, ledger.names = tol or audit.TOLERANCE, list(audit.CHECKS)
            elif kind == "method":
                ledger.tol, ledger.names = tol or audit.TOLERANCE, list(methods.CHECKS)
            ledger.assumptions += problem.assumed
            if expected is not None:
                _same_problem(first["problem"], expected, ledger)
            first["problem"] = None  # its text can be large
            convexity.of_problem(problem, ledger)
            if kind == "audit":
                ending, fields = audit.verify(problem, first, lines, options, ledger)
                return replace(_report(problem, ending, ledger, kind), **fields), ledger
            if problem.definitions or any(isinstance(block, Cones) for _, block in problem.kernel.blocks):
                raise Unreadable("only the problem of an audit may have definitions or cones")
            if kind == "method":
                return _report(problem, methods.verify(problem, first, lines, options.radius, ledger), ledger), ledger
            steps, u = _with_last(source, problem, lines) if reference is None else (lines, _given(problem, reference))
            return _report(problem, run.verify(problem, first, steps, u, options.radius, ledger, watch), ledger), ledger
    except (Exhausted, MemoryError) as error:
        ledger.status[LIMIT] = "undecided"
        found = Report(ledger.verdict(), failures=ledger.failures, undecided=ledger.undecided)
        found = replace(found, steps=ledger.step, steps_verified=ledger.steps_verified)
        return stopped(found, str(error) or "the checker is out of memory"), ledger
    except (Undecidable, RecursionError) as error:
        ledger.doubt("chain", f"the checker cannot go on: {error}")
        return Report(ledger.verdict(), failures=ledger.failures, undecided=ledger.undecided), ledger
    finally:
        PRECISION.reset(token)


def _with_last(source: Source, problem: Problem, lines: run.Lines) -> tuple[run.Lines, Point | None]:
    """The same lines, and their last iterate. A short run is held, which spares reading the header again."""
    held, size = list[tuple[int, str]](), 0

    def cut_off() -> run.Lines:
        yield from held
        raise Truncated

    try:
        for line in lines:
            held.append(line)
            if (size := size + len(line[1]) + LINE_COST) > HELD:
                with closing(source.lines()) as again:
                    next(again)
                    return chain(held, lines), run.last_iterate(problem, again)
    except Truncated:
        return cut_off(), run.last_iterate(problem, iter(held))
    return iter(held), run.last_iterate(problem, iter(held))


def _given(problem: Problem, reference: Any) -> Any:
    point = np.asarray(reference, dtype=float)
    if point.shape != (problem.n,) or not np.isfinite(point).all():
        raise ValueError(f"the reference point must be {problem.n} finite numbers")
    try:
        u = problem.at(Vector.of_floats(point))
    except Undecidable as error:
        raise ValueError(f"F cannot be evaluated at the reference point: {error}") from None
    if problem.strays(u.x):
        raise ValueError("the reference point is outside the bounds within which F is convex")
    return u


def _same_problem(found: dict[str, Any], expected: dict[str, Any], ledger: Ledger) -> None:
    ledger.names.insert(0, "problem")
    defaults = {"variables": None, "sense": "minimize", "auxiliary": 0, "components": None, "kernel": None}
    defaults["definitions"] = None
    differing = [key for key, usual in defaults.items() if not same(found.get(key, usual), expected.get(key, usual))]
    message = f"the certificate is about another problem, or another form of it: see its {', '.join(differing)}"
    if differing == ["kernel"] and _without_digests(found["kernel"]) == _without_digests(expected.get("kernel")):
        ledger.doubt("problem", "kernels that look alike hold other data or code than in the run, which may not matter")
    else:
        ledger.require("problem", not differing, message)


def _without_digests(record: Any) -> Any:
    """A kernel's digest also changes with what it has cached or counted, and with the version of Python."""
    if type(record) is dict:
        return {key: _without_digests(value) for key, value in record.items() if key != STATE}
    return list(map(_without_digests, record)) if type(record) is list else record


def _report(problem: Problem, ending: run.Ending, ledger: Ledger, kind: str = "run") -> Report:
    lower, upper = ending.bounds.rounded(problem.maximize)
    value = None if ending.value is None else approx(-ending.value if problem.maximize else ending.value)
    return Report(
        ledger.verdict(),
        lower,
        upper,
        ledger.failures,
        ledger.undecided,
        ledger.assumptions,
        ledger.notes,
        ledger.outcomes(),
        name=problem.name,
        status=ending.status,
        value=value,
        steps=ledger.step,
        steps_verified=ledger.steps_verified,
        tol=ledger.tol,
        precision=PRECISION.get(),
        kind=kind,
        caveat=ledger.caveat,
    )
