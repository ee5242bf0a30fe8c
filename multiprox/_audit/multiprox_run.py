"""A run of Multiprox as a certificate, with the multipliers and curvatures that were given or recovered."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from certificates.interface.tolerances import own_rounding

from .._model.exact_arrays import Array, Record, pack
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._readers.answers.iterates import Iterates
from .._runs.certificate import point_record
from .._witnesses.pieces import pieces_of
from .recovery import recover
from .recovery_by_prox import ProximalRecovery

Recovery = Callable[[Point, Point, Array | None, Array | None, Array], tuple[Array, Array]]


def enters(problem: Problem, run: Iterates, tol: float) -> bool:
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


def located(key: str, point: Point) -> Record:
    return point_record(key, point) if point.finite else {key: pack(point.x)}


class MultiproxRun:
    """`nu` and `notes` are known once the records have been read."""

    kind = "run"

    def __init__(self, problem: Problem, run: Iterates, tol: float, printed: Array | None) -> None:
        self.problem, self.run, self.tol, self.printed = problem, run, tol, printed
        self.pieces, self.nu, self.notes = pieces_of(problem), np.zeros(problem.m), list[str]()
        self.recovery: Recovery | None = None
        if missing := [name for name, given in (("multipliers", run.nu), ("curvatures", run.alpha)) if given is None]:
            self.notes.append(f"the {' and '.join(missing)} were recovered: each step has those that fit it best")
            pieces = self.pieces
            self.recovery = ProximalRecovery(problem, tol) if pieces is None else partial(recover, pieces, tol=tol)

    def records(self, header: Record) -> Iterator[Record]:
        """All but the end record."""
        problem, run, tol, printed, pieces = self.problem, self.run, self.tol, self.printed, self.pieces
        x = evaluate(problem, run.points[0])
        method: Record = {"method": {"name": "external"}, "tol": tol, "feasible": "to-tolerance"}
        recovered = [key for key, given in (("nu", run.nu), ("alpha", run.alpha)) if given is None]
        method |= {"recovered": recovered} if recovered else {}
        method |= {} if printed is None else {"printed": pack(printed)}
        travel = np.zeros(problem.n)
        yield header | method | located("start", x)
        noted = run.alpha is not None
        for k, point in enumerate(run.points[1:], start=1):
            y = evaluate(problem, point)
            alpha, nu = (None if part is None else part[k - 1] for part in (run.alpha, run.nu))
            if self.recovery is not None:
                travel, size = np.maximum(travel, abs(point - run.points[0])), np.maximum(abs(x.x), abs(point))
                blur = own_rounding(size, travel, 0.0 if printed is None else printed, tol)
                alpha, nu = self.recovery(x, y, alpha, nu, blur)
            assert alpha is not None and nu is not None
            bent = np.flatnonzero(pieces.hard & (alpha > 0)).tolist() if pieces and not noted else []
            if any(i not in problem.curved for i in bent):
                note = f"iteration {k + run.first} is the first that was fitted with a curvature on an affine row"
                self.notes.append(note)
                noted = True
            yield {"k": k, **located("y", y), "nu": pack(nu), "alpha": pack(alpha)}
            x, self.nu = y, nu
