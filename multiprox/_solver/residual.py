"""Takes out of a step's residual what the rounding of other variables has left there.

A subproblem is solved to rounding in norm, but a checker holds each variable to its own terms.
"""

import numpy as np

from certificates.interface.tolerances import PLACES

from .._model.exact_arrays import EPS, Array, dense
from .._model.point import Point
from .._model.row_table import Rows

_TOLERANCE = 5e-10  # half of what a checker allows by default
_MOST_CELLS = 250_000


def _excess(base: Point, y: Array, nu: Array, alpha: Array, mu: float) -> tuple[Array, Array]:
    """The residual, and what it may be."""
    d, sigma = y - base.x, float(alpha @ nu) + mu
    allowed = _TOLERANCE * (base.absolute.T @ abs(nu) + sigma * abs(d)) + PLACES * sigma * abs(y)
    return base.J.T @ nu + sigma * d, allowed


def cleared(rows: Rows, base: Point, y: Array, nu: Array, sigma: float) -> Array:
    """y, with 0 for the entries that are lost in the rounding of Jᵀν/σ, if that mends an equality and harms no row."""
    if not (sigma > 0 and rows.equality.any()):
        return y
    lost = (y != 0) & (sigma * abs(y) <= EPS * (base.absolute.T @ abs(nu)))
    if not lost.any():
        return y
    offsets, kept = base.F - base.J @ base.x, np.where(lost, 0, y)
    before, after = (np.maximum(rows.violation(offsets + base.J @ point), 0) for point in (y, kept))
    return kept if (after <= before).all() and (after < before)[rows.equality].any() else y


def balanced(rows: Rows, base: Point, y: Array, nu: Array, alpha: Array, mu: float) -> tuple[Array, Array]:
    """y and ν, moved by rounding errors. Each entry of the residual goes to a bound's multiplier, or else to y."""
    r, allowed = _excess(base, y, nu, alpha, mu)
    off, sigma = abs(r) > allowed, float(alpha @ nu) + mu
    if not off.any():
        return y, nu
    free = (rows.least < nu) & (nu < rows.most) & (nu != 0) & (alpha == 0) & (rows.group < 0)
    for block in rows.general:
        free[block.rows] = False
    y, nu, given = y.copy(), nu.copy(), nu
    faint = (abs(nu) <= _TOLERANCE / 10) & (rows.group >= 0) & (base.absolute @ off > 0)
    nu[faint] = 0
    forces = abs(nu) * base.steepness
    idle = rows.inequality & (rows.variable < 0) & (forces <= _TOLERANCE / 10 * forces.max())
    rested = np.where(idle & (base.absolute @ off > 0), 0, nu)
    r, allowed = _excess(base, y, rested, alpha, mu)
    if (abs(r) <= allowed).all():
        return y, rested
    r = _excess(base, y, nu, alpha, mu)[0]
    held = np.flatnonzero(free & (rows.variable >= 0))
    variables, first = np.unique(rows.variable[held], return_index=True)
    slopes = (base.J @ np.ones(len(y)))[held[first]]
    nu[held[first]] -= np.where(off[variables], r[variables], 0) / slopes
    off[variables] = False
    if sigma > 0:
        reach = 1e-12 * max(abs(y).max(), abs(base.x).max()) + PLACES * (base.absolute.T @ abs(nu)).max() / sigma
        near = off & (abs(r) / sigma <= reach)
        y[near] = np.clip(y - r / sigma, rows.floor, rows.ceiling)[near]
    nu = _signed(rows, nu, given)
    r, allowed = _excess(base, y, nu, alpha, mu)
    if (abs(r) > allowed).any() and 0 < free.sum() * len(y) <= _MOST_CELLS:
        # The least relative change of the multipliers. One that is itself only rounding goes to 0.
        used = allowed > 0
        system = (dense(base.J[np.flatnonzero(free)]).T * nu[free])[used] / allowed[used, None]
        if np.isfinite(system).all():
            change = np.linalg.lstsq(system, -r[used] / allowed[used], rcond=1e-9)[0]
            nu[free] *= np.where(abs(1 + change) < 1e-6, 0, 1 + change)
    return y, _signed(rows, nu, given)


def _signed(rows: Rows, nu: Array, given: Array) -> Array:
    """No multiplier leaves its range, or crosses to a bound that is not active."""
    moved = np.where((nu * given < 0) & rows.inequality, 0, np.clip(nu, rows.least, rows.most))
    return np.where(nu == given, given, moved)
