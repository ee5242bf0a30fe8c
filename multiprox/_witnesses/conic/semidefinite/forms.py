"""A program of semidefinite blocks, inequalities and equalities, as a pair in standard form:

    min C·Y + d·w with AY + Bw = b and Y ⪰ 0,        max b·λ with Bᵀλ = d and S = C − Aᵀλ ⪰ 0.

The program's point is on one side, and its multipliers on the other, whichever way makes λ shorter.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import linalg, sparse

from ...._model.exact_arrays import Array, order_of
from ..region import Program
from .blocks import Blocks, Face

Side = Literal["Y", "S"]
NOISE = 1e-12  # what is left of a sum whose terms cancel
DEPENDENT = 1e-13  # a pivot of AAᵀ, for rows of length 1
CONFLICT = 1e-7


@dataclass(frozen=True, eq=False)
class Pair:
    """The program's objective is `sign` times either of these, plus `offset`."""

    blocks: Blocks
    A: Any
    b: Array
    C: Array
    B: Any
    d: Array
    sign: int = 1
    offset: float = 0.0


class Form:
    """With z = Gu + h for the program's rows, the blocks are Tz + t, and the equalities are z[equal] = low[equal].
    Block k starts at the row `rows[k]`. For an inequality, `senses[k]` is 1 at a lower bound and −1 at an upper one."""

    def __init__(self, program: Program) -> None:
        region, self.program = program.primal, program
        low, high, pick = region.low, region.high, sparse.eye_array(len(region.m), format="csr")
        # A row with no variable holds or fails by itself. The checker will see which.
        live = np.diff(region.M.indptr) > 0
        self.equal = np.flatnonzero(low == high)
        lower, upper = (
            np.flatnonzero(np.isfinite(end) & (low < high) & (live | (region.m != end))) for end in (low, high)
        )
        rows, orders = [lower, upper], [np.ones(len(lower) + len(upper), int)]
        parts = [pick[lower], -pick[upper]]
        for where, shape in region.cones:
            rows.append(where[:, 0])
            orders.append(np.full(len(where), order_of(where.shape[1])))
            parts.append(
                sparse.diags_array(np.sqrt(2 - shape.inward(np.ones(where.shape)).ravel())) @ pick[where.ravel()]
            )
        self.blocks, self.rows = Blocks(np.concatenate(orders)), np.concatenate(rows)
        self.senses = np.repeat([1, -1, 0], [len(lower), len(upper), len(self.rows) - len(lower) - len(upper)])
        self.T = sparse.vstack(parts, format="csr")
        self.G, self.E, self.c = self.T @ region.M, region.M[self.equal], program.weights @ region.M
        self.h, self.e = self.T @ region.m, (region.m - low)[self.equal]
        self.h[: len(lower) + len(upper)] += np.r_[-low[lower], high[upper]]

        # A variable that an entry of a block has to itself can be replaced by that entry.
        single = np.flatnonzero(np.diff(self.G.indptr) == 1)[::-1]
        columns, first = np.unique(self.G.indices[self.G.indptr[single]], return_index=True)
        own, width = single[first], len(self.c)
        self.U = sparse.csr_array((1 / self.G.data[self.G.indptr[own]], (columns, own)), (width, len(self.h)))
        self.free, self.rest = np.setdiff1d(np.arange(width), columns), np.setdiff1d(np.arange(len(self.h)), own)
        self.height = min(width, len(self.rest) + len(self.e))
        self.points: Side = "S" if width == self.height else "Y"
        self.multipliers: Side = "Y" if self.points == "S" else "S"

    @cached_property
    def pair(self) -> Pair:
        offset = float(self.program.weights @ self.program.primal.m)
        if self.points == "S":
            return Pair(self.blocks, -self.G.T.tocsr(), -self.c, self.h, -self.E.T.tocsr(), self.e, -1, offset)
        rows, origin = sparse.vstack([self.G[self.rest], self.E], format="csr"), -(self.U @ self.h)
        count, shape = len(self.rest), (rows.shape[0], len(self.h))
        A = sparse.csr_array((np.ones(count), (np.arange(count), self.rest)), shape) - rows @ self.U
        b = np.r_[self.h[self.rest], self.e] + rows @ origin
        return Pair(
            self.blocks, A, b, self.c @ self.U, -rows[:, self.free], self.c[self.free], 1, offset + self.c @ origin
        )

    def matrices(self, u: Array, nu: Array) -> tuple[Array, Array]:
        """Y and S."""
        y, s = self.T @ (self.program.weights - nu), self.G @ u + self.h
        y[: np.count_nonzero(self.senses)] = np.maximum(y[: np.count_nonzero(self.senses)], 0)
        y /= (self.T * self.T).sum(axis=1)
        return (y, s) if self.points == "S" else (s, y)

    def point(self, matrix: Array, free: Array) -> Array:
        """From Y and w, or from S and λ."""
        if self.points == "S":
            return free
        u = self.U @ (matrix - self.h)
        u[self.free] = free
        return u

    def nu(self, matrix: Array, free: Array) -> Array:
        nu = self.program.weights - matrix @ self.T
        nu[self.equal] = -free if self.points == "S" else free[len(self.rest) :]
        return nu


def cleaned(left: Any, right: Any) -> Any:
    """The product, with 0 where it is only rounding."""
    product = sparse.csr_array(left @ right)
    return sparse.csr_array(product * (abs(product) > NOISE * (abs(left) @ abs(right))))


def _lengths(A: Any) -> Array:
    lengths = np.sqrt((A * A).sum(axis=1))
    return np.where(lengths > 0, lengths, 1)


class Standard:
    """The pair with one `side` on a face, with w and the conditions on λ eliminated, and with independent rows of
    length 1. `conflicts` has the sides whose equalities have no solution. `exposing` is a semidefinite matrix
    among the other side's directions whose range is the face's kernel, if one is known."""

    def __init__(self, whole: Pair, side: Side = "Y", face: Face | None = None, exposing: Any = None) -> None:
        self.exposing = exposing
        self.whole, self.face, self.sign = whole, face or {}, whole.sign
        self.blocks, self.kept, self.expansion = whole.blocks.on(self.face)
        self.side, self.conflicts = side, set[Side]()
        pair = self._on_face(whole) if self.face else whole
        self.Z: Any = sparse.eye_array(len(pair.b), format="csr")
        self.origin: Array = np.zeros(len(pair.b))
        self._eliminate(pair)
        A = cleaned(self.Z.T, pair.A) if pair.B.shape[1] else pair.A
        lengths = _lengths(A)
        A, b = sparse.csr_array(A / lengths[:, None]), pair.b @ self.Z / lengths
        terms = abs(pair.b) @ abs(self.Z) / lengths
        b[abs(b) < NOISE * terms] = 0
        dense = A.toarray() if A.nnz > A.shape[0] * A.shape[1] / 20 else A
        gram = dense @ dense.T
        gram = gram if isinstance(gram, np.ndarray) else gram.toarray()
        factor, order, rank, _ = linalg.lapack.dpstrf(gram, tol=DEPENDENT) if gram.any() else (gram, np.arange(0), 0, 0)
        rows = order[:rank] - 1
        self.A, self.b, self.factor = A[rows], b[rows], np.triu(factor[:rank, :rank])
        self.At, self.Z = self.A.T, sparse.csr_array(self.Z[:, rows] / lengths[rows])
        self.C, self.offset = pair.C - self.origin @ pair.A, pair.offset + pair.sign * pair.b @ self.origin
        if abs(A @ self.projected(0 * self.C) - b).max(initial=0) > CONFLICT * terms.max(initial=0):
            self.conflicts.add("Y")

    def _on_face(self, pair: Pair) -> Pair:
        if self.side == "Y":
            return replace(pair, A=cleaned(pair.A, self.expansion), C=pair.C @ self.expansion)
        pick = sparse.eye_array(len(pair.C), format="csr")
        rest = np.setdiff1d(np.arange(len(pair.C)), self.kept)
        flat = (pick[rest] - self.expansion[rest] @ pick[self.kept]).T
        B = sparse.hstack([pair.B, cleaned(pair.A, flat)], format="csr")
        d = np.r_[pair.d, cleaned(sparse.csr_array(pair.C[None]), flat).toarray()[0]]
        return replace(pair, A=pair.A[:, self.kept], C=pair.C[self.kept], B=B, d=d)

    def _eliminate(self, pair: Pair) -> None:
        """Bᵀλ = d says that λ is `origin` plus a sum of the columns of Z."""
        used = np.flatnonzero(abs(pair.B).sum(axis=0))
        self.basic, self.inverse = np.arange(0), np.zeros((pair.B.shape[1], 0))
        if len(used):
            down = _lengths(sparse.hstack([pair.A, pair.B], format="csr"))
            B = pair.B[:, used].toarray() / down[:, None]
            across = np.linalg.norm(B, axis=0)
            Q, R, order = linalg.qr((B / across).T, mode="economic", pivoting=True)
            rank = np.count_nonzero(abs(R.diagonal()) > 1e-10)
            self.basic, others = order[:rank], order[rank:]
            sums = linalg.solve_triangular(R[:rank, :rank], R[:rank, rank:])
            sums = sparse.csr_array(np.where(abs(sums) > NOISE / 10, -sums, 0))
            Z = sparse.vstack([sums, sparse.eye_array(len(others))], format="csr")[np.argsort(order)]
            self.Z, self.inverse = sparse.csr_array(Z / down[:, None]), np.zeros((pair.B.shape[1], rank))
            self.inverse[used] = linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T).T / np.outer(
                across, down[self.basic]
            )
            self.origin[self.basic] = pair.d @ self.inverse
        terms = abs(pair.d) + abs(self.origin) @ abs(pair.B)
        if abs(self.origin @ pair.B - pair.d).max(initial=0) > CONFLICT * terms.max(initial=0):
            self.conflicts.add("S")

    def solved(self, r: Array) -> Array:
        """(AAᵀ)⁻¹r"""
        return linalg.cho_solve((self.factor, False), r, check_finite=False) if len(r) else r

    def projected(self, Y: Array) -> Array:
        for _ in range(2):
            Y = Y + self.At @ self.solved(self.b - self.A @ Y)
        return Y

    def nearest(self, S: Array) -> Array:
        """The λ whose slack is closest to S."""
        lam = self.solved(self.A @ (self.C - S))
        return lam + self.solved(self.A @ (self.C - S - lam @ self.A))

    def restricted(self, Y: Array, S: Array) -> tuple[Array, Array]:
        """From matrices of the whole pair."""
        return (Y[self.kept], S @ self.expansion) if self.side == "Y" else (Y @ self.expansion, S[self.kept])

    def restored(self, side: Side, v: Array) -> tuple[Array, Array]:
        """The whole pair's Y and w from this one's Y, or its S and λ from this one's λ."""
        if side == "S":
            return self.expansion @ (self.C - v @ self.A), self.origin + self.Z @ v
        Y = self.expansion @ v
        return Y, self.inverse @ (self.whole.b - self.whole.A @ Y)[self.basic]
