"""The problem as min Σ g_k(Gu + h), in which every row is affine.

The variables u are the problem's, then one for each quadratic row, and those that the atoms' lifts need. The first
rows are those of F. Every feasible x extends to a feasible u with the same value, so a lower bound carries over.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..model.atoms import quadratic
from ..model.atoms.protocol import stack
from ..model.cones.protocol import Set
from ..model.cones.quadratic import Form
from ..model.definitions import Definition
from ..model.functions.quadratic import LeastSquares, Quadratic
from ..model.kernels.box import Box
from ..model.kernels.cones import Cones
from ..model.kernels.weighted import Weighted
from ..model.problem import Problem
from ..numbers.arithmetic import Undecidable
from ..numbers.assembly import column, placed, product, selection, transposed
from ..numbers.matrix import Matrix
from ..numbers.vector import Array, Vector, joined

MAX_ROWS = 20_000_000
_KNOWN: WeakKeyDictionary[Problem, "Relaxation"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Relaxation:
    g: Matrix
    h: Vector
    blocks: list[tuple[Array, Box | Weighted | Set]]
    owners: Array  # the variable whose definition each row is part of, or −1

    @cached_property
    def stationarity(self) -> Matrix:
        """The matrix whose product with the multipliers must be 0: Gᵀ, with S applied to the rows of each `Form`."""
        forms = [(rows[1:], block.q) for rows, block in self.blocks if isinstance(block, Form)]
        if not forms:
            return transposed(self.g)
        height = len(self.h)
        plain = np.setdiff1d(np.arange(height), np.concatenate([rows for rows, _ in forms]))
        parts = [(plain, 0, selection(plain, height)), *((rows, rows, _symmetric(q)) for rows, q in forms)]
        return transposed(product(placed((height, height), parts), self.g))


def _symmetric(q: Matrix) -> Matrix:
    if q.is_symmetric:
        return q
    n = q.shape[0]
    halves = Matrix(sparse.hstack([sparse.eye_array(n) / 2] * 2, format="csr"))
    return product(halves, placed((2 * n, n), [(0, 0, q), (n, 0, transposed(q))]))


def is_conic(problem: Problem) -> bool:
    return all(isinstance(block, Box | Weighted | Cones) for _, block in problem.kernel.blocks) and all(
        isinstance(f, Quadratic | LeastSquares) for f in problem.curved.values()
    )


def relaxation(problem: Problem) -> Relaxation:
    if problem not in _KNOWN:
        _KNOWN[problem] = _relaxed(problem)
    return _KNOWN[problem]


def _relaxed(problem: Problem) -> Relaxation:
    if not is_conic(problem):
        raise Undecidable("the problem has no conic form")
    blocks: list[Any] = [(rows, b.cone if isinstance(b, Cones) else b) for rows, b in problem.kernel.blocks]
    parts: list[tuple[Array | int, int, Matrix]] = [(block.rows, 0, block.a) for block in problem.affine]
    constants = [(block.rows, block.c) for block in problem.affine]
    definitions, width = list(problem.definitions), problem.n
    for i, f in problem.curved.items():
        if isinstance(f, Quadratic):
            parts += [(i, 0, transposed(column(f.b))), (i, width, Matrix(np.ones((1, 1))))]
            constants.append((np.array([i]), Vector.of([f.c])))
            definitions.append(_form(f, width))
        elif isinstance(f, LeastSquares):
            parts.append((i, width, Matrix(np.full((1, 1), 0.5))))
            definitions.append(Definition("squares", quadratic.sum_of_squares(len(f.b)), f.a, -f.b, width, 1))
        width += 1

    h, height, owners = [Vector.gather(problem.m, constants)], problem.m, [np.full(problem.m, -1)]
    for d in definitions:
        cuts = np.cumsum([0, d.size, 1, d.atom.extra, 1])
        spans, frame = [slice(a, b) for a, b in zip(cuts, cuts[1:])], sparse.eye_array(cuts[-1], format="csr")
        for cone, rows in d.atom.lift(*(frame[span] for span in spans)):
            if height + (added := d.count * rows.shape[0]) > MAX_ROWS:
                raise Undecidable(f"its conic form has more than {MAX_ROWS} rows")
            u, t, w, one = (_repeated(rows[:, span], d.count) for span in spans)
            parts += [(height, 0, product(u, d.a)), (height, d.first, t), (height, width, w)]
            h.append(u.times(d.c) + Vector.of_floats(one.data.sum(axis=1)))
            blocks.append((np.arange(height, height + added), cone))
            owners.append(d.first + np.arange(added) // rows.shape[0])
            height += added
        width += d.count * d.atom.extra
    return Relaxation(placed((height, width), parts), joined(h), blocks, np.concatenate(owners))


def _repeated(rows: sparse.csr_array, count: int) -> Matrix:
    """Down the diagonal."""
    coo, (height, width), shifts = rows.tocoo(), rows.shape, np.arange(count)[:, None]
    places = (coo.row + height * shifts).ravel(), (coo.col + width * shifts).ravel()
    return Matrix(sparse.csr_array((np.tile(coo.data, count), places), (count * height, count * width)))


def _form(f: Quadratic, variable: int) -> Definition:
    """xᵀQx/2, in the variables that it uses. They need no copy."""
    used = np.flatnonzero(f.q.used | (np.arange(len(f.b)) == 0) & ~f.q.used.any())
    pick = selection(used, len(f.b))
    q = f.q if len(used) == len(f.b) else product(product(pick, f.q), transposed(pick))
    atom = replace(quadratic.quadratic_form(len(used), q), lift=lambda u, t, w, one: [(Form(q), stack(t, u))], extra=0)
    return Definition("quadratic_form", atom, pick, Vector.of_floats(np.zeros(len(used))), variable, 1)
