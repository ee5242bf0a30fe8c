"""The rows that are held at their levels, and the step and multipliers that this implies."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.row_table import Indices, Rows
from .face import factor, factor_independent
from .model import Breakdown, Model

_WORTH_UPDATING = 20
_MOST_UPDATES = 300


class Target(NamedTuple):
    d: Array
    nu: Array
    is_ray: bool
    """The rows cannot all be met, and the dual rises without end in the direction nu."""


class WorkingSet:
    """Each max has a leader, whose multiplier is 1 less the others'; they are held level with it.

    A simple row that is held fixes its variable. Any other is a column of the face. The face measures d in
    units of `length`, which follows |d| so that d and |d|^2/2 are of one size.
    """

    def __init__(self, rows: Rows, model: Model, nu: Array, length: float) -> None:
        self.rows, self.model, self.length = rows, model, length
        self.side = np.where(nu < 0, -1, 1)
        """Whether a held row is at its upper level or its lower one."""
        self.leaders = np.array([group[nu[group].argmax()] for group in rows.groups], dtype=np.intp)
        self.holder = np.full(len(model.x), -1)
        """The row that fixes each variable, or -1."""
        self.columns: Indices = np.arange(0)
        self.hold(np.flatnonzero((rows.least < nu) & (nu < rows.most) & ((nu != 0) | ~rows.inequality)))

    @property
    def held(self) -> Indices:
        return np.concatenate([self.columns, self.holder[self.holder >= 0], self.leaders])

    def hold(self, chosen: Indices) -> None:
        """Start again from as many of the chosen rows as are independent. Earlier simple rows come first."""
        chosen = chosen[~np.isin(chosen, self.leaders)]
        variable = self.rows.variable[chosen]
        self.holder[:] = -1
        self.holder[variable[variable >= 0][::-1]] = chosen[variable >= 0][::-1]
        general = chosen[variable < 0]
        self.face, kept = factor_independent(self._free(), self.normals(general))
        self.columns = general[kept]

    def rebind(self, model: Model) -> None:
        """Move to another model, keeping the factors if the held rows are the same in it."""
        old, self.model = self.model, model
        if model.J is old.J and (model.alpha == old.alpha).all():
            return
        involved = np.concatenate([self.columns, self.leaders])
        moved = model.J[involved] != old.J[involved]
        if moved.sum() or (model.alpha != old.alpha)[involved].any():
            self.hold(self.held)

    def add(self, i: int) -> None:
        j = self.rows.variable[i]
        updating = self._updating()
        if j >= 0:
            self.holder[j] = i
        else:
            self.columns = np.append(self.columns, i)
        if not updating:
            self._refactor()
        elif j >= 0:
            self.face.fix(j)
        else:
            self.face.insert_column(self.normals(np.array([i]))[self.face.free, 0])

    def drop(self, i: int, nu: Array) -> None:
        """Let row i go. A leader hands over to the row of its max with the largest multiplier."""
        j = self.rows.variable[i]
        if i in self.leaders:
            members = np.flatnonzero(self.rows.group == self.rows.group[i])
            self.leaders[self.rows.group[i]] = heir = members[nu[members].argmax()]
            self.columns = self.columns[self.columns != heir]
            self._refactor()
        elif j >= 0:
            self.holder[j] = -1
            if self._updating() and not len(self.leaders):
                self.face.release(j, (self.model.J @ (np.arange(len(self.holder)) == j))[self.columns])
            else:
                self._refactor()
        else:
            position = int((self.columns == i).argmax())
            self.columns = np.delete(self.columns, position)
            self.face.delete_column(position) if self._updating() else self._refactor()

    def elect(self, nu: Array) -> bool:
        """Replace leaders with small multipliers, which subtraction from 1 would give inaccurately."""
        best = np.array([group[nu[group].argmax()] for group in self.rows.groups], dtype=np.intp)
        if not (nu[self.leaders] < nu[best] / 16).any():
            return False
        held = self.held
        self.leaders, self.columns = best, held[(self.rows.variable[held] < 0) & ~np.isin(held, best)]
        self._refactor()
        return True

    def normals(self, chosen: Indices) -> Array:
        """The gradients in (d, t) of the chosen rows, less their leaders', as columns."""
        model, alpha, group = self.model, self.model.alpha, self.rows.group[chosen]
        N = np.column_stack([model.gradients(chosen), alpha[chosen] * self.length])
        if len(self.leaders):
            leaders = self.leaders[group[group >= 0]]
            N[group >= 0] -= np.column_stack([model.gradients(leaders), alpha[leaders] * self.length])
        return N.T

    def levels(self, H: Array) -> tuple[Array, Array]:
        """The lower and upper level of every row, when the rows' values are H."""
        lower, upper = self.rows.lower + self.model.margin, self.rows.upper - self.model.margin
        if len(self.leaders):
            upper = np.where(self.rows.group >= 0, H[self.leaders[self.rows.group]], upper)
        return lower, upper

    def pinned(self) -> tuple[Indices, Array]:
        """The fixed variables and their values."""
        rows, variables = self.rows, np.flatnonzero(self.holder >= 0)
        i = self.holder[variables]
        at = np.where(self.side[i] > 0, rows.at_upper[i], rows.at_lower[i])
        return variables, at - self.side[i] * self.model.margin[i] / rows.slope[i]

    def values(self, d: Array) -> Array:
        return self.model.F + self.model.J @ d + self.model.alpha * (d @ d / 2)

    def target(self, nu: Array) -> Target:
        """The maximizer of the dual when the held rows' multipliers are free, and the others stay at nu."""
        model, base = self.model, nu.copy()
        base[self.held] = 0
        base[self.leaders] = 1
        gradient, curvature = model.transposed @ base, model.alpha @ base + model.proximal
        variables, values = self.pinned()
        d = np.zeros(len(model.x))
        d[variables] = values - model.x[variables]
        h, fixed = self._shortfall(model.F + model.J @ d), float(d @ d)
        for attempt in range(6):
            face, length = self.face, self.length
            free = face.free[:-1]
            c = np.append(gradient[free], curvature * length)
            w, sigma, normal = face.minimize(c, h / length, fixed / length**2)
            d[free] = w[:-1] * length
            size, lifted = math.sqrt(d @ d), face.Q[-1].any()
            if not math.isfinite(size):
                raise Breakdown("the subproblem overflowed")
            if not lifted or size == 0 or 1 / 30 < size / length < 30 or attempt == 5:
                break
            self.length = min(max(size, length * 1e-8), length * 1e8)
            self._refactor()
        if sigma == math.inf:
            mu = -face.solve(face.Q.T @ np.append(d[free] / length, -1))
            return Target(d, self._spread(mu, np.zeros(len(nu)), d / length), True)

        # One correction, along the paraboloid, leaves the held rows in error by their own rounding only.
        change = face.Q @ face.solve(self._shortfall(self.values(d)) / length, transposed=True)
        if normal.any():
            change -= normal * ((change[:-1] @ w[:-1] - change[-1]) / (normal @ normal))
        if not lifted or change @ change <= 1e-18:
            d[free] += change[:-1] * length
        mu = -face.solve(face.Q.T @ (c + sigma * np.append(d[free] / length, -1)))
        return Target(d, self._spread(mu, base, sigma * d / length), False)

    def exchange(self, i: int) -> tuple[Array, float]:
        """Multipliers, with 1 on row i, whose gradients cancel as far as they can; and what is left over."""
        along, rest = self.face.split(self.normals(np.array([i]))[self.face.free, 0])
        base = np.zeros(len(self.side))
        base[i] = 1
        if self.rows.group[i] >= 0:
            base[self.leaders[self.rows.group[i]]] = -1
        return self._spread(-self.face.solve(along), base, np.zeros(len(self.holder))), math.sqrt(rest @ rest)

    def _shortfall(self, H: Array) -> Array:
        lower, upper = self.levels(H)
        return (np.where(self.side > 0, upper, lower) - H)[self.columns]

    def _spread(self, mu: Array, nu: Array, pull: Array) -> Array:
        """Complete nu with the columns' multipliers mu, and those that make J'nu + pull 0 where fixed."""
        nu[self.columns] += mu
        group = self.rows.group[self.columns]
        np.subtract.at(nu, self.leaders[group[group >= 0]], mu[group >= 0])
        variables = np.flatnonzero(self.holder >= 0)
        if len(variables):
            holders = self.holder[variables]
            nu[holders] = -(self.model.transposed @ nu + pull)[variables] / self.rows.slope[holders]
        return nu

    def _free(self) -> Indices:
        return np.append(np.flatnonzero(self.holder < 0), len(self.holder))

    def _updating(self) -> bool:
        return len(self.columns) >= _WORTH_UPDATING and self.face.updates < _MOST_UPDATES

    def _refactor(self) -> None:
        free = self._free()
        if len(self.columns) > len(free):
            raise Breakdown("the working set became singular")
        self.face = factor(free, self.normals(self.columns))
