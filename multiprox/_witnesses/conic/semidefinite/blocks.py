"""Block diagonal symmetric matrices as vectors, and faces of their cone.

A vector lists each block's lower triangle, with the entries off the diagonal times √2, so that inner products agree.
An inequality is a block of order 1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from certificates.interface.conic import places

from ...._model.exact_arrays import EPS, Array
from ... import rational
from ..region import Rows

Face = dict[int, dict[int, rational.Row]]
"""By block, the rows that are dropped, each as a sum of rows that are kept."""


class Group(NamedTuple):
    """The blocks of one order, with the places of their entries in the vector."""

    members: Rows
    order: int
    triangles: Rows
    squares: Rows

    def matrices(self, v: Array) -> Array:
        return v[..., self.squares] * _weights(self.order)

    def vectors(self, matrices: Array) -> Array:
        i, j = triangle(self.order)
        return matrices[..., i, j] / _weights(self.order)[i, j]


@lru_cache(64)
def triangle(order: int) -> tuple[Rows, Rows]:
    return np.tril_indices(order)


@lru_cache(64)
def _weights(order: int) -> Array:
    return np.where(np.eye(order), 1, 0.5**0.5)


@dataclass(frozen=True, eq=False)
class Blocks:
    orders: Rows

    @cached_property
    def starts(self) -> Rows:
        return np.r_[0, np.cumsum(self.orders * (self.orders + 1) // 2)].astype(int)

    @cached_property
    def groups(self) -> list[Group]:
        found = []
        for order in np.unique(self.orders[self.orders > 0]).tolist():
            first = self.starts[members := np.flatnonzero(self.orders == order), None]
            found.append(
                Group(members, order, first + np.arange(order * (order + 1) // 2), first[:, None] + places(order))
            )
        return found

    @cached_property
    def identity(self) -> Array:
        return self.vector(np.eye(group.order) for group in self.groups)

    def matrices(self, v: Array) -> list[Array]:
        return [group.matrices(v) for group in self.groups]

    def vector(self, matrices: Iterable[Array]) -> Array:
        v = np.zeros(self.starts[-1])
        for group, part in zip(self.groups, matrices):
            v[group.triangles] = group.vectors(part)
        return v

    def is_inside(self, v: Array, terms: Array) -> bool:
        """Whether v is definite by more than the rounding of its `terms`."""
        try:
            for M, size in zip(self.matrices(v), self.matrices(terms)):
                margin = 2 * EPS * np.sqrt(M.shape[1]) * (abs(M) + size)
                np.linalg.cholesky(M - margin * np.eye(M.shape[1]))
        except np.linalg.LinAlgError:
            return False
        return bool(np.isfinite(v).all())

    def kept(self, face: Face, block: int) -> Rows:
        return np.setdiff1d(np.arange(self.orders[block]), list(face.get(block, ()))).astype(int)

    def on(self, face: Face) -> tuple["Blocks", Rows, Any]:
        """The blocks of the kept rows, their places in the vector, and the map from them to the whole."""
        orders, keep = self.orders.copy(), np.ones(self.starts[-1], bool)
        for block, sums in face.items():
            keep[self.starts[block] + places(orders[block])[list(sums)]] = False
            orders[block] -= len(sums)
        inner, kept = Blocks(orders), np.flatnonzero(keep)
        parts = [(kept, np.arange(len(kept)), np.ones(len(kept)))]
        for block in (block for block, sums in face.items() if any(sums.values())):
            n, rows = self.orders[block], self.kept(face, block)
            V = rational.rounded([face[block].get(i, {i: rational.ONE}) for i in range(n)], n)[:, rows]
            part = (unfolding(n).T @ sparse.kron(V, V, format="csr") @ unfolding(len(rows))).tocoo()
            on = ~keep[self.starts[block] + part.row]
            parts.append((self.starts[block] + part.row[on], inner.starts[block] + part.col[on], part.data[on]))
        i, j, values = map(np.concatenate, zip(*parts))
        return inner, kept, sparse.csr_array((values, (i, j)), (len(keep), len(kept)))

    def narrowed(self, face: Face, further: Face) -> Face:
        """`further` is a face of the blocks that `face` keeps."""
        face = dict(face)
        for block, sums in further.items():
            rows = self.kept(face, block).tolist()
            new = {rows[i]: {rows[j]: w for j, w in row.items()} for i, row in sums.items()}
            face[block] = new | {
                i: rational.combined((w, new.get(j, {j: rational.ONE})) for j, w in row.items())
                for i, row in face.get(block, {}).items()
            }
        return face


def unfolding(order: int) -> Any:
    """From a block's vector to all its entries."""
    return sparse.csr_array((_weights(order).ravel(), places(order).ravel(), np.arange(order**2 + 1)))
