"""The multipliers and curvatures that best explain a step from x to y.

With T = F(x) + Jd and t = |d|²/2, a step needs Jᵀν + σd = 0 and ν ∈ ∂g(H), where H = T + αt ≥ F(y) and σ = αᵀν.
A row whose curvature is free can have any H from F(y) up. So the conditions on α come down to σt ≥ νᵀ(H − T), with
H at the least level that makes each such row active. All of this is linear in ν and σ, which are fitted by
nonnegative least squares, with each condition weighed by the size of its terms as the checker weighs it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certificates.interface.tolerances import RHO, SUMS, share

from .._model.exact_arrays import Array, dense
from .._model.point import Point
from .._witnesses.pieces import Pieces

EXACT = 1e4  # the weight of the equations that keep ν in dom g*
IDLE = 1e3  # a row that is this many tolerances from active has no multiplier to fit


def recover(
    pieces: Pieces, x: Point, y: Point, alpha: Array | None, nu: Array | None, blur: Array, tol: float
) -> tuple[Array, Array]:
    """α and ν, of which at most one is given. Each variable may be off by `blur` tolerances."""
    m = pieces.problem.m
    fallback = np.zeros(m) if alpha is None else alpha, np.zeros(m) if nu is None else nu
    if not (x.finite and y.finite):
        return fallback
    free = np.zeros(m, dtype=bool)
    choices = [free]
    if alpha is None:
        free |= pieces.weight > 0
        free[list(pieces.problem.curved)] = True
        for rows in pieces.groups:
            free[rows] = True
        # Moving balls may put a ball inside a half-space. Bounds on variables are always met as they are.
        halves = pieces.hard & np.isneginf(pieces.low) & (x.slopes > x.steepness) & ~free
        choices += [free | halves] * bool(halves.any())
    steps = [_Step(pieces, x, y, fallback[0], nu, rows, blur, tol) for rows in choices]
    try:
        for step in steps:
            fit = step.fit(majorizing=True)
            if fit.misfit <= tol:
                break
        else:
            # A step that only lacks curvature should be reported as such.
            step, fit = min(((step, step.fit(majorizing=True)) for step in steps), key=lambda pair: pair[1].misfit)
            if alpha is None and (short := steps[0].fit(majorizing=False)).misfit <= tol < fit.misfit / 10:
                step, fit = steps[0], short
        found = step.curvatures(fit.nu, fit.sigma) if alpha is None else alpha, fit.nu
    except (ValueError, RuntimeError):  # the terms overflow
        return fallback
    return found if np.isfinite(found).all() else fallback


@dataclass(frozen=True)
class _Fit:
    nu: Array
    sigma: float
    misfit: float


@dataclass(frozen=True, eq=False)
class _Step:
    """`alpha` is the curvature of the rows that are not `free`."""

    pieces: Pieces
    x: Point
    y: Point
    alpha: Array
    given: Array | None
    free: np.ndarray
    blur: Array
    tol: float

    @cached_property
    def d(self) -> Array:
        return self.y.x - self.x.x

    @cached_property
    def t(self) -> float:
        return float(self.d @ self.d) / 2

    @cached_property
    def T(self) -> Array:
        return self.x.F + self.x.J @ self.d

    @cached_property
    def rounding(self) -> Array:
        """Of F(y) − T, in tolerances."""
        return share(SUMS, self.tol) * (self.x.magnitude + self.y.magnitude)

    @cached_property
    def needed(self) -> Array:
        """The least αt that majorizes each free row."""
        return np.where(self.free, np.maximum(self.y.F - self.T - self.tol / 2 * self.rounding, 0), 0)

    @cached_property
    def scales(self) -> Array:
        x, y = self.x, self.y
        terms = x.absolute @ abs(self.d) + abs(self.alpha) * self.t
        values = np.minimum(abs(x.F) + abs(y.F), x.absolute @ self.blur / RHO)
        return terms + values + self.rounding + (2 * x.absolute + y.absolute) @ self.blur

    @cached_property
    def H(self) -> Array:
        """With each free row at the least level where it is active."""
        pieces = self.pieces
        H = np.where(self.free, np.maximum(self.y.F, self.T), self.T + self.alpha * self.t)
        H = np.where(self.free & pieces.hard, np.maximum(pieces.high, H), H)
        for rows in pieces.groups:
            H[rows] = np.where(self.free[rows], H[rows].max(), H[rows])
        return H

    @cached_property
    def moves(self) -> tuple[Array, np.ndarray, Array, Array]:
        """ν is a base plus nonnegative moves, each with a row, a sign, and the gap in value that it costs.

        A 1-norm's row near its kink has two moves, which share its weight.
        """
        pieces, H, near = self.pieces, self.H, IDLE * self.tol * self.scales
        if self.given is not None:
            return self.given, np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
        soft = np.isfinite(pieces.cap) & (pieces.cap > 0)
        above, below = pieces.slack(H, np.ones(len(H))), H - pieces.low
        above, below = (np.where(soft, np.maximum(2 * gap, 0), abs(gap)) for gap in (above, below))
        grouped = np.zeros(len(H), dtype=bool)
        for rows in pieces.groups:
            grouped[rows] = True
            near[rows] += near[rows][H[rows].argmax()]
        kinked = soft & (abs(H) <= near)
        up = np.flatnonzero(kinked | ((pieces.hard | grouped) & (above <= near)))
        down = np.flatnonzero(kinked | (pieces.hard & (below <= near)))
        base = pieces.weight + np.where(soft & ~kinked, pieces.cap, 0) * np.sign(H)
        signs = np.repeat([1.0, -1.0], [len(up), len(down)])
        return base, np.concatenate([up, down]), signs, np.concatenate([above[up], below[down]])

    def fit(self, majorizing: bool) -> _Fit:
        """Each fit gives the sizes that weigh the next."""
        base = self.moves[0]
        nu = base if self.given is not None else self.pieces.admissible(base)
        pull = np.linalg.norm(self.x.J.T @ nu)
        fit = _Fit(nu, float(self.alpha @ nu), np.inf)
        if self.free.any() and self.t:
            fit = _Fit(nu, pull / max(np.sqrt(2 * self.t), self.blur.max()), np.inf)
        for _ in range(2):
            fit = self._weighed_fit(fit, majorizing)
        return fit

    def _weighed_fit(self, last: _Fit, majorizing: bool) -> _Fit:
        """A variable that can lean on a bound or a kink joins the fit only once that proves not to be enough."""
        x, pieces, (_, rows, signs, gaps) = self.x, self.pieces, self.moves
        size, sigma = abs(last.nu), abs(last.sigma)
        force = x.absolute.T @ size + sigma * (abs(self.d) + 2 * self.blur)
        force += share(SUMS, self.tol) * (force.max() + sigma * abs(x.x))
        force = np.where(force > 0, force, 1.0)
        simple = (pieces.cap[rows] > 0) & (x.slopes == x.steepness)[rows] & (x.slopes[rows] > 0)
        simple &= ~self.free[rows] & (self.alpha[rows] == 0) & (gaps <= self.tol / 4 * self.scales[rows])
        simple &= np.isin(rows, rows[~simple], invert=True) | pieces.hard[rows]
        columns = np.asarray(x.absolute[rows].argmax(axis=1)).ravel() if len(rows) else rows
        slopes = signs * (x.J @ np.ones(len(self.d)))[rows]
        leaning = np.isin(np.arange(len(self.d)), columns[simple])
        while True:
            aside = simple & leaning[columns]
            fit = self._solve(~aside, ~leaning, force, size, majorizing)
            nu, r = fit.nu.copy(), x.J.T @ fit.nu + fit.sigma * self.d
            for k in np.flatnonzero(aside).tolist():
                amount = min(max(-r[columns[k]] / slopes[k], 0), pieces.cap[rows[k]])
                nu[rows[k]] += signs[k] * amount
                r[columns[k]] += slopes[k] * amount
            short = leaning & (abs(r) > max(fit.misfit, self.tol / 4) * force)
            if not short.any():
                return _Fit(nu, fit.sigma, fit.misfit)
            leaning &= ~short

    def _solve(self, chosen: np.ndarray, variables: np.ndarray, force: Array, size: Array, majorizing: bool) -> _Fit:
        """The unknowns are the chosen moves, σ where it is free, and the slacks of σt over νᵀ(H − T) and `needed`."""
        from scipy.optimize import nnls

        pieces, d, base = self.pieces, self.d, self.moves[0]
        rows, signs, gaps = self.moves[1][chosen], self.moves[2][chosen], self.moves[3][chosen]
        pulls = (dense(self.x.J[rows]).T + np.outer(d, self.alpha[rows])) * signs
        value = float(size @ self.scales) or 1.0
        is_free = float(self.free.any())
        stationarity = np.column_stack([pulls, d * is_free, 0 * d, 0 * d, -self.x.J.T @ base - self.alpha @ base * d])
        equations = [(stationarity / force[:, None])[variables], np.append(gaps, [0, 0, 0, 0]) / value]
        if is_free and majorizing and self.t:
            rise = np.where(self.free, self.H - self.T, 0)
            equations.append(np.append(rise[rows] * signs, [-self.t, 1, 0, -rise @ base]) / value)
            bend = float(size @ (self.needed + self.free * self.rounding / 4)) or value
            equations.append(np.append(self.needed[rows] * signs, [-self.t, 0, 1, -self.needed @ base]) / bend)
        shares = [((rows >= group.start) & (rows < group.stop), 1.0) for group in pieces.groups]
        shares += [(rows == i, pieces.cap[i]) for i in set(rows.tolist()) if 0 < pieces.cap[i] < np.inf]
        equations += [EXACT * np.append(members / total, [0, 0, 0, 1]) for members, total in shares if members.any()]
        system = np.vstack(equations)
        norms = np.linalg.norm(system[:, :-1], axis=0)
        norms[norms == 0] = 1
        amounts = nnls(system[:, :-1] / norms, system[:, -1], maxiter=30 * len(norms))[0] / norms
        nu = base + np.bincount(rows, signs * amounts[:-3], len(base))
        nu = nu if self.given is not None else pieces.admissible(nu)
        misfit = abs(system[:, :-1] @ amounts - system[:, -1]).max()
        return _Fit(nu, float(self.alpha @ nu + amounts[-3]), float(misfit))

    def curvatures(self, nu: Array, sigma: float) -> Array:
        """An α with αᵀν = σ that majorizes, and makes the rows with multipliers active, as far as σ allows."""
        if not self.t:
            return np.zeros(len(nu))
        pieces, used = self.pieces, nu > 0
        least = self.needed / self.t
        full = np.where(self.free & used, np.maximum(self.H - self.T, 0) / self.t, least)
        low, high = float(least @ (nu * used)), float(full @ (nu * used))
        if sigma < low * (1 - self.tol / 2) - self.tol * low * (self.blur @ abs(self.d)) / (2 * self.t):
            return np.where(used, least * (sigma / low), least)
        if sigma <= low:
            return least
        if sigma < high:
            return least + (full - least) * ((sigma - low) / (high - low))
        # The rest goes to the objective, where it changes no row's standing.
        raised = self.free & ~pieces.hard & used
        if not raised.any():
            raised = self.free & used
        return full + raised * ((sigma - high) / (nu @ raised)) if raised.any() else full
