"""`audit_iterates`: another program's run, as a certificate that is checked step by step."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from certificates import Report
from certificates.interface.tolerances import TOLERANCE, own_rounding

from .. import _witnesses
from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, pack
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._readers.answers.iterates import Iterates, from_arrays, read_iterates
from .._readers.problems.by_suffix import read_problem
from .._readers.text import FilePath
from .._runs.certificate import point_record
from .._witnesses.pieces import pieces_of
from . import checking
from .printing import printed_rounding
from .recovery import recover
from .recovery_by_prox import ProximalRecovery

Recovery = Callable[[Point, Point, Array | None, Array | None, Array], tuple[Array, Array]]


@np.errstate(all="ignore")
@_witnesses.reading_once()
def audit_iterates(
    problem: Problem | FilePath,
    iterates: Any,
    *,
    alpha: Any = None,
    nu: Any = None,
    tol: float | None = None,
    certificate: FilePath | None = None,
    radius: float | None = None,
) -> Report:
    """Checks that each step of a run is a step of Multiprox, which moving balls and proximal gradient steps are.

    `iterates` is a file, or an array with one iterate per row from x0 on. `alpha` and `nu` have one row per step, or
    one for all steps, and are recovered if they are absent. `tol` is 1e-6 unless given. The first entry of the
    report's `failures` names the first iteration that breaks an inequality. See docs/auditing.md.
    """
    checking.validate(tol, radius)
    tol = tol or TOLERANCE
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
    missing = [name for name, given in (("multipliers", run.nu), ("curvatures", run.alpha)) if given is None]
    recovery: Recovery | None = None
    if missing:
        pieces = pieces_of(problem)
        recovery = ProximalRecovery(problem, tol) if pieces is None else partial(recover, pieces, tol=tol)

    notes = [f"the {' and '.join(missing)} were recovered: each step has those that fit it best"] if missing else []
    notes += run.notes
    notes += [f"the iterate in {run.cut} is not finite, so only the steps before it are checked"] * bool(run.cut)
    if _enters(problem, run, tol):
        rest = [None if part is None else part[1:] for part in (run.alpha, run.nu)]
        run = Iterates(run.points[1:], rest[0], rest[1], run.first + 1, run.cut)
        problem = replace(problem, assumed=[*problem.assumed, "the first step, from an infeasible point, is right"])
    checker = checking.checker(problem)
    records = partial(_records, checker.header("run"), problem, run, recovery, tol, notes)
    report = checking.checked(checker, records(None), certificate, tol=tol, radius=radius)
    if report.verdict != "verified" and (printed := printed_rounding(np.array(run.points))).any():
        report = checking.checked(checker, records(printed), certificate, tol=tol, radius=radius)
    notes = list(dict.fromkeys([*notes, *problem.notes]))

    failures, undecided = (
        [replace(entry, step=entry.step + run.first) for entry in entries]
        for entries in (report.failures, report.undecided)
    )
    if failures:
        broken = dict.fromkeys(failure.check for failure in failures if failure.step == failures[0].step)
        notes.insert(0, f"iteration {failures[0].step} is the first to break a check: {', '.join(broken)}")
    if report.verdict == "verified":
        notes.append(f"the verdict is on the steps; the last iterate has the value {report.value!r}")
    if certificate is not None:
        shift = f"; its step k is iteration k + {run.first}" if run.first else ""
        notes.append(f"check the certificate with --tol {tol:g}, since a run is otherwise held to 1e-9{shift}")
    checks = {
        name: outcome if outcome.step is None else replace(outcome, step=outcome.step + run.first)
        for name, outcome in report.checks.items()
    }
    return replace(
        report, failures=failures, undecided=undecided, notes=notes + report.notes, checks=checks, status=None
    )


def _enters(problem: Problem, run: Iterates, tol: float) -> bool:
    """Whether x0 misses only affine constraints and x1 meets them, as after the first projection of a run."""
    if len(run.points) < 3:
        return False
    before, after = (_outside(problem, evaluate(problem, x), tol) for x in run.points[:2])
    return bool(before.any() and not before[list(problem.curved)].any() and not after.any())


def _outside(problem: Problem, point: Point, tol: float) -> Array:
    """The rows that miss the domain of g."""
    if pieces := pieces_of(problem):
        return pieces.hard & (pieces.distance(point.F) > tol * point.magnitude)
    outside = np.zeros(problem.m, dtype=bool)
    for kernel, rows in problem.blocks:
        z = point.F[rows]
        if point.finite and kernel.value(z.copy()) == np.inf:
            outside[rows] = abs(kernel.prox(z.copy(), 1e-30) - z) > tol * point.magnitude[rows].max()
    return outside


def _located(key: str, point: Point) -> Record:
    return point_record(key, point) if point.finite else {key: pack(point.x)}


def _records(
    header: Record,
    problem: Problem,
    run: Iterates,
    recovery: Recovery | None,
    tol: float,
    notes: list[str],
    printed: Array | None,
) -> Iterator[Record]:
    x, pieces = evaluate(problem, run.points[0]), pieces_of(problem)
    method: Record = {"method": {"name": "external"}, "tol": tol, "feasible": "to-tolerance"}
    recovered = [key for key, given in (("nu", run.nu), ("alpha", run.alpha)) if given is None]
    method |= {"recovered": recovered} if recovered else {}
    method |= {} if printed is None else {"printed": pack(printed)}
    travel = np.zeros(problem.n)
    yield header | method | _located("start", x)
    noted = run.alpha is not None
    for k, point in enumerate(run.points[1:], start=1):
        y = evaluate(problem, point)
        alpha, nu = (None if part is None else part[k - 1] for part in (run.alpha, run.nu))
        if recovery is not None:
            travel, size = np.maximum(travel, abs(point - run.points[0])), np.maximum(abs(x.x), abs(point))
            alpha, nu = recovery(x, y, alpha, nu, own_rounding(size, travel, 0.0 if printed is None else printed, tol))
        assert alpha is not None and nu is not None
        if not noted and pieces and any(i not in problem.curved for i in np.flatnonzero(pieces.hard & (alpha > 0))):
            notes.append(f"iteration {k + run.first} is the first that was fitted with a curvature on an affine row")
            noted = True
        yield {"k": k, **_located("y", y), "nu": pack(nu), "alpha": pack(alpha)}
        x = y
    end = {"status": "error" if run.cut else "stopped", "steps": len(run.points) - 1, "value": _value(problem, x)}
    yield {"end": end | ({} if run.cut else _witnesses.enclose(problem, x.x, nu))}


def _value(problem: Problem, point: Point) -> float:
    """g(F) without its indicators."""
    costs = [kernel.value(point.F[rows]) for kernel, rows in problem.blocks if getattr(kernel, "lipschitz", 1)]
    return float(np.nan_to_num(sum(costs), posinf=0))
