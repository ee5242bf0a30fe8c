"""`solve`: find a start, run the loop, and write what happened."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from fractions import Fraction
from typing import Any

import numpy as np

from . import _certificate, _progress, _witnesses
from ._components import LeastSquares, Quadratic
from ._data import Array, Record, as_vector, dense, unpack
from ._errors import InputError
from ._loop import Outcome, iterate
from ._methods import METHODS
from ._point import Point, evaluate
from ._problem import Problem
from ._result import MESSAGES, Iteration, Result
from ._rows import Mask, tabulate
from ._start import NoStart
from ._start_in_sets import find_start_in_sets
from ._stepper import Step, Stepper
from .kernels import Separable


def solve(
    problem: Problem,
    x0: Any = None,
    *,
    method: str = "adaptive",
    tol: float = 1e-9,
    max_iter: int = 10_000,
    certificate: str | os.PathLike[str] | None = None,
    callback: Callable[[Iteration, Array], bool | None] | None = None,
    lipschitz: Any = None,
    progress: bool = False,
) -> Result:
    """Minimize g(F(x)) from x0, or from the problem's start. A missing or infeasible start is replaced.

    `tol` bounds the gap in value, relative to max(|value|, min(1, the total decrease)). `certificate` is a
    file to write the steps to. `callback(iteration, x)` sees each step and may return True to stop.
    `lipschitz` gives the curvatures of "multiprox", the constants that "pgnm" and "apgnm" take their
    proximal weight from, and the first curvatures of the other methods: one number for
    all the curved rows, one for each of them, or one for each row of F.
    """
    _validate(problem, method, tol, max_iter)
    x0 = problem.start if x0 is None else x0
    x = np.zeros(problem.n - problem.auxiliary) if x0 is None else x0
    x = problem.point(x, "x0")
    rule = METHODS[method](problem, _curvatures(problem, lipschitz))
    sign, own = -1 if problem.sense == "maximize" else 1, problem.n - problem.auxiliary
    history: list[Iteration] = []

    with ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        rows = tabulate(problem)
        show = stack.enter_context(_progress.progress(progress))
        write = None if certificate is None else stack.enter_context(_certificate.writing(certificate))
        try:
            start = find_start_in_sets(problem, rows, x)
        except NoStart as failure:
            proof = _witnesses.prove_infeasible(problem, failure.x, failure.nu)
            status = "infeasible" if proof else "no_start"
            if write:
                constants = rule.constants(evaluate(problem, x))
                write(_certificate.header(problem, {"name": method} | constants, float(tol), None))
                write({"end": {"status": status, "steps": 0} | ({"infeasible": proof} if proof else {})})
            nu = _floats(proof["nu"]) if proof else None
            return Result(status, MESSAGES[status].format(cause=failure), None, None, 0, nu, _by_label(problem, nu), ())

        def observe(step: Step, previous: Point, value: float) -> bool:
            k, length = len(history) + 1, math.sqrt(2 * step.t)
            history.append(Iteration(k, sign * value, step.sigma, length, float(abs(step.residual).max())))
            if write:
                write(_certificate.step_record(k, step, previous, rows, start.slater))
            show(k, sign * value)
            return bool(callback and callback(history[-1], step.point.x[:own].copy()))

        if write:
            write(_certificate.header(problem, {"name": method} | rule.constants(start.point), float(tol), start))
        outcome = iterate(rule, Stepper(rows, start.pinched != 0), start.point, tol, max_iter, observe)
        value, witnesses = rows.value(outcome.point.F), {}
        suspect = outcome.status in ("diverging", "stalled", "max_iter") and not _strongly_convex(
            problem, rows.most > 0
        )
        if suspect and (proof := _witnesses.prove_unbounded(problem, start.point.x, outcome.direction)):
            outcome, witnesses = outcome._replace(status="unbounded"), {"unbounded": proof}
        if write:
            if outcome.nu is not None and outcome.status not in ("unbounded", "diverging", "error"):
                witnesses = _uncrossed(_witnesses.enclose(problem, outcome.point.x, outcome.nu))
                outcome = _reconcile(outcome, value, tol, witnesses)
            write({"end": {"status": outcome.status, "steps": len(history), "value": value} | witnesses})

    message = MESSAGES[outcome.status].format(cause=outcome.cause)
    x, nu = outcome.point.x[:own].copy(), outcome.nu
    labelled, names = _by_label(problem, nu), problem.names and problem.names[:own]
    return Result(outcome.status, message, x, sign * value + 0.0, len(history), nu, labelled, tuple(history), names)


def _validate(problem: Problem, method: str, tol: float, max_iter: int) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(f"solve needs a Problem, not a {type(problem).__name__}")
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


def _strongly_convex(problem: Problem, weighed: Mask) -> bool:
    """Whether along every ray some weighed quadratic row curves up, so that none need be looked for."""
    if problem.n > 2000:
        return False
    hessian = np.zeros((problem.n, problem.n))
    for i, component in problem.curved.items():
        if weighed[i] and isinstance(component, Quadratic | LeastSquares):
            hessian += dense(component.hessian(np.zeros(problem.n)))
    try:
        np.linalg.cholesky(hessian - 1e-9 * np.diag(hessian.diagonal()))
    except np.linalg.LinAlgError:
        return False
    return True


def _uncrossed(witnesses: Record) -> Record:
    """Without a lower bound that a callable's rounding has put more than a hair above the upper one."""
    if "lower" in witnesses and "upper" in witnesses:
        lower, upper = (float(Fraction(witnesses[key]["bound"])) for key in ("lower", "upper"))
        if lower - upper > max(1, abs(upper)) / 2**41:
            return {key: witness for key, witness in witnesses.items() if key != "lower"}
    return witnesses


def _reconcile(outcome: Outcome, value: float, tol: float, witnesses: Record) -> Outcome:
    """Withdraw `converged` if the upper witness is a clearly better point."""
    if outcome.status == "converged" and "upper" in witnesses:
        gain = value - float(Fraction(witnesses["upper"]["bound"]))
        if gain > 0.9 * tol * max(1, abs(value)):
            return outcome._replace(status="stalled", cause=f"another point is better by {gain:.3g}")
    return outcome


def _floats(vector: Any) -> Array:
    return as_vector(unpack(vector), "nu").floats


def _by_label(problem: Problem, nu: Array | None) -> dict[str, float]:
    totals: dict[str, float] = {}
    for label, multiplier in zip(problem.labels or (), () if nu is None else nu.tolist()):
        if label is not None:
            totals[label] = totals.get(label, 0.0) + multiplier
    return totals
