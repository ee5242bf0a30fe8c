"""The rows of F in exact numbers, as far as they are polynomials of degree 2."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from flint import fmpq
from scipy import sparse

from certificates.convexity import Prover
from certificates.tree import Node, read_tree

from .._components import Component, LeastSquares, Logistic, LogSumExp, Quadratic
from .._data import Matrix
from .._problem import Problem
from . import rational
from .rational import ZERO, Row, TooCostly

# Python handles about a million rational entries in a few seconds.
MOST_ENTRIES = 1_500_000


@dataclass(frozen=True, eq=False)
class Terms:
    """One row: constant + linear·x + xᵀ hessian x / 2 + some function of the variables `other`.

    `nonlinear` holds the variables of the last two terms. The constant is kept for affine rows only.
    """

    linear: Row
    constant: fmpq = ZERO
    nonlinear: frozenset[int] = frozenset()
    other: frozenset[int] = frozenset()
    hessian: Callable[[], dict[int, Row]] = field(default=dict)


def terms_of(problem: Problem) -> list[Terms]:
    _afford(sum(_count(block.A) for block in problem.affine.values()))
    terms = {i: _curved(component) for i, component in problem.curved.items()}
    for first, block in problem.affine.items():
        for i in range(block.rows):
            terms[first + i] = Terms(_row(block.A, i), rational.exact(block.c.fraction(i)))
    return [terms[i] for i in range(problem.m)]


def _afford(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise TooCostly


def _count(matrix: Matrix) -> int:
    return int((matrix.floats != 0).sum())


def _row(matrix: Matrix, i: int) -> Row:
    return {j: rational.exact(entry) for j, entry in matrix.row(i).items()}


def _used(matrix: Matrix, axis: int = 0) -> frozenset[int]:
    return frozenset(np.flatnonzero((matrix.floats != 0).sum(axis=axis)).tolist())


def _curved(component: Component) -> Terms:
    if isinstance(component, Quadratic):
        linear = {
            j: rational.exact(component.b.fraction(j)) for j in np.flatnonzero(component.b.floats).tolist()
        }
        used = _used(component.Q) | _used(component.Q, axis=1)
        return Terms(linear, nonlinear=used, hessian=cache(lambda: _symmetric(component.Q)))
    if isinstance(component, LeastSquares):
        return _least_squares(component)
    if isinstance(component, Logistic | LogSumExp):
        used = _used(component.A)
    elif "tree" in (record := component.record()):
        return _formula(read_tree(record["tree"], component.n))
    else:
        used = frozenset(range(component.n))
    return Terms({}, nonlinear=used, other=used)


def _symmetric(Q: Matrix) -> dict[int, Row]:
    _afford(4 * _count(Q))
    hessian: dict[int, Row] = defaultdict(dict)
    for i in _used(Q, axis=1):
        for j, entry in _row(Q, i).items():
            _add(hessian, i, j, entry / 2)
    return dict(hessian)


def _add(hessian: dict[int, Row], i: int, j: int, entry: fmpq) -> None:
    """Adds the Hessian of entry·xᵢxⱼ."""
    for a, b in ((i, j), (j, i)):
        hessian[a][b] = hessian[a].get(b, ZERO) + entry


def _least_squares(component: LeastSquares) -> Terms:
    A, used = component.A, _used(component.A)
    products = int((np.diff(sparse.csr_array(A.floats).indptr).astype(float) ** 2).sum())
    if products > 2 * MOST_ENTRIES:
        return Terms({}, nonlinear=used, other=used)
    rows = [_row(A, i) for i in range(A.shape[0])]
    b = [rational.exact(component.b.fraction(i)) for i in range(len(rows))]
    columns = rational.transposed(rows, component.n)

    def gram() -> dict[int, Row]:
        return {j: rational.combined((entry, rows[i]) for i, entry in columns[j].items()) for j in used}

    linear = rational.combined((-weight, row) for weight, row in zip(b, rows))
    return Terms(linear, nonlinear=used, hessian=cache(gram))


def _summands(node: Node, weight: fmpq) -> Iterator[tuple[fmpq, Node]]:
    if node.op == "sum":
        for w, child in zip(node.weights, node.children):
            yield from _summands(child, weight * w)
    else:
        yield weight, node


def _formula(tree: Node) -> Terms:
    expand = Prover({}, {}).polynomial
    linear: Row = {}
    hessian: dict[int, Row] = defaultdict(dict)
    other: set[int] = set()
    for weight, node in _summands(tree, fmpq(1)):
        polynomial = expand(node)
        if polynomial is None:
            other |= node.variables
        for monomial, coefficient in (polynomial or {}).items():
            if len(monomial) == 1:
                linear[monomial[0]] = linear.get(monomial[0], ZERO) + weight * coefficient
            elif monomial:
                _add(hessian, monomial[0], monomial[1], weight * coefficient)
    linear = {j: entry for j, entry in linear.items() if entry}
    return Terms(linear, ZERO, frozenset(hessian.keys() | other), frozenset(other), dict(hessian).copy)
