"""Eigenvalues and singular values, to far more digits than floats have. A matrix is a vector of its entries by rows.

A step's gap is of the size of rounding errors, so the enclosures of `spectrum` are too wide to judge it by.
"""

import math
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpz_mat

from . import spectrum
from .arithmetic import ONE, PRECISION, ZERO, Real, Undecidable, between, hi, larger, lo, rounded, sqrt
from .vector import Array, Vector

MAX_ORDER = 300
SHARE = 3  # an enclosure is narrowed to a third of the working precision, relative to the largest entry


def identity(order: int) -> Vector:
    return Vector.of_floats(np.eye(order).ravel())


def symmetric_part(z: Vector) -> Vector:
    order = math.isqrt(len(z))
    return z.map(lambda ends: ends + ends.reshape(order, order).T.ravel(), 2 * z.den)


def gram(z: Vector, rows: int) -> Vector:
    """The smaller of ZZᵀ and ZᵀZ, for an exact Z."""
    entries = z.lo.reshape(rows, -1)
    wide = fmpz_mat((entries if rows**2 <= len(z) else entries.T).tolist())
    _limit(wide.nrows())
    product = np.array(list(map(int, (wide * wide.transpose()).entries())), dtype=object)
    return Vector(product, product, z.den**2)


def eigenvalues(z: Vector) -> list[Real]:
    """Of the symmetric part, in rising order. By Weyl's theorem, a change moves none by more than its norm."""
    center, blur = _centered(symmetric_part(z))
    return [value + blur for value in _of_exact(tuple(center.lo), center.den, PRECISION.get() // SHARE)]


def singular_values(z: Vector, rows: int) -> list[Real]:
    """In rising order. The same theorem holds for them, and the root costs half the digits."""
    center, blur = _centered(z)
    product = gram(center, rows)
    squares = _of_exact(tuple(product.lo), product.den, 2 * PRECISION.get() // SHARE)
    return [larger(sqrt(square) + blur, ZERO) for square in squares]


def shortfall(z: Vector) -> Real:
    """The least t ≥ 0 for which the symmetric part plus tI is semidefinite."""
    least = eigenvalues(z)[0]
    if lo(least) < 0 <= hi(least):
        order = math.isqrt(len(z))
        triangle = symmetric_part(z).take(np.tri(order, dtype=bool).ravel())
        if spectrum.is_semidefinite(triangle, spectrum.places(order)):
            return ZERO
    return larger(-least, ZERO)


def lift(z: Vector) -> Vector:
    """A diagonal matrix whose sum with the symmetric part is semidefinite. A row of zeros needs nothing."""
    order = math.isqrt(len(z))
    used = (abs(symmetric_part(z)).hi != 0).reshape(order, order).any(axis=0)
    return Vector.of_floats(np.diag(1.0 * used).ravel()) * rounded(shortfall(z))


def raised(z: Vector) -> Vector:
    """A symmetric semidefinite matrix near an exact Z, and Z itself if that is proved to be one."""
    part, ends = symmetric_part(z), lift(z)
    diagonal = Vector(ends.hi, ends.hi, ends.den)
    swamped = ((diagonal * fmpq(2**32) - part).lo > 0) & (diagonal.lo > 0)
    if swamped.any() and shortfall(sparing := part + diagonal.masked(~swamped) * fmpq(2)) == 0:
        return sparing  # Small entries keep their digits.
    return part + diagonal


def _centered(z: Vector) -> tuple[Vector, Real]:
    """The midpoint, and plus or minus the most that any point of z is from it."""
    middle, half = z.lo + z.hi, z.hi - z.lo
    radius = hi(Vector(half, half, 2 * z.den).norm())
    return Vector(middle, middle, 2 * z.den), between(-radius, radius)


def _limit(order: int) -> None:
    if order > MAX_ORDER:
        raise Undecidable(f"the eigenvalues of a matrix of order above {MAX_ORDER} are not enclosed")


@lru_cache(maxsize=8)
def _of_exact(entries: tuple[int, ...], den: int, bits: int) -> list[Real]:
    """For any X, the eigenvalues of T = XᵀWX are within the norm of its off-diagonal part of its sorted diagonal
    (Weyl), and they are those of W times factors within ‖XᵀX − I‖ < 1 of 1 (Ostrowski). Floats only suggest X."""
    _limit(order := math.isqrt(len(entries)))
    if np.count_nonzero(entries[:: order + 1]) == np.count_nonzero(entries):
        return [fmpq(entry, den) for entry in sorted(entries[:: order + 1])]
    unit = 1 << max(map(abs, entries)).bit_length()
    with ctx.workprec(bits + 50):
        w, one = arb_mat(order, order, entries) / arb(unit), _matrix(np.eye(order))
        x = _matrix(np.linalg.eigh(_floats(w))[1])
        for rounds_left in range(bits // 16, -1, -1):
            for _ in range((bits // 44).bit_length()):  # Each doubles the digits to which X is orthogonal.
                x = (x * (3 * one - x.transpose() * x) / 2).mid()
            rest = x.transpose() * w * x
            diagonal = [rest[i, i].mid() for i in range(order)]
            for i, entry in enumerate(diagonal):
                rest[i, i] -= entry
            if (radius := _norm(rest)) * 2**bits <= 1 or not rounds_left:
                break
            x = _turned(x, diagonal, _floats(rest))
        if (skew := _norm(x.transpose() * x - one)) >= 1:
            raise Undecidable("the eigenvalues of a matrix cannot be enclosed")
    factor = between(ONE / (1 + skew), ONE / (1 - skew)) * fmpq(unit, den)
    return [rounded((entry + between(-radius, radius)) * factor) for entry in sorted(map(_rational, diagonal))]


def _turned(x: arb_mat, diagonal: list[arb], rest: Array) -> arb_mat:
    """A better X. Each cluster of close eigenvalues is diagonalized afresh, and the others part to first order."""
    gaps = _floats(arb_mat([[b - a for b in diagonal] for a in diagonal]))
    rising = np.argsort((gaps < 0).sum(axis=1))
    cuts = np.flatnonzero(gaps[rising[:-1], rising[1:]] > 2.0**26 * np.abs(rest).max()) + 1
    q, shifts = np.zeros_like(rest), np.zeros(len(rest))
    for cluster in np.split(rising, cuts):
        block, offsets = np.ix_(cluster, cluster), gaps[cluster[0], cluster]
        values, q[block] = np.linalg.eigh(rest[block] + np.diag(offsets))
        shifts[cluster], gaps[block] = values - offsets, np.inf
    x = x * _matrix(q)
    return (x + x * _matrix(q.T @ rest @ q / (gaps + shifts - shifts[:, None]))).mid()


def _matrix(entries: Array) -> arb_mat:
    return arb_mat(np.nan_to_num(entries).tolist())


def _floats(matrix: arb_mat) -> Array:
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), -1)


def _norm(matrix: arb_mat) -> fmpq:
    """At least the Frobenius norm, and so the spectral norm."""
    return hi(sqrt(_rational((matrix.transpose() * matrix).trace().upper())))


def _rational(point: arb) -> fmpq:
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** int(exponent)
