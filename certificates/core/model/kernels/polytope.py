"""The support function of a polytope."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ...numbers.arithmetic import ONE, ZERO, Real, hi, larger
from ...numbers.vector import Array, Vector
from .. import format
from .protocol import dimension

MAX_VERTICES = 100_000


@dataclass(frozen=True, eq=False)
class Polytope:
    """max vᵀz over the vertices v. Its conjugate is the indicator of their convex hull."""

    vertices: list[Vector]

    @staticmethod
    def read(record: Any) -> "Polytope":
        dim = dimension(record, "vertices")
        matrix = format.matrix(record["vertices"], None, dim)
        if matrix.shape[0] > (most := min(MAX_VERTICES, format.MAX_DIMENSION // dim)):
            raise format.Unreadable(f"it has more than {most} vertices")
        rows, cols, values = matrix.entries
        order = np.argsort(rows)
        groups = np.split(order, np.unique(rows[order], return_index=True)[1])
        # The first group is empty: it stands for all the rows that are 0, if there are any.
        groups = groups[1:] if len(groups) > matrix.shape[0] else groups
        return Polytope([Vector.gather(dim, [(cols[group], values.take(group))]) for group in groups])

    @property
    def dim(self) -> int:
        return len(self.vertices[0])

    @property
    def nondecreasing(self) -> Array:
        return np.logical_and.reduce([v.lo >= 0 for v in self.vertices])

    def value(self, z: Vector) -> Real:
        return reduce(larger, (v @ z for v in self.vertices))

    def admit(self, nu: Vector) -> Vector:
        """The exact projection, by Wolfe's method. The shares are those of a convex combination throughout."""
        offsets = [v - nu for v in self.vertices]
        shares: dict[int, Any] = {min(range(len(offsets)), key=lambda k: hi(offsets[k] @ offsets[k])): ONE}
        while True:
            nearest = reduce(Vector.__add__, (offsets[k] * share for k, share in shares.items()))
            height, entering = min((offset @ nearest, k) for k, offset in enumerate(offsets))
            if height >= nearest @ nearest:
                return nearest + nu
            shares[entering] = ZERO
            while True:
                wanted = _affine_nearest({k: offsets[k] for k in shares})
                part = min((shares[k] / (shares[k] - w) for k, w in wanted.items() if w < 0), default=ONE)
                shares = {k: moved for k, s in shares.items() if (moved := s + part * (wanted[k] - s))}
                if part == 1:
                    break

    def conjugate(self, nu: Vector) -> Real:
        return ZERO

    def slope(self, rates: Vector) -> Real | None:
        return self.value(rates)


def _affine_nearest(points: dict[int, Vector]) -> dict[int, fmpq]:
    """The weights, with sum 1, of the point nearest to 0 in the affine hull of affinely independent points."""
    gram = fmpq_mat([[a @ b + 1 for b in points.values()] for a in points.values()])
    weights = gram.solve(fmpq_mat([[1]] * len(points))).entries()
    total = sum(weights, ZERO)
    return {k: w / total for k, w in zip(points, weights)}
