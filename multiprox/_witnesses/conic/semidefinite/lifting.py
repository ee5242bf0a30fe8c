"""Where Y keeps to a face, the best S may lie at infinity, and the path loses its digits on the way there.

The problem on the face has no such trouble, but its S is definite only on the face. Adding a large enough multiple of
the matrix that exposes the face makes it definite everywhere, and costs nothing in the objective.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...._model.exact_arrays import Array
from .forms import Standard


def lifted(whole: Standard, problem: Standard, points: list[tuple[float, Array]]) -> Iterator[tuple[float, Array]]:
    """From values with their λ in a `problem` on a face, to those in the whole pair, before any elimination."""
    pair, blocks = problem.whole, problem.whole.blocks
    way = whole.Z @ whole.solved(whole.A @ problem.exposing)
    for _ in range(2):
        way = way - problem.Z @ problem.solved(problem.A @ (way @ pair.A @ problem.expansion))
    lengths = np.sqrt((pair.A * pair.A).sum(axis=1))
    way[abs(way) * lengths < 1e-13 * (abs(way) * lengths).max(initial=0)] = 0
    # In these axes a Cholesky factor sees small eigenvalues beside huge ones.
    spectra = [np.linalg.eigh(M) for M in blocks.matrices(way @ pair.A)]
    floor = 1e-9 * max(values.max() for values, _ in spectra)
    added = [np.where(values > floor, values, 0)[:, None] * np.eye(values.shape[1]) for values, _ in spectra]
    for value, v in points if floor > 0 else ():
        lam = problem.restored("S", v)[1]
        turned = [Q.mT @ M @ Q for (_, Q), M in zip(spectra, blocks.matrices(pair.C - lam @ pair.A))]
        for t in max(abs(M).max() for M in turned) / floor * 2.0 ** np.arange(-30, 24, 2):
            with suppress(np.linalg.LinAlgError):
                for M, more in zip(turned, added):
                    np.linalg.cholesky(M + t * more)
                yield value, lam - 2 * t * way
                break
