"""Real symmetric matrices that stand for CVXPY's square, complex and rectangular ones."""

import numpy as np

from ..._model import forms
from ..._model.forms import Form
from .linear import Parts, numbering


def embedded(parts: Parts, r: int, c: int) -> Form:
    """[[A, −B], [B, A]] for each matrix A + iB, of r by c. It has each eigenvalue and singular value twice."""
    if len(parts) == 1:
        return parts[0]
    A, B = parts
    corners = []
    for part, down, right in ((A, 0, 0), (-B, 0, c), (B, r, 0), (A, r, c)):
        matrix, i, j = np.unravel_index(part.rows, (A.size // (r * c), r, c))
        corners.append(part.moved(4 * A.size, (matrix * 2 * r + i + down) * 2 * c + j + right))
    return forms.total(corners)


def _mirrored(u: Form, n: int, offset: int) -> tuple[Form, Form]:
    places, (i, j) = numbering((u.size // n**2, n, n)), np.tril_indices(n, offset)
    return u.take(places[:, i, j]), u.take(places[:, j, i])


def triangles(u: Form, n: int) -> Form:
    """The lower triangle of the symmetric part of each matrix."""
    below, above = _mirrored(u, n, 0)
    same = all(np.array_equal(getattr(below, key), getattr(above, key)) for key in ("rows", "cols", "values"))
    return below if same else (below + above).scaled(0.5)


def asymmetry(parts: Parts, n: int) -> Form:
    """What is 0 if the matrices are Hermitian."""
    below, above = _mirrored(parts[0], n, -1)
    return forms.stacked([below - above, *(forms.total(_mirrored(part, n, 0)) for part in parts[1:])]).tidy()


def dilation(u: Form, r: int, c: int) -> Form:
    """The triangle of [[0, X], [X', 0]], whose largest eigenvalues are the singular values of X."""
    i, j = np.divmod(u.rows, c)
    return u.moved((r + c) * (r + c + 1) // 2, (r + j) * (r + j + 1) // 2 + i)
