"""Finds the face that holds all feasible matrices of a side, where none is definite.

A semidefinite matrix that is orthogonal to all of them exposes it: its range is in their kernel. The data may have
such a matrix. If not, the central path of the side's homogeneous equalities ends at one, or at a definite point.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import linalg, sparse

from ...._model.exact_arrays import Array
from ... import rational
from ..region import Rows
from .blocks import Blocks, Face
from .forms import Side, Standard
from .newton import BRIEF, Data, Iterate, Move, Newton
from .path import Trail, followed

DENOMINATORS = (1, 4, 16, 100, 1000, 10_000, 100_000)
CHANCE = 0.02  # that fractions come as near to numbers that have nothing to do with them
DEPTH = 1e-12  # the μ at which the path ends


class Exposed(NamedTuple):
    face: Face
    by: Array


def evident(problem: Standard, side: Side) -> Exposed | None:
    """From single constraints ⟨A, Y⟩ = 0 with a semidefinite A, or from entries of S's diagonal that are always 0."""
    blocks, A, diagonal = problem.blocks, problem.A, problem.blocks.identity > 0
    if side == "S":
        return _range_of(blocks, 1.0 * (diagonal & (problem.C == 0) & (abs(A).sum(axis=0) == 0)))
    trace, exposing = A @ blocks.identity, np.zeros(len(diagonal))
    # A semidefinite matrix of length 1 has a trace of at least 1.
    signed = abs(abs(A) @ blocks.identity - abs(trace)) < 1e-12
    for i in np.flatnonzero((problem.b == 0) & signed & (abs(trace) > 1 - 1e-12)):
        row = A[[i]].toarray()[0] * np.sign(trace[i])
        if not row[~diagonal].any() or blocks.is_inside(row + 1e-11 * diagonal, 0 * row):
            exposing += row
    return _range_of(blocks, exposing)


def _range_of(blocks: Blocks, exposing: Array) -> Exposed | None:
    if not exposing.any():
        return None
    spectra = [np.linalg.eigh(M) for M in blocks.matrices(exposing)]
    face = _rounded(blocks, [vectors for _, vectors in spectra], [values > 1e-8 for values, _ in spectra])
    return Exposed(face, exposing) if face else None


def _together(newton: Newton) -> tuple[Move, Array]:
    """The residuals fall just as fast as μ, which keeps both matrices bounded. Short steps stay near the path."""
    (Y, S, _), trial = newton.at, newton.move(0)
    shrink = max((1 - min(*trial.reach, 1)) ** 2, 0.05)
    move = newton.move(shrink * (Y @ S) / newton.data.blocks.orders.sum(), 1 - shrink, trial)
    return move, np.full(2, min(*(0.9 * move.reach), 1))


def centre(problem: Standard, side: Side) -> tuple[Trail, Exposed | None]:
    """A trail with a definite point of the side, or else a face, or else neither."""
    blocks, trail = Blocks(np.r_[problem.blocks.orders, 1]), Trail(problem)
    # A last block τ multiplies the constants. The side's matrices are those of a kernel, or of a row space.
    if side == "Y":
        unit = np.linalg.norm(problem.projected(0 * problem.C)) or 1.0
        A = sparse.hstack([problem.A, -problem.b[:, None] / unit], format="csr")
    else:
        origin = problem.nearest(0 * problem.C)
        constant = problem.C - origin @ problem.A
        unit = np.linalg.norm(constant) if np.linalg.norm(constant) > 1e-12 * np.linalg.norm(problem.C) else np.inf
        A = sparse.vstack([sparse.hstack([problem.A, 0 * problem.b[:, None]]), np.r_[constant / unit, 1][None]], "csr")
        unit = unit if unit < np.inf else 1.0
    data, seen = Data(blocks, A, np.zeros(A.shape[0]), 0 * blocks.identity, BRIEF), list[tuple[float, Array]]()
    start = np.linalg.norm(A @ blocks.identity)
    for Y, S, lam in followed(data, Iterate(blocks.identity, blocks.identity, data.b), _together):
        # A singular matrix can look definite by rounding, but it cannot keep half of the iterate's room.
        if side == "Y":
            trail.visit(side, Y[:-1] * unit / Y[-1], Y[:-1] * unit / Y[-1] / 2)
        elif lam[-1] < 0:
            trail.visit(side, origin - lam[:-1] * unit / lam[-1], S[:-1] * unit / S[-1] / 2)
        if trail.inside[side]:
            return trail, None
        mu = Y @ S / blocks.orders.sum()
        if not np.linalg.norm(A @ Y) <= 10 * mu * start + 1e-14 or (len(seen) > 5 and mu > 0.7 * seen[-5][0]):
            break  # Rounding has taken over.
        seen.append((mu, S if side == "Y" else Y))
        if seen[-1][0] < DEPTH:
            break
    earlier = [exposing for mu, exposing in seen if mu > 300 * seen[-1][0]]
    if not earlier:
        return trail, None
    # An eigenvalue of the limit stays, while the others fall with μ or with a root of it.
    spectra = [np.linalg.eigh(M) for M in blocks.matrices(seen[-1][1])]
    stays = [now > 0.6 * np.linalg.eigvalsh(M) for (now, _), M in zip(spectra, blocks.matrices(earlier[-1]))]
    stays = [np.logical_and.accumulate(mask[:, ::-1], axis=1)[:, ::-1] for mask in stays]
    face = _rounded(blocks, [vectors for _, vectors in spectra], stays)
    is_empty = len(problem.blocks.orders) in face  # with τ = 0 the side has no point at all
    return trail, Exposed(face, seen[-1][1][:-1]) if face and not is_empty else None


def _rounded(blocks: Blocks, bases: list[Array], chosen: list[Rows]) -> Face:
    """The face whose kernel has the chosen eigenvectors, in the blocks where simple fractions describe it."""
    face: Face = {}
    for group, vectors, masks in zip(blocks.groups, bases, chosen):
        for k in np.flatnonzero(masks.any(axis=1)):
            if group.order == 1:
                face[int(group.members[k])] = {0: {}}
            elif sums := _sums(vectors[k][:, masks[k]].T):
                face[int(group.members[k])] = sums
    return face


def _sums(kernel: Array) -> dict[int, rational.Row]:
    dropped = linalg.qr(kernel, mode="r", pivoting=True)[1][: len(kernel)]
    weights = -np.linalg.solve(kernel[:, dropped], kernel)
    weights[:, dropped] = 0
    values, where = np.unique(weights.round(13), return_inverse=True)
    best, least = None, CHANCE
    for denominator in DENOMINATORS:
        if 1e-13 * denominator**2 < least:
            near = [Fraction(value).limit_denominator(denominator) for value in values.tolist()]
            if (chance := max(abs(np.array(near, float) - values).max(), 1e-13) * denominator**2) < least:
                best, least = near, chance
    if best is None:
        return {}
    rows: Rows = where.reshape(weights.shape).tolist()
    return {
        int(i): {j: fmpq(*best[k].as_integer_ratio()) for j, k in enumerate(row) if best[k]}
        for i, row in zip(dropped, rows)
    }
