"""The feasible points, multipliers and rays of a conic form, each as the v with Mv + m in bounds and in shapes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from certificates.interface import conic

from ..._model.exact_arrays import Array
from . import shapes

Rows = Any  # an array of indices, or a mask


@dataclass(frozen=True, eq=False)
class Region:
    """`cones` has the rows of each point of a shape. A move of a `kinked` row away from 0 has a price."""

    M: Any
    m: Array
    low: Array
    high: Array
    cones: list[tuple[Rows, shapes.Shape]]
    kinked: Rows = False

    @cached_property
    def absolute(self) -> Any:
        return abs(self.M)

    @cached_property
    def units(self) -> tuple[Array, Array]:
        """Of the rows and of the variables, in which the largest entry of each row and column is about 1."""
        coo = self.absolute.tocoo()
        coupled = (np.diff(self.M.indptr) > 1)[coo.row]
        i, j, entries = coo.row[coupled], coo.col[coupled], coo.data[coupled]
        rows, columns = np.ones(len(self.m)), np.ones(self.M.shape[1])
        for _ in range(4):
            scaled, down, across = entries * columns[j] / rows[i], np.zeros(len(rows)), np.zeros(len(columns))
            np.maximum.at(down, i, scaled)
            np.maximum.at(across, j, scaled)
            rows *= np.sqrt(np.where(down > 0, down, 1))
            columns /= np.sqrt(np.where(across > 0, across, 1))
        return self.absolute @ columns, columns

    @cached_property
    def in_cones(self) -> Rows:
        mask = np.zeros(len(self.m), bool)
        for rows, _ in self.cones:
            mask[rows] = True
        return mask

    @cached_property
    def bounded(self) -> Rows:
        return np.isfinite(self.low) | np.isfinite(self.high)

    def at(self, v: Array) -> Array:
        return self.M @ v + self.m

    def only(self, keep: Rows) -> "Region":
        """The other rows become 0, and free."""
        cones = [(rows[on], shape.of_some(on)) for rows, shape in self.cones if (on := keep[rows[:, 0]]).any()]
        M = sparse.csr_array(sparse.diags_array(1.0 * keep) @ self.M)
        M.eliminate_zeros()
        return Region(M, self.m * keep, np.where(keep, self.low, -np.inf), np.where(keep, self.high, np.inf), cones)

    def directions(self) -> "Region":
        low, high = (np.where(np.isfinite(ends), 0, ends) for ends in (self.low, self.high))
        return replace(self, m=0 * self.m, low=low, high=high)


@dataclass(frozen=True, eq=False)
class Program:
    """min weights·(Gu + h) over the `primal` region, whose rows are Gu + h."""

    form: conic.Relaxation
    primal: Region
    weights: Array

    @staticmethod
    def of(form: conic.Relaxation) -> "Program":
        height = len(form.h)
        low, high, weights, cones = np.full(height, -np.inf), np.full(height, np.inf), np.zeros(height), []
        for rows, block in form.blocks:
            if isinstance(block, conic.Weighted):
                weights[rows] = block.low.floats
            elif isinstance(block, conic.Box):
                low[rows] = np.where(block.has_lower, block.lower.floats, -np.inf)
                high[rows] = np.where(block.has_upper, block.upper.floats, np.inf)
            elif isinstance(block, conic.Nonnegative | conic.Origin):
                low[rows], high[rows] = 0, 0 if isinstance(block, conic.Origin) else np.inf
            else:
                cones.append((rows.reshape(-1, block.size), _shape(block)))
        return Program(form, Region(sparse.csr_array(form.g.data), form.h.floats, low, high, cones), weights)

    @cached_property
    def constraints(self) -> Rows:
        """The rows that a feasible point depends on: all but those of the objective, and of what only it uses."""
        return self.with_lifts((self.form.owners < 0) & (self.primal.bounded | self.primal.in_cones))

    def with_lifts(self, keep: Rows) -> Rows:
        """These rows, and those of the definitions that they use."""
        region, owners, keep = self.primal, self.form.owners, keep.copy()
        while (more := ~keep & (owners >= 0) & (keep @ region.absolute > 0)[owners]).any():
            keep |= more
        return keep

    def dual_prices(self, u: Array) -> Array:
        """For the rows of the dual region: what a unit of each multiplier costs, which is its row's slack at u."""
        region, z = self.primal, self.primal.at(u)
        prices = np.nan_to_num([abs(z - region.low), abs(region.high - z)], posinf=0).max(axis=0)
        for rows, _ in region.cones:
            prices[rows] = abs(z[rows])
        return np.r_[prices, np.zeros(len(u))]

    def dual(self, share: float, idle: Rows = None) -> Region:
        """The multipliers, which are 0 in the `idle` rows. Its first rows go with those of G, and the last say that
        the multipliers are stationary."""
        primal, height = self.primal, len(self.weights)
        low = np.where(np.isfinite(primal.low), -np.inf, self.weights)
        high = np.where(np.isfinite(primal.high), np.inf, self.weights)
        factors, cones, extra = np.ones(height), [], sparse.csr_array((height, height))
        for rows, shape in (primal if idle is None else primal.only(~idle)).cones:
            low[rows], high[rows], factors[rows] = -np.inf, np.inf, -1
            if isinstance(shape, shapes.Paraboloid):
                bend = np.full(rows.shape[1] - 1, 0.5) if shape.Q is None else abs(shape.Q).sum(axis=1)
                shape = shapes.Priced(bend, share)
            elif isinstance(shape, shapes.Power):
                factors[rows[:, :-1]] /= shape.weights
            elif isinstance(shape, shapes.Semidefinite):
                factors[rows] /= 2 - shape.inward(np.ones(rows.shape))
            elif isinstance(shape, shapes.Exponential):  # (u − v, −u, w) of −ν = (u, v, w)
                factors[rows[:, 1]], places = 0, (rows[:, :2].ravel(), rows[:, 1::-1].ravel())
                extra = extra + sparse.csr_array((np.ones(2 * len(rows)), places), extra.shape)
            cones.append((rows, shape))
        if idle is not None:
            low[idle], high[idle] = 0, 0
        M = sparse.vstack([sparse.diags_array(factors) + extra, self.form.stationarity.data], format="csr")
        M.eliminate_zeros()
        zeros, kinked = np.zeros(primal.M.shape[1]), np.isfinite(primal.high - primal.low) & (primal.low < primal.high)
        return Region(M, np.zeros(M.shape[0]), np.r_[low, zeros], np.r_[high, zeros], cones, np.r_[kinked, zeros > 0])


def _shape(block: Any) -> shapes.Shape:
    if isinstance(block, conic.Power):
        return shapes.Power(np.asarray(block.weights.lo / block.weights.den, dtype=float))
    if isinstance(block, conic.Form):
        return shapes.Paraboloid(sparse.csr_array((block.q.data + block.q.data.T) / 2))
    plain = {
        conic.Paraboloid: shapes.Paraboloid,
        conic.SecondOrder: shapes.SecondOrder,
        conic.Exponential: shapes.Exponential,
        conic.Semidefinite: shapes.Semidefinite,
    }
    return plain[type(block)]()
