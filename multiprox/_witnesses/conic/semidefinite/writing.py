"""From a matrix that is definite on its face to candidates for a witness, in order of cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from certificates.interface import conic

from ...._model.exact_arrays import Array, Record, pack
from ... import rational
from ..exactness import System, holds, implied_record
from ..least_squares import LeastMove
from ..writing import sum_record, with_exact
from .blocks import Face
from .dependence import dependent, exactly
from .forms import Form


def _faces(form: Form, face: Face, rows: int) -> Record:
    """Of the cones among the first `rows`."""
    records = []
    for block, sums in face.items():
        if not form.senses[block] and form.rows[block] < rows:
            dropped = sorted(sums)
            entries = [(k, j, w) for k, i in enumerate(dropped) for j, w in sums[i].items()]
            i, j, values = zip(*entries) if entries else ((), (), ())
            shape = [len(dropped), int(form.blocks.orders[block])]
            weights = {"shape": shape, "rows": list(i), "cols": list(j), "values": rational.written(values)}
            records.append({"row": int(form.rows[block]), "dropped": dropped, "weights": weights})
    return {"faces": records} if records else {}


def _solutions(system: System, start: list[Any], units: Array) -> Iterator[tuple[list[Any], Record]]:
    """The parts of a sum that nearly solves the system, with the hints for that."""
    A, height = sparse.csr_array(system.a.data), len(system.b)
    fixed = {"fixed": pack(np.flatnonzero(~system.moving))} if not system.moving.all() else {}

    def refined(loose: Any) -> tuple[list[Any], Any]:
        move = LeastMove(A, units * system.moving, np.where(np.isin(np.arange(height), loose), np.inf, 0))
        return system.refined(start, lambda change: move(change, 1e-15), loose)

    dependence = dependent(system) if A.shape[0] else None
    if dependence is None:
        yield refined([])[0], fixed
        return
    parts, residual = refined(dependence.rows)
    sums = {i: weights for i, weights in exactly(dependence).items() if holds(weights, i, residual)}
    if len(sums) < len(dependence.rows):
        parts = refined(list(sums))[0]
    yield parts, fixed | implied_record(sums, height)


def points(problem: Any, form: Form, face: Face, u: Array, ray: bool = False) -> Iterator[tuple[Any, Record]]:
    """Each is a point of the checker's `problem`, or a `ray`, with its hints."""
    x, region = u[: problem.free], form.program.primal
    own = (region.absolute @ (1.0 * (np.arange(len(u)) >= problem.free)) == 0) & (np.arange(len(region.m)) < problem.m)
    tight = np.array(list(face), int)
    sides = {"lower": np.r_[form.equal, form.rows[tight[form.senses[tight] > 0]]]}
    sides["upper"] = np.setdiff1d(form.rows[tight[form.senses[tight] < 0]], sides["lower"])
    hints: Record = {key: pack(np.sort(rows[own[rows]])) for key, rows in sides.items() if own[rows].any()}
    hints |= _faces(form, face, problem.m)
    if not hints:
        yield pack(x), {}
        return
    _, a, b, _ = conic.held(problem, hints)
    system = System(a, b * rational.ZERO if ray else b, np.ones(len(x), bool))
    for parts, more in _solutions(system, [x], region.units[1][: len(x)]):
        yield sum_record(parts), hints | more


def multipliers(m: int, form: Form, face: Face, nu: Array, objective: bool = True) -> Iterator[Record]:
    """Lower witnesses, or without the `objective`, infeasible ones. F has m rows."""
    relaxation = form.program.form
    moving = abs(form.blocks.on(face)[2]).sum(axis=1) @ abs(form.T) > 0
    moving[form.equal] = True
    hints = _faces(form, face, len(nu))
    a, _ = conic.stationary(relaxation, hints)
    exact = {
        int(i): weight
        for rows, block in relaxation.blocks
        if objective and isinstance(block, conic.Weighted)
        for i, weight in zip(rows, block.low)
    }
    system = System(a, conic.Vector.of_floats(np.zeros(a.shape[0])), moving)
    units = form.program.primal.units[0]
    for parts, more in _solutions(system, with_exact(nu, exact), 1 / np.where(units > 0, units, 1)):
        lifted = {"lifted": sum_record(parts, slice(m, None))} if len(nu) > m else {}
        yield {"nu": sum_record(parts, slice(m)), "exists": hints | more} | lifted
