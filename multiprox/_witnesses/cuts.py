"""Lower bounds where a term of a formula has no curvature to offer: a norm, or a term that rests on its floor.

The checker lets an affine function below such a term stand in for it. For a norm √(vᵀMv), the rows Mv join F, and their
multipliers are kept under the tangent plane of the ellipsoid that they must lie in.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certificates.interface.shapes import Node, Prover, read_tree, summed

from .._model.components import Affine
from .._model.components.formula import Formula
from .._model.exact_arrays import Array, Record, Triplets
from .._model.problem import Problem
from ..kernels import Separable, WeightedSum
from . import rational
from .dual import repaired_pairs
from .effort import PER_CURVED_ROW, TooCostly, afford
from .judge import Pair
from .pieces import Pieces
from .polyhedron import FREE
from .rational import ONE, ZERO, Row

INSETS = (2.0**-46, 2.0**-34, 2.0**-24)
# A term rests on its floor, or a norm on its kink, if leaving it out costs no more than this.
RESTING = 1e-7


class _Norm(NamedTuple):
    row: int
    term: int
    weight: fmpq
    matrix: dict[int, Row]
    """M, by the term's variables in order and then −1, which stands for the number 1."""
    unit: Row
    """v/√(vᵀMv) at the guess, and empty at the kink."""


def cut_pairs(
    prover: Prover, problem: Problem, x: Array, nu: Array, shape: Callable[[Problem], Pieces]
) -> Iterator[Pair]:
    """Pairs near (x, ν). `shape` describes dom g* for a problem that has more rows at its end."""
    with suppress(TooCostly):
        norms, floors = _cuttable(prover, problem, x, nu)
        for resting in [floors] * bool(floors) + [[]] * bool(norms):
            relaxed = _relaxed(problem, [(norm.row, norm.term) for norm in norms] + resting, norms)
            pulls = [nu[u.row] * rational.nearest(u.weight * u.unit.get(j, ZERO)) for u in norms for j in u.matrix]
            for inset in INSETS if norms else INSETS[:1]:
                pieces = shape(relaxed)
                _hold_within_norms(pieces, problem.m, norms, inset)
                for pair in repaired_pairs(pieces, x, np.append(nu, pulls), {}):
                    cuts = [{"row": i, "term": k} for i, k in resting] + _along(norms, pair, problem.m)
                    yield pair._replace(nu=pair.nu[: problem.m], cuts=cuts)


def _cuttable(prover: Prover, problem: Problem, x: Array, nu: Array) -> tuple[list[_Norm], list[tuple[int, int]]]:
    norms, floors, point = [], [], dict(enumerate(rational.vector(x))) | {-1: ONE}
    for i, f in problem.curved.items():
        if not isinstance(f, Formula) or nu[i] <= 0:
            continue
        tree = summed(read_tree(f.tree, f.n))
        for k, (w, term, (_, record)) in enumerate(zip(tree.weights, tree.children, _terms(f)[1])):
            if prover.polynomial(term) is not None:
                continue
            afford(PER_CURVED_ROW)
            value, scale = Formula._from_tree(record, f.n).evaluate(x)[0], nu[i] * abs(rational.nearest(w))
            if w > 0 and (form := prover.norm_form(term)) is not None:
                matrix = _matrix(term, form)
                square = sum((point[a] * c * point[b] for (a, b), c in form.items()), ZERO)
                size = math.sqrt(rational.nearest(square))
                away = RESTING < scale * size < math.inf
                norms.append(_Norm(i, k, w, matrix, {j: point[j] / rational.exact(size) for j in matrix if away}))
            elif (floor := prover.floor(term, 1 if w > 0 else -1)) is not None:
                cost = scale * ((value if w > 0 else -value) - rational.nearest(floor))
                if cost <= RESTING:
                    floors.append((i, k))
    return norms, floors


def _terms(f: Formula) -> tuple[object, list]:
    """The constant and the weighted terms of the outermost sum, as the format writes them."""
    return (f.tree[1], f.tree[2]) if isinstance(f.tree, list) and f.tree[0] == "sum" else (0, [[1, f.tree]])


def _matrix(term: Node, form: dict[tuple[int, ...], fmpq]) -> dict[int, Row]:
    matrix: dict[int, Row] = {j: {} for j in [*sorted(term.variables), -1]}
    for (a, b), c in form.items():
        matrix[a][b] = matrix[b][a] = c if a == b else c / 2
    return matrix


def _relaxed(problem: Problem, dropped: list[tuple[int, int]], norms: list[_Norm]) -> Problem:
    """The problem without these terms, and with the rows Mv of each norm."""
    gone, components = set(dropped), problem.affine | problem.curved
    for i, f in problem.curved.items():
        if isinstance(f, Formula):
            constant, terms = _terms(f)
            kept = [term for k, term in enumerate(terms) if (i, k) not in gone]
            components[i] = Formula._from_tree(["sum", constant, kept], f.n)
    rows = [{j: Fraction(str(c)) for j, c in row.items()} for norm in norms for row in norm.matrix.values()]
    if rows:
        entries = [(k, j, c) for k, row in enumerate(rows) for j, c in row.items() if j >= 0]
        A = Triplets((len(rows), problem.n), *zip(*entries or [(0, 0, Fraction(0))]))
        components[problem.m] = Affine(A, [row.get(-1, 0) for row in rows])
    kernel = Separable(problem.kernel, WeightedSum([0] * len(rows))) if rows else problem.kernel
    return Problem(kernel, [components[i] for i in sorted(components)], assume_convex=True)


def _hold_within_norms(pieces: Pieces, first: int, norms: list[_Norm], inset: float) -> None:
    for norm in norms:
        places = range(first, first := first + len(norm.matrix))
        pieces.slopes[places.start : first] = [FREE] * len(places)
        if norm.unit:
            normal = [sum((c * norm.unit[j] for j, c in row.items()), ZERO) for row in norm.matrix.values()]
            tangent = {k: c for k, c in zip(places, normal) if c}
            pieces.ties.append((tangent | {norm.row: -norm.weight * rational.exact(1 - inset)}, (None, ZERO)))


def _along(norms: list[_Norm], pair: Pair, first: int) -> list[Record]:
    cuts = []
    for norm in norms:
        pull, total = pair.nu[first : (first := first + len(norm.matrix))], pair.nu[norm.row] * norm.weight
        along = [entry / total if total else ZERO for entry in pull]
        cuts.append({"row": norm.row, "term": norm.term, "along": rational.written(along)})
    return cuts
