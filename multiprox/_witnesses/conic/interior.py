"""Ways to bring a guess strictly inside a region, in order of cost."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._model.exact_arrays import Array
from . import shapes, solver
from .projection import Inside, floors_of, project
from .region import Region, Rows

# The shares of the optimum's size that are given up for room, in turn, in units of the tolerance.
MARGINS = (1e-4, 3e-2)
REDUCTIONS = 3


class Interior:
    def __init__(self, region: Region) -> None:
        self.region = region

    def near(self, v: Array, prices: Array, size: float, tol: float) -> Iterator[Inside | None]:
        """A projection for each margin, and then blends with the centre. A unit of each row's room has its price."""
        for margin in MARGINS:
            yield project(self.region, v, floors_of(self.region, v, prices, margin * tol * size, margin * tol))
        if self.centre is None:
            return
        region, middle = self.centre
        z = region.at(middle)
        cost, room = float(prices @ abs(z - region.at(v))), np.minimum(z - region.low, region.high - z)
        for margin in (*MARGINS, 0.5):
            share = min(margin * tol * size / (cost or 1e-300), 1.0)
            blend = v + share * (middle - v)
            floors = floors_of(region, blend, prices, margin * tol * size / 10, margin * tol)
            least = floors_of(region, blend, prices, 0.0, 0.0)
            yield project(region, blend, np.where(np.isfinite(room), np.maximum(share * room / 2, least), floors))

    def on_its_face(self, v: Array, prices: Array) -> Inside | None:
        """With no room at all where the price is above the slack. That gives up nothing, if the guess is good enough
        to tell."""
        region, units = self.region, self.region.units[0]
        z, length = region.at(v), abs(region.at(v) / units).max() or 1.0
        force = abs(prices * units).max() or 1.0
        small = np.maximum(1e-7, np.minimum(prices * units / force, 1e-4)) * length * units
        face = on_face(region, z, np.minimum(z - region.low, region.high - z) < small, small)
        return project(face, v, floors_of(face, v, prices, 0.0, 0.0))

    @cached_property
    def centre(self) -> tuple[Region, Array] | None:
        """The region without the room that it does not have, and a point deep inside. An interior-point method with no
        objective ends far from every bound that it can leave, and gives the others large multipliers."""
        region, units, found = self.region, self.region.units[0], None
        for _ in range(REDUCTIONS):
            outcome = solver.solve(region, np.zeros(region.M.shape[1]))
            if outcome is None or outcome.status != "solved":
                break
            z = region.at(outcome.v)
            room = np.minimum(z - region.low, region.high - z) / units
            face = on_face(region, z, (room < abs(outcome.nu) * units) & (room < 1e-5), 1e-6 * units)
            found = face, outcome.v
            if sum(len(rows) for rows, _ in face.cones) == sum(len(rows) for rows, _ in region.cones):
                break
            region = face
        return found


def on_face(region: Region, z: Array, stuck: Rows, small: Array) -> Region:
    """The `stuck` rows are held at their nearer bound. Where z is on a flat face of a cone, to within `small`,
    that face replaces the cone."""
    edge, tiny, curved = np.where(z - region.low < region.high - z, region.low, region.high), abs(z) <= small, []
    low, high = np.where(stuck, edge, region.low), np.where(stuck, edge, region.high)
    for rows, shape in region.cones:
        if isinstance(shape, shapes.Exponential):
            flat, signs = tiny[rows[:, 1]], np.array([-1, 0, 1])
        elif isinstance(shape, shapes.Power):
            flat, signs = tiny[rows[:, :-1]].any(axis=1), np.r_[np.ones(rows.shape[1] - 1), 0]
        else:
            flat = tiny[rows[:, int(isinstance(shape, shapes.Priced)) :]].all(axis=1)
            signs = 1 * (np.arange(rows.shape[1]) == 0)
        signs = np.where(tiny[rows[flat]], 0, signs)
        low[rows[flat]], high[rows[flat]] = np.where(signs < 0, -np.inf, 0), np.where(signs > 0, np.inf, 0)
        curved.append(~flat)
    cones = [(rows[on], shape.of_some(on)) for (rows, shape), on in zip(region.cones, curved) if on.any()]
    return replace(region, low=low, high=high, cones=cones)
