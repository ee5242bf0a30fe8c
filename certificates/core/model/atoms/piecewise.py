"""Atoms that are made of linear and quadratic pieces."""

import numpy as np

from ...numbers.arithmetic import exact
from ...numbers.vector import Vector
from ..cones.linear import Nonnegative
from ..cones.protocol import part, totals
from ..cones.quadratic import Paraboloid
from ..format import Unreadable
from .protocol import Atom, Lift, Rows, copies, stack, total


def absolute(size: int) -> Atom:
    return Atom(lambda u: abs(part(u, 0)), lambda u, t, w, one: [(Nonnegative(), stack(t - u, t + u))], sublinear=True)


def maximum(size: int) -> Atom:
    return Atom(
        lambda u: u.map(lambda ends: ends.max(axis=1), u.den),
        lambda u, t, w, one: [(Nonnegative(), copies(t, size) - u)],
        sublinear=True,
    )


def shares(size: int, k: float) -> Vector:
    """The weights of entries in rising order, in the sum of the k largest. A fraction of k takes that of the next."""
    if not 0 < k <= size:
        raise Unreadable(f"k must be above 0 and at most {size}")
    return Vector.of_floats(np.clip(k - np.arange(size)[::-1], 0, 1))  # exact where it is not clipped


def sum_largest(size: int, k: float) -> Atom:
    """It is kq + Σ max(uᵢ − q, 0), with q the k-th largest entry."""
    weights = shares(size, k)

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        q, w = w[:1], w[1:]
        return [(Nonnegative(), stack(t - k * q - total(w), w, w + copies(q, size) - u))]

    return Atom(lambda u: totals(u.map(np.sort, u.den) * weights), lift, size + 1, sublinear=True)


def huber(size: int, M: float) -> Atom:
    """It is v² + 2M|u − v|, with v the point of [−M, M] nearest to u."""
    if not 0 <= M < 2.0**1000:
        raise Unreadable("M must not be negative")

    def value(u: Vector) -> Vector:
        length = abs(part(u, 0))
        near = length.minimum(Vector.of([exact(M)]))
        return near * (length + length - near)

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        v, s = w[:1], w[1:]
        return [(Nonnegative(), stack(s - u + v, s + u - v)), (Paraboloid(2), stack(t - 2 * M * s, v))]

    return Atom(value, lift, 2)
