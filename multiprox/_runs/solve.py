"""`solve`: find a start, run the loop, and write what happened."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import _witnesses
from .._model.errors import CallableError, InputError
from .._model.exact_arrays import Array, Record, as_vector
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._model.result import MESSAGES, Iteration, Result
from .._model.row_table import Rows, tabulate
from .._output.progress import progress as live_line
from .._solver.loop import Outcome, iterate
from .._solver.methods import METHODS
from .._solver.methods.rule import Rule
from .._solver.start.feasible import NoStart, Start
from .._solver.start.in_sets import find_start_in_sets
from .._solver.stepper import Step, Stepper
from ..kernels import Separable
from ..kernels._cones import Cones
from .certificate import header, step_record
from .conclusion import Effort, conclude, multipliers
from .journal import Journal
from .ray_watch import RayFound, RayWatch
from .resume import Past, read_past


def solve(
    problem: Problem,
    x0: Any = None,
    *,
    method: str | None = None,
    tol: float = 1e-9,
    max_iter: int = 10_000,
    certificate: str | os.PathLike[str] | None = None,
    callback: Callable[[Iteration, Array], bool | None] | None = None,
    lipschitz: Any = None,
    progress: bool = False,
    resume: bool = False,
) -> Result:
    """Minimize g(F(x)) from x0, or from the problem's start. A missing or infeasible start is replaced.

    `method` is "automatic" unless it is given.
    `tol` bounds the gap in value, relative to |value|; docs/certificate-format.md says what stands in for it near 0.
    `certificate` is a file to write the steps to.
    `callback(iteration, x)` sees each step and may return True to stop.
    `lipschitz` gives the curvatures of "multiprox", the constants that "pgnm" and "apgnm" take their
    proximal weight from, and the first curvatures of the other methods: one number for
    all the curved rows, one for each of them, or one for each row of F.
    `resume` goes on from the steps in `certificate`, with their start and method, for up to `max_iter` more.
    """
    _validate(problem, method or "automatic", tol, max_iter)
    if resume and certificate is None:
        raise InputError("resume needs the certificate to go on from")
    x0 = problem.start if x0 is None else x0
    x = problem.point(np.zeros(problem.n - problem.auxiliary) if x0 is None else x0, "x0")
    curvatures = _curvatures(problem, lipschitz)
    with ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        past = None
        if resume and certificate:
            method, past = read_past(certificate, problem, method, curvatures)
        rule = past.rule if past else METHODS[method or "automatic"](problem, curvatures)
        journal = None if certificate is None else stack.enter_context(Journal(certificate))
        show = stack.enter_context(live_line(progress))
        run = _Run(problem, tabulate(problem), rule, float(tol), journal, show, callback)
        try:
            start = run.take_up(past) if past else run.begin(method or "automatic", x)
            outcome, witnesses = run.finish(start, max_iter)
        except NoStart as failure:
            return run.without_start(method or "automatic", x, failure)
        except CallableError as error:
            if run.point is None:
                return run.result("error", f"before the first step, {error}", None)
            outcome, witnesses = Outcome("error", run.point, run.nu, str(error)), {}
        if journal:
            journal.end({"status": outcome.status, "steps": len(run.history), "value": run.value} | witnesses)
        return run.result(outcome.status, outcome.cause, outcome.nu)


@dataclass
class _Run:
    """The stages of a solve, and what it has reached so far."""

    problem: Problem
    rows: Rows
    rule: Rule
    tol: float
    journal: Journal | None
    show: Callable[[int, float], None]
    callback: Callable[[Iteration, Array], bool | None] | None
    history: list[Iteration] = field(default_factory=list)
    point: Point | None = None
    value: float = math.nan
    """g(F) at `point`. It is kept, since a user's kernel that has failed may not answer again."""
    nu: Array | None = None
    remark: str = ""

    def __post_init__(self) -> None:
        self._sign = -1 if self.problem.sense == "maximize" else 1
        self._own = self.problem.n - self.problem.auxiliary

    def begin(self, method: str, x: Array) -> Start:
        start = find_start_in_sets(self.problem, self.rows, x)
        if self.journal:
            self.journal.begin([self._header(method, start.point, start)])
        self.point, self.value = start.point, self.rows.value(start.point.F)
        return start

    def take_up(self, past: Past) -> Start:
        assert self.journal
        self.journal.begin(past.records(self.tol), None if past.ended else past.path)
        self.history = [replace(iteration, value=self._sign * iteration.value) for iteration in past.history]
        self.point, self.nu, self.value = past.point, past.nu, self.rows.value(past.point.F)
        return past.start

    def _header(self, method: str, point: Point, start: Start | None) -> Record:
        return header(self.problem, {"name": method} | self.rule.constants(point), self.tol, start)

    def without_start(self, method: str, x: Array, failure: NoStart) -> Result:
        try:
            proof = _witnesses.prove_infeasible(self.problem, failure.x, failure.nu)
            header = self._header(method, evaluate(self.problem, x), None) if self.journal else {}
        except CallableError as error:
            return self.result("error", f"before the first step, {error}", None)
        status = "infeasible" if proof else "no_start"
        if self.journal:
            self.journal.begin([header])
            self.journal.end({"status": status, "steps": 0} | ({"infeasible": proof} if proof else {}))
        return self.result(status, str(failure), multipliers(proof) if proof else None)

    def finish(self, start: Start, max_iter: int) -> tuple[Outcome, Record]:
        """If the bounds do not bear out the estimate that the run has converged, it goes on once, to a closer one."""
        most = len(self.history) + max_iter
        outcome, witnesses = self.conclude(start, self.go_on(start, max_iter, self.tol))
        if outcome.shortfall is None or len(self.history) == most:
            return outcome, witnesses
        return self.conclude(start, self.go_on(start, most - len(self.history), self.tol * outcome.shortfall / 100))

    def go_on(self, start: Start, max_iter: int, tol: float) -> Outcome:
        def observe(step: Step, previous: Point, value: float) -> bool:
            watch(step)
            k, length = len(self.history) + 1, math.sqrt(2 * step.t)
            iteration = Iteration(k, self._sign * value, step.sigma, length, float(abs(step.residual).max()))
            if self.journal:
                self.journal.step(step_record(k, step, previous, self.rows, start.slater))
            self.history.append(iteration)
            self.point, self.nu, self.value = step.point, step.nu, value
            self.show(k, iteration.value)
            return bool(self.callback and self.callback(iteration, step.point.x[: self._own].copy()))

        assert self.point
        earlier = [self.rows.value(start.point.F), *(self._sign * iteration.value for iteration in self.history)][:-1]
        stepper = Stepper(self.rows, start.pinched != 0)
        watch = RayWatch(start.point)
        try:
            return iterate(self.rule, stepper, self.point, tol, max_iter, observe, earlier)._replace(nu=self.nu)
        except RayFound as found:
            return Outcome("diverging", self.point, self.nu, direction=found.direction)

    def conclude(self, start: Start, outcome: Outcome) -> tuple[Outcome, Record]:
        cut_short = outcome.status == "stopped" or (outcome.status == "max_iter" and len(self.history) < 1000)
        effort: Effort = "least" if not self.journal else "brief" if cut_short else "full"
        outcome, witnesses, self.remark = conclude(self.rows, start.point, outcome, self.tol, effort)
        return outcome, witnesses

    def result(self, status: str, cause: str, nu: Array | None) -> Result:
        message, path = MESSAGES[status].format(cause=cause) + self.remark, self.journal.path if self.journal else None
        if self.journal and path != self.journal.target:
            kept = f"This run is in {path}" if path else "No certificate was written"
            message += f" {kept}." + f" {self.journal.target} is unchanged." * os.path.isfile(self.journal.target)
        x = value = None
        if self.point:
            x, value = self.point.x[: self._own].copy(), self._sign * self.value + 0.0
        labelled, names = _by_label(self.problem, nu), self.problem.names and self.problem.names[: self._own]
        return Result(status, message, x, value, len(self.history), nu, labelled, tuple(self.history), names, path)


def _validate(problem: Problem, method: str, tol: float, max_iter: int) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"solve needs a Problem, not a {type(problem).__name__}")
    if problem.definitions or any(isinstance(kernel, Cones) for kernel, _ in problem.blocks):
        raise InputError("this problem is stated with atoms or cones for an audit, and no method steps on those")
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if not 0 <= tol < math.inf:
        raise InputError(f"tol must be finite and nonnegative, not {tol}")
    if not isinstance(max_iter, int | np.integer) or max_iter < 1:
        raise InputError(f"max_iter must be a positive integer, not {max_iter!r}")


def _curvatures(problem: Problem, lipschitz: Any) -> Array | None:
    if lipschitz is None:
        return None
    given, curved, alpha = as_vector(lipschitz, "lipschitz").floats, list(problem.curved), np.zeros(problem.m)
    if len(given) in (1, len(curved)):
        alpha[curved] = given
    elif len(given) == problem.m:
        alpha = given
    else:
        raise InputError(f"lipschitz has {len(given)} entries, but F has {problem.m} rows, {len(curved)} curved")
    wrong = (alpha < 0) | ((alpha > 0) & ~Separable(problem.kernel).nondecreasing.astype(bool))
    if wrong.any():
        raise InputError(
            f"lipschitz is {alpha[wrong][0]} for {problem.row_name(int(wrong.argmax()))}; it must be "
            "nonnegative, and 0 where the kernel is not nondecreasing"
        )
    return alpha


def _by_label(problem: Problem, nu: Array | None) -> dict[str, float]:
    totals: dict[str, float] = {}
    for label, multiplier in zip(problem.labels or (), () if nu is None else nu.tolist()):
        if label is not None:
            totals[label] = totals.get(label, 0.0) + multiplier
    return totals
