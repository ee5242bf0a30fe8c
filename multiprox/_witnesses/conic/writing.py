"""From a point inside a region to candidates for a witness, in order of cost."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from certificates.interface import conic

from ..._model.exact_arrays import Array, Record, pack
from .. import rational
from .exactness import System, holds, implied_record
from .projection import Inside
from .region import Program


def sum_record(parts: list[Any], cut: slice = slice(None)) -> Any:
    written = [part[cut] if type(part) is list else pack(part[cut]) for part in parts]
    return written[0] if len(parts) == 1 else {"sum": written}


def with_exact(floats: Array, exact: dict[int, Any]) -> list[Any]:
    """The parts of a vector in which some entries are given exactly."""
    rest = {j: value - rational.exact(floats[j]) for j, value in exact.items()}
    if not any(rest.values()):
        return [floats]
    entries: list[Any] = [0] * len(floats)
    for j, value in rest.items():
        entries[j] = str(value)
    return [floats, entries]


def points(problem: Any, inside: Inside, ray: bool = False) -> Iterator[tuple[Any, Record, dict[int, float]]]:
    """Each is a point of the checker's `problem` with its hints, and by how much it needs some rows widened."""
    x, held, m = inside.v[: problem.free], inside.held[: problem.m], problem.m
    own, lower = np.zeros(m, bool), np.zeros(m, bool)
    for block in problem.affine:
        own[block.rows] = block.a.absolute @ (1.0 * (np.arange(problem.n) >= problem.free)) == 0
    boxed = np.zeros(m, bool)
    for rows, box in problem.kernel.blocks:
        if isinstance(box, conic.Box):
            boxed[rows], lower[rows] = True, box.has_lower & (ray | (held[rows] == box.lower.floats))
    chosen = own & boxed & ~np.isnan(held)
    sides = {"lower": np.flatnonzero(chosen & lower), "upper": np.flatnonzero(chosen & ~lower)}
    if not chosen.any():
        yield pack(x), {}, {}
        return
    rows, a, b, _ = conic.held(problem, {key: pack(side) for key, side in sides.items()})
    b, moving = b * rational.ZERO if ray else b, inside.scales[: len(x)] > 0
    i, j, entries = conic.triplets(a)
    residual, exact = a.times(conic.Vector.of_floats(x)) - b, {}
    for k in np.flatnonzero((np.bincount(i) == 1)[i] & (residual.lo != 0)[i] & ~moving[j]).tolist():
        exact[int(j[k])] = b[i[k]] / (a.listed[2][k] if a.listed else rational.exact(entries[k]))

    def corrector(dropped: Any) -> Any:
        correct = inside.corrector(rows[dropped])
        return lambda change: correct(np.bincount(rows, change, m))[: len(x)]

    system, start = System(a, b, moving), with_exact(x, exact)
    hints = {key: pack(where) for key, where in (sides | {"fixed": np.flatnonzero(~moving)}).items() if len(where)}
    parts, residual = system.refined(start, corrector([]))
    yield sum_record(parts), hints, {}
    if problem.definitions and (whole := system.finished(parts, residual, inside.scales[: len(x)])):
        yield sum_record(whole), {}, {}
    if dependence := system.dependent():
        parts, residual = system.refined(start, corrector(dependence.rows), dependence.rows)
        sums = {i: weights for i, weights in dependence.exactly().items() if holds(weights, i, residual)}
        # The others are not held. They may hold by themselves, or else when they are widened.
        loose = np.setdiff1d(dependence.rows, list(sums))
        place = np.cumsum(~np.isin(np.arange(len(rows)), loose)) - 1
        sums = {int(place[i]): {int(place[k]): w for k, w in weights.items()} for i, weights in sums.items()}
        hints |= {key: pack(np.setdiff1d(side, rows[loose])) for key, side in sides.items()}
        hints |= implied_record(sums, len(rows) - len(loose))
        if not any(problem.kernel.equalities[rows[i]] and residual.lo[i] for i in loose):
            yield sum_record(parts), hints, {}
        terms = a.absolute @ abs(x) + abs(b.floats)
        if len(loose):
            yield (
                sum_record(parts),
                hints,
                dict(zip(rows[loose].tolist(), (2 * abs(residual.floats) + 2.0**-56 * terms)[loose].tolist())),
            )


def multipliers(program: Program, m: int, inside: Inside, objective: bool = True) -> Iterator[Record]:
    """Lower witnesses, or without the `objective`, infeasible ones. F has m rows."""
    form, nu, moving = program.form, inside.v, inside.scales > 0
    exact = {
        int(i): weight
        for rows, block in form.blocks
        if objective and isinstance(block, conic.Weighted)
        for i, weight in zip(rows, block.low)
    }
    system = System(form.stationarity, conic.Vector.of_floats(np.zeros(form.g.shape[1])), moving)

    def written(dropped: Any) -> Record:
        correct = inside.corrector(len(nu) + np.array(dropped, int))
        parts = system.refined(with_exact(nu, exact), lambda change: correct(np.r_[0 * nu, change]), dropped)[0]
        return {"nu": sum_record(parts, slice(m))} | (
            {"lifted": sum_record(parts, slice(m, None))} if len(nu) > m else {}
        )

    hints = {"fixed": pack(np.flatnonzero(~moving))}
    yield written([]) | {"exists": hints}
    if (dependence := system.dependent()) and len(sums := dependence.exactly()) == len(dependence.rows):
        yield written(dependence.rows) | {"exists": hints | implied_record(sums, len(system.b))}
