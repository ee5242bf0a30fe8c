"""Symmetric matrices that are given by their lower triangle, row by row."""

import math

import numpy as np
from flint import fmpz_mat

from .arithmetic import Undecidable
from .definiteness import EPS, MAX_DENSE, MAX_EXACT_BITS, Enclosed, definite, semidefinite
from .matrix import Matrix
from .vector import Array, Vector

MAX_CONGRUENT = 1000  # the order of a matrix that is multiplied exactly


def order_of(size: int) -> int | None:
    order = math.isqrt(2 * size)
    return order if order * (order + 1) == 2 * size and order <= MAX_DENSE else None


def places(order: int) -> Array:
    """Where each entry of the matrix is in the triangle."""
    i, j = np.indices((order, order))
    return np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)


def _enclosed(triangle: Vector, where: Array) -> Enclosed:
    center, width = triangle.floats, triangle.hi - triangle.lo
    error = (EPS * np.abs(center) + Vector(width, width, triangle.den).floats) * (1 + 2.0**-20)
    return Enclosed(center[..., where], error[..., where])


def is_semidefinite(triangle: Vector, where: Array) -> bool:
    """Whether that is proved of the principal submatrix whose entries are at `where`."""
    used = ((triangle.lo != 0) | (triangle.hi != 0))[where].any(axis=0)
    where = where[used][:, used]
    if not used.any() or definite(w := _enclosed(triangle, where)):
        return True
    # Only a matrix that is singular, or nearly, is worth exact work.
    d = np.ones(len(where)) if (found := w.balancing()) is None else found
    if not (np.abs(balanced := w.scaled(d).center) < 2.0**400).all():
        return False
    values, v = np.linalg.eigh(balanced)
    lowest = Vector.of_floats(v[:, 0] * d)
    if values[0] < 0 and lowest.lo @ triangle.lo[where] @ lowest.lo < 0:
        return False
    if _is_congruent(triangle, where, d[:, None] * np.round(v * 2.0**52) * _inverse_roots(np.abs(values) + EPS)):
        return True
    rows, cols = np.indices(where.shape).reshape(2, -1)
    exact = not (triangle.lo != triangle.hi)[where].any()
    return exact and semidefinite(Matrix.of(where.shape, rows, cols, triangle.take(where.ravel()))) == "proved"


def _inverse_roots(values: Array) -> Array:
    return np.ldexp(1.0, -(np.frexp(values)[1] // 2))


def _is_congruent(triangle: Vector, where: Array, x: Array) -> bool:
    """To a definite matrix XᵀWX, which makes W definite. The product is exact, since it cancels nearly all digits."""
    exact, width = Vector.of_floats(x), triangle.hi - triangle.lo
    if len(x) > MAX_CONGRUENT or max(exact.den, triangle.den).bit_length() * x.size > 16 * MAX_EXACT_BITS:
        return False
    right = fmpz_mat(exact.lo.tolist())
    ends = np.array(
        list(map(int, (right.transpose() * fmpz_mat(triangle.lo[where].tolist()) * right).entries())), object
    )
    center = Vector(ends, ends, triangle.den * exact.den**2).floats.reshape(x.shape)
    spread = np.abs(x).T @ (Vector(width, width, triangle.den).floats[where] + 2.0**-600) @ np.abs(x)
    return definite(Enclosed(center, (EPS * np.abs(center) + spread) * (1 + 2.0**-20)))


def eigenvalues(triangle: Vector, where: Array) -> Vector:
    """In rising order, of one matrix or of each of many.

    Let W = VΛVᵀ + E. By Ostrowski's theorem the eigenvalues of VΛVᵀ are those of Λ times factors within ‖VᵀV − I‖
    of 1, and by Weyl's those of W are within ‖E‖ of them.
    """
    w, order = _enclosed(triangle, where), len(where)
    if not (np.abs(w.center) < 2.0**400).all():
        raise Undecidable("a magnitude overflows binary64")
    values, v = np.linalg.eigh(w.center)
    size, rounding, row = np.abs(v), (order + 4) * EPS, values[..., None, :]
    skew = np.abs(v.mT @ v - np.eye(order)) + rounding * (size.mT @ size)
    error = np.abs(w.center - (v * row) @ v.mT) + rounding * ((size * np.abs(row)) @ size.mT) + w.error
    norms = [np.maximum(part.sum(axis=-2), part.sum(axis=-1)).max(axis=-1, keepdims=True) for part in (skew, error)]
    if not ((norms[0] < 0.5).all() and (np.diff(values) >= 0).all()):
        raise Undecidable("the eigenvalues of a matrix cannot be enclosed")
    center = Vector.of_floats(values)
    radius = Vector.of_floats((norms[0] * np.abs(values) + norms[1]) * (1 + 2.0**-20) + 2.0**-500)
    low, high = center - radius, center + radius
    return Vector(low.lo, high.lo, low.den)
