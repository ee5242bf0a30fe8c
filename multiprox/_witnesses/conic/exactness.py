"""Brings a point so near its equalities that the checker can prove an exact solution beside it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import qdldl
from flint import fmpq
from scipy import sparse

from certificates.interface import conic

from ..._model.exact_arrays import Array, Record
from .. import rational
from ..effort import TooCostly
from .region import Rows

SETTLED = 2.0**-90  # of a row's terms
DEPENDENT = 1e-10  # a pivot of BBᵀ, for rows of length 1
MOST_DEPENDENT, MOST_EXACT = 3000, 60


@dataclass(frozen=True, eq=False)
class System:
    """Ax = b exactly, in which only the `moving` variables may change."""

    a: conic.Matrix
    b: conic.Vector
    moving: Rows

    def refined(self, parts: list[Any], correct: Callable[[Array], Array], loose: Rows = ()) -> tuple[list[Any], Any]:
        """The parts of a sum that meets the equalities more closely, and its exact residual. The first part given is
        an array, and any other a list of rationals."""
        parts, residual = list(parts), self.a.times(conic.Vector.of_floats(parts[0])) - self.b
        for rationals in parts[1:]:
            residual = residual + self.a.times(conic.read_vector(rationals, len(rationals)))
        terms = self.a.absolute @ abs(parts[0])
        terms, last = terms + terms.mean() if len(terms) else terms, np.inf
        for _ in range(3):
            r = residual.floats.copy()
            r[list(loose)] = 0
            worst = np.max(np.where(r != 0, abs(r) / terms, 0), initial=0)
            if worst <= SETTLED or worst > last / 1000:
                break
            step = np.nan_to_num(correct(-r), posinf=0, neginf=0) * self.moving
            step[abs(step) < 2.0**-80 * abs(step).max()] = 0  # they would only lengthen the numbers
            parts.append(step)
            residual, last = residual + self.a.times(conic.Vector.of_floats(step)), worst
        return parts, residual

    def finished(self, parts: list[Any], residual: Any, scales: Array) -> list[Any] | None:
        """With one more part, of rationals, that meets a few equalities exactly. Then no interval is needed, which a
        constraint with no room could not bear."""
        from scipy.linalg import qr

        B = sparse.csr_array(self.a.data) * (scales * self.moving)
        if not 0 < len(rows := np.flatnonzero(abs(B).sum(axis=1))) <= MOST_EXACT:
            return None
        columns = qr(sparse.csr_array(B)[rows].toarray(), mode="r", pivoting=True)[1][: len(rows)].tolist()
        entries: dict[int, rational.Row] = {i: {} for i in rows.tolist()}
        i, j, values = self.a.entries
        for k in np.flatnonzero(np.isin(i, rows) & np.isin(j, columns)):
            entries[i[k]][columns.index(j[k])] = values[k]
        with suppress(TooCostly):
            if len(columns) == len(rows) and (
                moves := rational.solve([*entries.values()], [-residual[i] for i in entries])
            ):
                last: list[Any] = [0] * len(scales)
                for column, move in zip(columns, moves):
                    last[column] = str(move)
                return [*parts, last]
        return None

    def dependent(self) -> "Dependence | None":
        """Rows that seem to be sums of others."""
        B = sparse.csr_array(sparse.csr_array(self.a.data) * self.moving)
        B.eliminate_zeros()
        live = np.diff(B.indptr) > 0
        while (alone := live & ((B != 0) @ (1.0 * (1.0 * live @ (B != 0) == 1)) > 0)).sum() > live.sum() / 100:
            live &= ~alone
        if not live.any():
            return None
        rows, B = np.flatnonzero(live), B[np.flatnonzero(live)]
        B, lengths = B[:, np.unique(B.indices)], np.ones(len(rows))
        for _ in range(3):
            B = B / np.sqrt(abs(B).max(axis=0).toarray().ravel())
            lengths *= (own := np.sqrt((B * B).sum(axis=1)))
            B = B / own[:, None]
        B = sparse.csr_array(B)
        _, pivots, order = _factor(B).factors()
        small = np.sort(order[pivots < DEPENDENT])
        if not 0 < len(small) <= MOST_DEPENDENT:
            return None
        rest = np.setdiff1d(np.arange(len(rows)), small)
        factor, kept, weights = _factor(B[rest]), B[rest], []
        for i in small:
            target = B[[i]].toarray().ravel()
            w = factor.solve(kept @ target)
            w += factor.solve(kept @ (target - w @ kept))
            on = np.flatnonzero(abs(w) > 1e-9 * abs(w).max())
            weights.append(dict(zip(rows[rest[on]].tolist(), (w[on] * lengths[i] / lengths[rest[on]]).tolist())))
        return Dependence(self, rows[small], weights)


def _factor(B: Any) -> Any:
    return qdldl.Solver(sparse.csc_array(B @ B.T + 1e-15 * sparse.eye_array(B.shape[0])))


@dataclass(frozen=True, eq=False)
class Dependence:
    """Each of the `rows` is about the sum of others, with its `weights`."""

    system: System
    rows: Rows
    weights: list[dict[int, float]]

    def exactly(self) -> dict[int, rational.Row]:
        """The rows for which exact weights are found."""
        entries: dict[int, rational.Row] = {i: {} for i in set(self.rows.tolist()).union(*self.weights)}
        rows, columns, values = self.system.a.entries
        for k in np.flatnonzero(np.isin(rows, list(entries)) & self.system.moving[columns]).tolist():
            entries[int(rows[k])][int(columns[k])] = values[k]
        found = {i: _weights(entries, i, near) for i, near in zip(self.rows.tolist(), self.weights)}
        return {i: weights for i, weights in found.items() if weights is not None}


def _weights(entries: dict[int, rational.Row], i: int, near: dict[int, float]) -> rational.Row | None:
    for nearest in (lambda w: fmpq(round(w)), lambda w: rational.simple(w, 10_000)):
        simple = {k: nearest(w) for k, w in near.items()}
        if rational.combined((w, entries[k]) for k, w in simple.items()) == entries[i]:
            return {k: w for k, w in simple.items() if w}
    columns: dict[int, rational.Row] = {}
    for k in (*near, i):
        for j, entry in entries[k].items():
            columns.setdefault(j, {})[k] = entry
    with suppress(TooCostly):
        for null in rational.null_space(list(columns.values()), [*near, i]):
            if i in null:
                return {k: -w for k, w in null.items() if k != i}
    return None


def implied_record(sums: dict[int, rational.Row], height: int) -> Record:
    if not sums:
        return {}
    entries = [(k, i, w) for k, weights in enumerate(sums.values()) for i, w in weights.items()]
    rows, columns, values = zip(*entries)
    weights = {
        "shape": [len(sums), height],
        "rows": list(rows),
        "cols": list(columns),
        "values": rational.written(values),
    }
    return {"implied": {"rows": list(sums), "weights": weights}}


def holds(weights: rational.Row, i: int, residual: Any) -> bool:
    """Whether the constants agree too."""
    return bool(sum((w * residual[k] for k, w in weights.items()), fmpq(0)) == residual[i])
