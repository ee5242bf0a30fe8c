"""Trial steps that a checker will accept: accurate, and feasible in exact arithmetic."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._model.components import Function
from .._model.exact_arrays import EPS, Array
from .._model.point import Point, evaluate
from .._model.row_table import Mask, Rows
from .residual import balanced, cleared
from .subproblem import Bottomless, Breakdown, Empty, Model, Subproblem

# A quarter of what a checker allows by default, for terms that appear in a quantity and for the others.
_TOLERANCE = 2.5e-10
ROUNDING = _TOLERANCE / 1024


@dataclass(frozen=True, eq=False)
class Step:
    rows: Rows
    base: Point
    point: Point
    nu: Array
    alpha: Array
    hidden: Array | float = 0.0
    """The size of terms that may cancel inside callables."""
    mu: float = 0.0
    """The weight of a proximal term mu |d|^2/2 outside g."""

    @cached_property
    def d(self) -> Array:
        return self.point.x - self.base.x

    @cached_property
    def t(self) -> float:
        return float(self.d @ self.d) / 2

    @cached_property
    def sigma(self) -> float:
        return float(self.alpha @ self.nu) + self.mu

    @cached_property
    def H(self) -> Array:
        return self.base.F + self.base.J @ self.d + self.alpha * self.t

    @cached_property
    def residual(self) -> Array:
        return self.base.J.T @ self.nu + self.sigma * self.d

    @cached_property
    def error(self) -> Array:
        """The rounding error in F(y) - H."""
        return self.base.error + self.point.error + 32 * EPS * self.hidden

    @cached_property
    def unmajorized(self) -> Mask:
        """The curved rows that are not below their model at y, up to rounding, unless mu makes up for them."""
        failed = np.zeros(len(self.nu), bool)
        curved = self.base.problem.curved_rows
        failed[curved] = ~(self.error >= self.point.F - self.H)[curved] if self.point.finite else True
        if self.mu and self.point.finite and failed.any():
            lowest = np.where(failed, self.point.F - self.error, self.H)
            rounding = 8 * EPS * float(abs(self.nu) @ abs(self.H))
            failed &= self.rows.value(lowest) > self.rows.value(self.H) + self.mu * self.t + rounding
        return failed


class Stepper:
    """Solves subproblems with a rounding margin on each inequality that is neither a bound nor `pinched`."""

    def __init__(self, rows: Rows, pinched: Mask) -> None:
        self.rows = rows
        self._guarded = rows.inequality & ~pinched & (rows.variable < 0) | rows.fenced
        self._level = rows.equality | pinched | rows.thin
        self._subproblem = Subproblem(rows)
        self._last_move = 0.0
        self._peak = np.zeros(len(pinched))

    def trial(self, base: Point, alpha: Array, mu: float = 0.0) -> Step:
        """The step with these curvatures, or a `Breakdown`. It is feasible if the model majorizes at y."""
        callables = [i for i, component in base.problem.curved.items() if isinstance(component, Function)]
        self._peak[callables] = np.maximum(self._peak, abs(base.F))[callables]
        margin = self._margin(base, min(self._last_move, abs(base.x).max()))
        # At first, no more than a checker allows for each row's own terms.
        margin = np.minimum(margin, 3 * base.error + ROUNDING * (base.absolute @ abs(base.x)))
        try:
            return self._attempt(base, alpha, mu, margin)
        except Bottomless:
            raise
        except Breakdown:
            if resting := self._resting(base, alpha, mu):
                return resting
            # Without the warm start, and with margins that the base itself meets.
            self._subproblem.forget()
            return self._attempt(base, alpha, mu, np.clip(-self.rows.violation(base.F), 0, margin))

    def suggest(self, nu: Array | None) -> None:
        """Multipliers for the first subproblem to start from."""
        self._subproblem.start_from(nu)

    def _resting(self, base: Point, alpha: Array, mu: float) -> Step | None:
        """The step that stays put, if the base is feasible and needs no constraint to be a minimizer."""
        rows = self.rows
        nu = np.where(rows.boxed | (rows.group >= 0), 0, np.where(base.F > 0, rows.most, rows.least))
        nu[[group[base.F[group].argmax()] for group in rows.groups]] = 1
        step = Step(rows, base, base, nu, alpha, mu=mu)
        inside = self.admits(base).all() and (np.clip(base.x, rows.floor, rows.ceiling) == base.x).all()
        return step if inside and not rows.general and self._accurate(step) else None

    def admits(self, point: Point, radius: float = 0.0) -> Mask:
        """The rows that surely hold, given that the point is within the variables' bounds."""
        violation, radius = self.rows.violation(point.F), max(radius, abs(point.x).max())
        allowed = np.where(self._guarded, -point.error, np.inf)
        if self._level.any():
            allowed = np.where(self._level, 2 * ROUNDING * point.reach(radius), allowed)
        return violation <= allowed

    def _margin(self, point: Point, move: float) -> Array:
        """Room for the rounding of F at the point, and for that of a step of this size."""
        if not self._guarded.any():
            return np.zeros(len(point.F))
        return np.where(self._guarded, 3 * point.error + 16 * EPS * move * point.slopes, 0)

    def _attempt(self, base: Point, alpha: Array, mu: float, margin: Array) -> Step:
        rows, hidden = self.rows, np.minimum(self._peak, (alpha + mu) * (base.x @ base.x))
        for _ in range(8):
            try:
                y, nu = self._subproblem.solve(Model(base.x, base.F, base.J, alpha, margin, base.error, mu))
            except Empty as empty:
                # Rows that pinch each other may hold with no margin, when their terms are all 0.
                if not margin[empty.ray != 0].any():
                    raise
                margin = np.where(empty.ray != 0, 0, margin)
                continue
            step = Step(rows, base, self._landing(base, y, nu), nu, alpha, hidden, mu)
            if not step.point.finite:
                return step
            step = self._without_dust(step)
            self._last_move = abs(step.d).max()
            short = ~self.admits(step.point, abs(base.x).max() / 2)
            if step.unmajorized.any() or not short.any():
                if self._accurate(step):
                    return self._balanced(step)
                raise Breakdown("the subproblem could not be solved to the accuracy that a checker needs")
            if (short & self._level).any():
                break
            wider = np.where(short, 3 * margin + 2 * np.maximum(rows.violation(step.point.F), 0), margin)
            margin = np.maximum(wider, np.where(short, self._margin(step.point, self._last_move), 0))
        raise Breakdown("rounding errors kept the step from being feasible")

    def _without_dust(self, step: Step) -> Step:
        """A variable at 0 stays there if its move is only the rounding of the forces on it. A checker would find
        nothing of that size to measure the move by."""
        base, y = step.base, step.point.x
        dust = (base.x == 0) & (y != 0) & (abs(y) <= 64 * EPS * abs(y).max())
        if dust.any():
            dust &= step.sigma * abs(y) <= 64 * EPS * (base.absolute.T @ abs(step.nu))
        if not dust.any():
            return step
        clean = replace(step, point=self._landing(base, np.where(dust, 0, y), step.nu))
        inside = clean.point.finite and self.admits(clean.point, abs(base.x).max() / 2).all()
        return clean if inside and self._accurate(clean) else step

    def _balanced(self, step: Step) -> Step:
        """The step with a residual that is small variable by variable, if it is as good otherwise.

        If the subproblem's rounding has made it worse than its base, it stays there, where that is accurate."""
        rows, base = self.rows, step.base
        rise = rows.value(step.point.F) - rows.value(base.F) if step.sigma == 0 else 0.0
        if rise > float(abs(step.nu) @ step.error) and not base.problem.curved and self.admits(base).all():
            resting = replace(step, point=base)
            inside = (np.clip(base.x, rows.floor, rows.ceiling) == base.x).all()
            step = resting if inside and self._accurate(resting) else step
        y, nu = balanced(self.rows, step.base, step.point.x, step.nu, step.alpha, step.mu)
        y = cleared(rows, base, y, nu, step.sigma)
        if (nu is step.nu and y is step.point.x) or step.unmajorized.any():
            return step
        point = step.point if (y == step.point.x).all() else evaluate(step.base.problem, y)
        better = replace(step, point=point, nu=nu)
        inside = point.finite and self.admits(point, abs(step.base.x).max() / 2).all()
        return better if inside and not better.unmajorized.any() and self._accurate(better) else step

    def _landing(self, base: Point, y: Array, nu: Array) -> Point:
        """Within the bounds, and a hair inside them if a root in an idle constraint has no slope there."""
        rows = self.rows
        point = evaluate(base.problem, np.clip(y, rows.floor, rows.ceiling))
        if point.finite or not np.isfinite(point.F).all() or not np.isfinite(point.slopes[nu != 0]).all():
            return point
        hair = np.minimum(4 * EPS * max(abs(base.x).max(), abs(y).max()), (rows.ceiling - rows.floor) / 2)
        return evaluate(base.problem, np.clip(y, rows.floor + hair, rows.ceiling - hair))

    def _accurate(self, step: Step) -> bool:
        """Stationarity and complementarity, to rounding in norm."""
        rows, base, weights, H = self.rows, step.base, abs(step.nu), step.H
        radius = max(abs(base.x).max(), abs(step.point.x).max())
        allowed = _TOLERANCE * (base.absolute.T @ weights + step.sigma * abs(step.d))
        allowed += ROUNDING * (weights @ base.steepness + step.sigma * radius)
        if not (abs(step.residual) <= allowed).all():
            return False
        slack = _TOLERANCE * (abs(base.F) + base.absolute @ abs(step.d) + step.alpha * step.t)
        slack += ROUNDING * (2 * base.reach(radius) + step.alpha * abs(step.d).sum() * radius)
        slopes = weights + np.where(rows.boxed | (rows.group >= 0), 0, abs(rows.most))
        for group in rows.groups:
            slopes[group[H[group].argmax()]] += 1
        general = sum(block.allowance(H[block.rows], slack[block.rows]) for block in rows.general)
        for block in (block for block in rows.general if block.bounded):
            slack[block.rows] = slack[block.rows].max()
        epsilon = rows.value(H) + rows.conjugate(step.nu, H) - step.nu @ H
        return bool(abs(epsilon) <= slopes @ slack + general and (rows.violation(H) <= slack).all())
