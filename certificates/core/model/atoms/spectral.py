"""Atoms of a symmetric matrix U, whose lower triangle is given row by row."""

import numpy as np
from flint import arb_mat

from ...numbers import balls, spectrum
from ...numbers.arithmetic import Undecidable, Undefined
from ...numbers.vector import Array, Vector
from ..cones.exponential import Exponential
from ..cones.linear import Nonnegative
from ..cones.semidefinite import Semidefinite
from ..format import Unreadable
from .piecewise import shares
from .protocol import Atom, Lift, Rows, stack, total, zipped

MAX_SOLVED = 300


def _places(size: int) -> Array:
    if (order := spectrum.order_of(size)) is None:
        raise Unreadable(f"{size} entries are not the triangle of a matrix that can be held")
    return spectrum.places(order)


def _triangle(rows: Rows, where: Array) -> Rows:
    """Of the symmetric matrix whose entries are these rows, or 0 where the index is −1."""
    return stack(rows, 0 * rows[:1])[where[np.tril_indices(len(where))]]


def eigenvalues(size: int, k: float) -> Atom:
    """The sum of the k largest is kq + trace Z, with q the k-th largest and Z the positive part of U − qI."""
    places = _places(size)
    cone, weights, identity = Semidefinite(len(places)), shares(len(places), k), np.eye(len(places), dtype=int) - 1

    def value(u: Vector) -> Vector:
        return Vector.of(spectrum.eigenvalues(u.take(i), places) @ weights for i in range(len(u)))

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        if k == 1:
            return [(cone, _triangle(t, identity) - u)]
        q, z = w[:1], w[1:]
        return [
            (cone, stack(z, z + _triangle(q, identity) - u)),
            (Nonnegative(), t - k * q - total(z[places.diagonal()])),
        ]

    return Atom(value, lift, 0 if k == 1 else size + 1, sublinear=True)


def log_det(size: int) -> Atom:
    """Minus log det U. With U = LDLᵀ, and Z = LD, the matrix [U Z; Zᵀ D] is semidefinite, and t = −Σ log Dᵢᵢ."""
    places = _places(size)
    order = len(places)

    def value(u: Vector) -> Vector:
        spectra = [spectrum.eigenvalues(u.take(i), places) for i in range(len(u))]
        if any(values.lo[0] <= 0 for values in spectra):
            kind = Undefined if any(values.hi[0] <= 0 for values in spectra) else Undecidable
            raise kind("the log-determinant of a matrix that is not positive definite")
        return -Vector.of(balls.rising(np.log, values).sum() for values in spectra)

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        z, logs, lower = w[:size], w[size:], np.where(np.tri(order), places + size, -1)
        whole = np.block([[places, lower], [lower.T, np.where(np.eye(order), lower, -1)]])
        return [
            (Semidefinite(2 * order), _triangle(stack(u, z), whole)),
            (Exponential(), zipped(logs, one, z[places.diagonal()])),
            (Nonnegative(), t + total(logs)),
        ]

    return Atom(value, lift, size + order)


def matrix_frac(size: int, order: int) -> Atom:
    """The trace of T = XᵀU⁻¹X, where X follows U, row by row. The matrix [U X; Xᵀ T] is semidefinite."""
    first = order * (order + 1) // 2
    if size <= first or (size - first) % order or max(order, (size - first) // order) > MAX_SOLVED:
        raise Unreadable(f"{size} entries are not a triangle of order {order} and a matrix that can be solved for")
    places, right = spectrum.places(order), np.arange(first, size).reshape(order, -1)
    corner = spectrum.places(right.shape[1])

    def trace(u: Array) -> Array:
        pairs = ((arb_mat(row[places].tolist()), arb_mat(row[right].tolist())) for row in u)
        return np.array([(x.transpose() * a.solve(x, nonstop=True)).trace() for a, x in pairs])

    def value(u: Vector) -> Vector:
        if not all(spectrum.is_semidefinite(u.take(i), places) for i in range(len(u))):
            raise Undecidable("the inverse of a matrix that is not proved positive definite")
        return balls.enclosed(trace, u)

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        whole = np.block([[places, right], [right.T, corner + size]])
        return [
            (Semidefinite(len(whole)), _triangle(stack(u, w), whole)),
            (Nonnegative(), t - total(w[corner.diagonal()])),
        ]

    return Atom(value, lift, int(corner.max()) + 1)
