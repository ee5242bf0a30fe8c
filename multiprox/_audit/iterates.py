"""`audit_iterates`: another program's run, as a certificate that is checked step by step."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from certificates import Report
from certificates.interface import Checker
from certificates.interface.tolerances import TOLERANCE, validate

from .. import _witnesses
from .._model.errors import InputError
from .._model.exact_arrays import Array, Record
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._readers.answers.iterates import Iterates, from_arrays, read_iterates
from .._readers.problems.by_suffix import read_problem
from .._readers.text import FilePath
from . import checking
from .method_run import ACCELERATED, MethodRun
from .multiprox_run import MultiproxRun, enters
from .printing import printed_rounding

LOOSER = (1e-3, 1e-4, 1e-5)  # tolerances at which a run of Multiprox may still be called inexact


@np.errstate(all="ignore")
@_witnesses.reading_once()
def audit_iterates(
    problem: Problem | FilePath,
    iterates: Any,
    *,
    method: str | None = None,
    alpha: Any = None,
    nu: Any = None,
    tol: float | None = None,
    certificate: FilePath | None = None,
    radius: float | None = None,
    kernels: Sequence[Any] = (),
) -> Report:
    """Checks that each step of a run is one of `method`: "proximal-gradient", "fista", or by default "multiprox".

    `iterates` is a file, or an array with one iterate per row from x0 on. `alpha` and `nu` have one row per step, or
    one for all steps, and are recovered if they are absent. `tol` is 1e-6 unless given. `kernels` are the problem's
    own kernels, whose twins are run and taken on trust. The first entry of the report's `failures` names the first
    iteration that is proved wrong. See docs/iterates.md.
    """
    checking.validate(tol, radius)
    try:
        validate(tol, 200, radius, kernels)
    except ValueError as error:
        raise InputError(str(error)) from None
    if method not in (None, "multiprox", *ACCELERATED):
        raise InputError(f"method must be multiprox, {' or '.join(ACCELERATED)}, not {method!r}")
    problem = read_problem(problem) if isinstance(problem, str | os.PathLike) else problem
    if not isinstance(problem, Problem):
        raise TypeError(f"audit_iterates needs a Problem, not a {type(problem).__name__}")
    if not isinstance(iterates, str | os.PathLike):
        run = from_arrays(iterates, alpha, nu, problem)
    elif alpha is None and nu is None:
        run = read_iterates(iterates, problem)
    else:
        raise InputError("with a file of iterates, alpha and nu are columns of the file")
    if problem.auxiliary:
        raise InputError(
            "this problem needs auxiliary variables to take the form g(F(x)), so its steps are not those of your "
            "run. State it with the variables that your method updates"
        )
    whole = _Audit(problem, run, method or "multiprox", tol or TOLERANCE, kernels)
    audit, hints = whole.from_a_feasible_start(), list[str]()
    try:
        report = audit.report(certificate, radius)
    except InputError as error:
        if method is None and (other := next(whole.other_methods(), None)):
            raise InputError(f"{error}. However, {other}") from None
        raise
    if report.verdict != "verified" and report.steps_verified < report.steps:
        hints += whole.looser_tolerance() if whole.method == "multiprox" else []
        hints += whole.other_methods() if method != "multiprox" and not report.caveat else []
    return audit.renumbered(report, hints, certificate is not None)


@dataclass(frozen=True, eq=False)
class _Audit:
    problem: Problem
    run: Iterates
    method: str
    tol: float
    kernels: Sequence[Any]

    def from_a_feasible_start(self) -> "_Audit":
        """Multiprox has no step from outside the constraints."""
        problem, run = self.problem, self.run
        if self.method != "multiprox" or not enters(problem, run, self.tol):
            return self
        rest = [None if part is None else part[1:] for part in (run.alpha, run.nu)]
        run = replace(run, points=run.points[1:], alpha=rest[0], nu=rest[1], first=run.first + 1)
        assumed = [*problem.assumed, "the first step, from an infeasible point, is right"]
        return replace(self, problem=replace(problem, assumed=assumed), run=run)

    @cached_property
    def _checker(self) -> Checker:
        return checking.checker(self.problem, self.kernels)

    def _readings(self) -> Iterator[MultiproxRun | MethodRun]:
        """With the iterates as exact, and then as rounded in print, if they look it."""
        printed = printed_rounding(np.array(self.run.points))
        for rounding in [None, printed] if printed.any() else [None]:
            if self.method == "multiprox":
                yield MultiproxRun(self.problem, self.run, self.tol, rounding)
            else:
                yield MethodRun(self.problem, self.run, self.method, self.tol, rounding)

    def _records(self, reading: MultiproxRun | MethodRun, enclosing: bool) -> Iterator[Record]:
        run = self.run
        yield from reading.records(self._checker.header(reading.kind))
        end: Record = {"status": "error" if run.cut else "stopped", "steps": len(run.points) - 1}
        end |= {"value": _value(self.problem, run.points[-1])}
        enclosing = enclosing and not run.cut
        yield {"end": end | (_witnesses.enclose(self.problem, run.points[-1], reading.nu) if enclosing else {})}

    def report(self, certificate: FilePath | None, radius: float | None) -> Report:
        for reading in self._readings():
            records = self._records(reading, enclosing=True)
            report = checking.checked(self._checker, records, certificate, tol=self.tol, radius=radius)
            if report.verdict == "verified":
                break
        return replace(report, notes=[*reading.notes, *report.notes])

    def _trial(self) -> Report | None:
        """The checker's report, without bounds, unless the run is plainly not of this method."""
        audit, report = self.from_a_feasible_start(), None
        with suppress(InputError):
            for reading in audit._readings():
                if isinstance(reading, MultiproxRun) or reading.may_hold:
                    report = audit._checker.check(audit._records(reading, enclosing=False), tol=self.tol)
                    if report.steps_verified == report.steps:
                        break
        return report

    def other_methods(self) -> Iterator[str]:
        """A run that does not hold has a caveat only if it is inexact."""
        for method in (method for method in ACCELERATED if method != self.method):
            report = replace(self, method=method)._trial()
            if report and (report.steps_verified == report.steps or (report.caveat and self.method == "multiprox")):
                caveat = f"; {report.caveat}" if report.caveat else ""
                yield f'the run fits another method: try method="{method}" (--method {method}){caveat}'
                return

    def looser_tolerance(self) -> Iterator[str]:
        enough = None
        for tol in (tol for tol in LOOSER if tol > self.tol):
            report = replace(self, tol=tol)._trial()
            if not report or report.steps_verified < report.steps:
                break
            enough = tol
        if enough:
            cause = "every step is nearly right, as with an inexact subproblem or a slight fault"
            yield f"{cause}: the steps would pass with tol={enough:.0e}"

    def renumbered(self, report: Report, hints: list[str], saved: bool) -> Report:
        """With the run's own numbers for its iterations, and the notes that are not the checker's."""
        first, cut = self.run.first, self.run.cut
        failures, undecided = (
            [replace(entry, step=entry.step + first) for entry in entries]
            for entries in (report.failures, report.undecided)
        )
        checks = {
            name: outcome if outcome.step is None else replace(outcome, step=outcome.step + first)
            for name, outcome in report.checks.items()
        }
        notes = []
        if failures:
            broken = dict.fromkeys(failure.check for failure in failures if failure.step == failures[0].step)
            notes.append(f"iteration {failures[0].step} is the first to break a check: {', '.join(broken)}")
        notes += [*hints, *report.notes, *self.run.notes, *self.problem.notes]
        notes += [f"the iterate in {cut} is not finite, so only the steps before it are checked"] * bool(cut)
        if report.verdict == "verified":
            notes.append(f"the verdict is on the steps; the last iterate has the value {report.value!r}")
        if saved:
            shift = f"; its step k is iteration k + {first}" if first else ""
            usual = "1e-9" if self.method == "multiprox" else "1e-6"
            notes.append(f"check the certificate with --tol {self.tol:g}, since it is otherwise held to {usual}{shift}")
        notes = list(dict.fromkeys(notes))
        return replace(report, failures=failures, undecided=undecided, notes=notes, checks=checks, status=None)


def _value(problem: Problem, x: Array) -> float:
    """g(F) without its indicators."""
    with suppress(FloatingPointError):
        return float(np.nan_to_num(tabulate(problem).value(problem.evaluate(x)[0]), posinf=0))
    return 0.0
