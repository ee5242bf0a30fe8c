"""Semidefinite matrices that are singular, which no interval around them could show to be semidefinite.

A face says that the `dropped` rows d of a symmetric Y are sums of the kept rows k, with `weights` W. Its equalities
are Y[d,k] = W Y[k,k], and the lower triangle of Y[d,d] = W Y[k,d]. Both sides of the last are symmetric, so
Y = [I Wᵀ]ᵀ Y[k,k] [I Wᵀ]. Then Y is semidefinite if it is so with zeros in its dropped rows and columns.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..model import format
from ..model.cones.semidefinite import Semidefinite
from ..model.format import Unreadable
from ..numbers.arithmetic import Undecidable
from ..numbers.assembly import MAX_TERMS, placed, product, selection, triplets
from ..numbers.matrix import Matrix
from ..numbers.vector import Array


def equalities(blocks: Sequence[tuple[Array, Any]], size: int, records: Any, dual: bool) -> tuple[Matrix, Array]:
    """The matrix whose product with the `size` rows must be 0, and a mask of the rows that may then be taken as 0.
    The matrix of `dual` rows has their diagonal entries doubled."""
    cones = {
        int(rows[0]): (rows, cone)
        for where, cone in (blocks if records else ())
        if isinstance(cone, Semidefinite)
        for rows in where.reshape(-1, cone.size)
    }
    parts: list[tuple[int, Any, Matrix]] = [(0, 0, selection(np.zeros(0, int), size))]
    height, terms, zeroed = 0, 0, np.zeros(size, bool)
    for record in format.typed(records, list):
        first = format.integer(format.fields(record, ["row", "dropped", "weights"])["row"], most=size)
        if first not in cones:
            raise Unreadable("a face is not at the first row of a semidefinite cone, or that cone has two")
        rows, cone = cones.pop(first)
        dropped, n = format.indices(format.floats(record["dropped"], None), cone.order), cone.order
        if not len(dropped) or (np.diff(dropped) <= 0).any():
            raise Unreadable("the dropped rows of a face must be some, in rising order")
        weights, gone = format.matrix(record["weights"], len(dropped), n), np.isin(np.arange(n), dropped)
        if gone[used := triplets(weights)[1]].any():
            raise Unreadable("a dropped row of a face rests on another")
        if (terms := terms + n * (len(used) + len(dropped))) > MAX_TERMS:
            raise Undecidable(f"its faces have more than {MAX_TERMS} terms")
        null = placed(weights.shape, [(0, 0, weights), (0, 0, selection(dropped, n, -1.0))])
        columns = [(np.arange(len(dropped)) * n + j, cone.places[j], null) for j in range(n)]
        wanted, every = np.flatnonzero(~gone | (np.arange(n) <= dropped[:, None])), len(dropped) * n
        part = product(selection(wanted, every), placed((every, cone.size), columns))
        if dual:
            doubled = 1.0 + np.isin(np.arange(cone.size), cone.places.diagonal())
            part = product(part, Matrix(sparse.diags_array(doubled, format="csr")))
        parts.append((height, rows, part))
        height, zeroed[rows[cone.places[dropped]]] = height + len(wanted), True
    return placed((height, size), parts), zeroed
