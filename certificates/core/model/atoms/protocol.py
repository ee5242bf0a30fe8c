"""What the checker needs of a convex function t = atom(u): its value, and cones that its graph lies in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...numbers.vector import Vector
from ..cones.protocol import Set

Rows = Any  # a sparse float array: linear forms in u, t, w and 1, whose coefficients are exact
Lift = list[tuple[Set, Rows]]


@dataclass(frozen=True, eq=False)
class Atom:
    """`value` takes the arguments of many as the rows of a vector, whose range `nonnegative` of columns is so.

    `lift(u, t, w, one)` gives rows that lie in their sets, point after point, for every u in the domain,
    t = atom(u), and some w with `extra` entries. For a quadratic form, that holds if its matrix is semidefinite.
    A `sublinear` atom is finite everywhere, and positively homogeneous.
    """

    value: Callable[[Vector], Vector]
    lift: Callable[[Rows, Rows, Rows, Rows], Lift]
    extra: int = 0
    nonnegative: tuple[int, int] = (0, 0)
    sublinear: bool = False
    parameter: Any = None


def stack(*parts: Rows) -> Rows:
    return sparse.vstack(parts, format="csr")


def copies(row: Rows, count: int) -> Rows:
    return row[np.zeros(count, int)]


def total(rows: Rows) -> Rows:
    return sparse.csr_array(np.ones((1, rows.shape[0]))) @ rows


def zipped(*parts: Rows) -> Rows:
    """The first row of each part, then the second of each, and so on. A part of one row is repeated."""
    count = max(part.shape[0] for part in parts)
    whole = stack(*(part if part.shape[0] == count else copies(part, count) for part in parts))
    return whole[np.arange(whole.shape[0]).reshape(len(parts), count).T.ravel()]
