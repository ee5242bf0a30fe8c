"""What the kernels of a matrix share. Each takes the entries row by row."""

import math
from typing import Any

import numpy as np

from .._model.exact_arrays import Array


def symmetric_part(z: Array) -> Array:
    half = np.reshape(z, (math.isqrt(len(z)), -1)) / 2
    return half + half.T


def eigenvalues(z: Array) -> Any:
    """Of the symmetric part, in rising order. They are NaN unless z is finite."""
    S = symmetric_part(z)
    return np.linalg.eigvalsh(S) if np.isfinite(S).all() else np.full(len(S), np.nan)


def eigenpairs(z: Array) -> Any:
    S = symmetric_part(z)
    return np.linalg.eigh(S) if np.isfinite(S).all() else (eigenvalues(z), S * np.nan)


def composed(values: Array, V: Array) -> Array:
    """The entries of V diag(values) V', which are exactly symmetric."""
    return symmetric_part((V * values @ V.T).ravel()).ravel()


def ramp_slopes(t: Array) -> Array:
    """The slope of max(t, 0) between each two entries, in a form that does not cancel."""
    rises, runs = np.add.outer(np.maximum(t, 0), np.maximum(t, 0)), np.add.outer(abs(t), abs(t))
    return rises / np.where(runs > 0, runs, 1)


def in_bases(U: Array, V: Array, straight: Array, crossed: Array) -> Array:
    """The matrix of the map Z -> U (straight * C + crossed * C') V', where C = U'ZV."""
    first = np.einsum("aci,ij,bdj->abcd", U[:, None] * U, straight, V[:, None] * V, optimize=True)
    second = np.einsum("adi,ij,cbj->abcd", U[:, None] * V, crossed, U[:, None] * V, optimize=True)
    return (first + second).reshape(len(U) * len(V), -1)
