"""Moves a point that is nearly in a region strictly inside it, at little cost.

Each row has a reference value that is inside by a floor at least. One least-squares step meets the equalities, and
keeps each other row near its reference, measured by its own room. A row that is pushed out gets less room, and so more
weight. One that stays out is taken to have no room at all, and is held at its bound.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array
from . import shapes
from .least_squares import LeastMove
from .region import Region, Rows

NOISE = 2.0**-51  # of a row's terms
REACH, FARTHEST = 300.0, 1e8  # a variable with room to spare may move this many times as far as any row has to
ROUNDS, STRIKES, MOST_PINNINGS = 12, 3, 10


@dataclass(frozen=True, eq=False)
class Inside:
    """`held` is the value of each row that is held, and NaN elsewhere. The rest describes the last step."""

    v: Array
    held: Array
    A: Any
    scales: Array
    give: Array
    move: LeastMove

    def corrector(self, dropped: Rows = ()) -> Any:
        """A function from changes of the held rows to a move. The `dropped` rows are let go."""
        give = self.give.copy()
        give[list(dropped)] = np.inf
        move = LeastMove(self.A, self.scales, give) if len(dropped) else self.move
        return lambda change: move(np.r_[change, np.zeros(len(give) - len(change))], 1e-15)


def floors_of(region: Region, v: Array, prices: Array, budget: float, relative: float) -> Array:
    """The room that each row is given: what its share of the `budget` buys at its price, but no more than a
    `relative` part of its size."""
    (rows, columns), terms = region.units, region.absolute @ abs(v) + abs(region.m)
    size = terms + rows * (np.mean(abs(v) / columns) or 1.0)
    prices = prices.copy()
    for where, _ in region.cones:
        prices[where], size[where] = (
            prices[where].max(axis=1, keepdims=True),
            np.maximum(size[where], size[where].mean(axis=1, keepdims=True) / 1000),
        )
    floors = np.fmin(budget / (max(int(np.count_nonzero(prices)), 1) * prices), relative * size)
    return np.minimum(np.maximum(floors, 12 * NOISE * terms + 2.0**-70 * size), (region.high - region.low) / 4)


def project(region: Region, v: Array, floors: Array, rounds: int = ROUNDS) -> Inside | None:
    low, high, height = region.low, region.high, len(region.m)
    held = np.where(low == high, low, np.nan)
    bounded, strikes, v = region.bounded, np.zeros(height), v.copy()
    reach = REACH
    s = np.clip(region.at(v), low + floors, high - floors)
    for rows, shape in region.cones:
        s[rows] = shape.entered(s[rows], shape.inward(floors[rows]))
    for _ in range(rounds):
        fixed = _pin(region, v, held)
        target = np.where(np.isnan(held), s, held)
        inside, strain = _step(region, v, target, held, fixed, floors, reach)
        # Ill-conditioned rows need moves that are far longer than their own changes.
        while strain > 1 and reach < FARTHEST and (np.isnan(held) & ~_within(region, inside.v)).any():
            inside, strain = _step(region, v, target, held, fixed, floors, reach := 1000 * reach)
        v, z = inside.v, region.at(inside.v)
        if not np.isfinite(v).all():
            return None

        noise = NOISE * (region.absolute @ abs(v) + abs(region.m))
        constant, room = region.absolute @ inside.scales == 0, np.minimum(s - low, high - s)
        left = np.minimum(z - low, high - z)
        out = bounded & np.isnan(held) & ~(left > np.where(constant, -noise - 1e-300, noise + room / 1000))
        if (out & constant).any():
            return None
        edge, strikes = np.where(s - low < high - s, low, high), strikes + out
        held = np.where(out & ((strikes >= STRIKES) | (room < 4 * noise)), edge, held)
        s = np.where(out, edge + (s - edge) / 10, np.where(bounded & ~(left > 0) | region.in_cones, s, z))
        for rows, shape in region.cones:
            live = np.isnan(held[rows[:, 0]]) & ~constant[rows].all(axis=1)
            outside = live & ~(shape.room(z[rows] - shape.inward(noise[rows])) > 0)
            out[rows[outside, 0]] = True
            strikes[rows[outside, 0]] += 1
            apex = outside & (strikes[rows[:, 0]] >= STRIKES) & (abs(s[rows]) <= 1000 * floors[rows]).all(axis=1)
            held[rows[apex]] = 0
            s[rows] = _towards(shape, s[rows], z[rows], outside, floors[rows])
        missed = abs(z - held) > 256 * noise + 2.0**-12 * (region.absolute @ inside.scales)
        if not (out.any() or missed.any()):
            return inside
    return None


def _pin(region: Region, v: Array, held: Array) -> Rows:
    """Sets the variables that a held row has alone, or beside others that are pinned at 0. Gives their mask."""
    rows, fixed = np.flatnonzero(~np.isnan(held)), np.zeros(len(v), bool)
    entries, wanted = region.M[rows].tocoo(), (held - region.m)[rows]
    i, j, a = entries.row, entries.col, entries.data
    alone = (np.bincount(i, minlength=len(rows)) == 1)[i]
    for _ in range(MOST_PINNINGS):
        v[j[alone]], fixed[j[alone]] = wanted[i[alone]] / a[alone], True
        left = ~(fixed & (v == 0))[j]
        alone = left & ~fixed[j] & ((np.bincount(i, left, len(rows)) == 1) & (wanted == 0))[i]
        if not alone.any():
            break
    return fixed


def _within(region: Region, v: Array) -> Rows:
    return (region.low <= (z := region.at(v))) & (z <= region.high)


def _towards(shape: shapes.Shape, s: Array, z: Array, outside: Rows, floors: Array) -> Array:
    """The new reference: z where that is inside, and else most of the way to where the line to it leaves."""
    if isinstance(shape, shapes.Semidefinite):
        return shape.entered(z, shape.inward(floors))
    below, above = np.where(outside | ~(shape.room(z) > 0), 0.0, 1.0)[:, None], np.ones((len(s), 1))
    for _ in range(20 * bool((below == 0).any())):
        inside = (shape.room(s + (middle := (below + above) / 2) * (z - s)) > 0)[:, None]
        below, above = np.where(inside, middle, below), np.where(inside, above, middle)
    new = s + np.where(outside[:, None] | (below < 1), 0.9 * below, 1) * (z - s)
    return np.where((shape.room(new) > 0)[:, None], new, s)


def _step(
    region: Region, v: Array, s: Array, held: Array, fixed: Rows, floors: Array, stretch: float
) -> tuple[Inside, float]:
    """The step, and its length in units of the variables' reach."""
    height, free = len(s), np.isnan(held)
    change = s - region.at(v)
    give = np.where(free, np.where(region.kinked, abs(s) + floors, np.minimum(s - region.low, region.high - s)), 0)
    parts, gives, changes = [region.M], [give], [change]
    for rows, shape in region.cones:
        live, (normal, room, leeway) = free[rows[:, 0]], shape.metric(s[rows])
        give[rows[live]] = leeway[live]
        normal, starts = np.nan_to_num(normal[live]).ravel(), np.arange(live.sum() + 1) * rows.shape[1]
        normals = sparse.csr_array((normal, rows[live].ravel(), starts), (len(starts) - 1, height))
        parts.append(normals @ region.M)
        gives.append(room[live])
        changes.append(normals @ change)
    A, give, change = sparse.vstack(parts, format="csr"), np.concatenate(gives), np.concatenate(changes)
    A.eliminate_zeros()
    give = np.nan_to_num(give, nan=np.inf, posinf=np.inf)

    # A row of one variable is no more than a weight and a target for it.
    units, counts = region.units[1].copy(), np.diff(A.indptr)
    units[fixed] = 0
    spans = abs(A) @ units
    needed = np.where((spans > 0) & np.isfinite(give), abs(change) / spans, 0).max(initial=0)
    reach = stretch * max(needed, 2.0**-44 * np.max(abs(v) / region.units[1], initial=0), 1e-100) * units
    alone = np.flatnonzero((counts == 1) & (give > 0))
    columns, weights = A.indices[A.indptr[alone]], A.data[A.indptr[alone]] / give[alone]
    precision = np.bincount(columns, weights**2, len(v)) + reach**-2.0
    shift = np.bincount(columns, weights * change[alone] / give[alone], len(v)) / precision
    give[alone], scales = np.inf, precision**-0.5
    move = LeastMove(A, scales, give)
    step = shift + move(change - A @ shift)
    return Inside(v + step, held, A, scales, give, move), float(np.linalg.norm(step[reach > 0] / reach[reach > 0]))
