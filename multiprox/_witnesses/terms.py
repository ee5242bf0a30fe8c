"""The rows of F in exact numbers, as far as they are polynomials of degree 2."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import fmpq, fmpq_mat

from certificates.interface.shapes import Node, Prover, read_tree

from .._model.components import Component, LeastSquares, Logistic, LogSumExp, Quadratic
from .._model.exact_arrays import Matrix
from .._model.problem import Problem
from . import rational
from .effort import PER_RATIONAL, afford
from .rational import ONE, ZERO, Row, combined

# Least squares with a larger matrix is not expanded into its normal equations.
MOST_SQUARED = 100_000


@dataclass(frozen=True, eq=False)
class Terms:
    """One row: constant + linear·x + xᵀ hessian x / 2 + some function of the variables `other`.

    `nonlinear` holds the variables of the last two terms, which depend on x only through the linear
    `forms`. The constant is kept for affine rows only. Matrices are built when they are first needed.
    """

    linear: Row
    constant: fmpq = ZERO
    nonlinear: frozenset[int] = frozenset()
    other: frozenset[int] = frozenset()
    hessian: Callable[[], dict[int, Row]] = dict
    forms: Callable[[], list[Row]] = list


def terms_of(problem: Problem) -> list[Terms]:
    terms = {i: _curved(component) for i, component in problem.curved.items()}
    for first, block in problem.affine.items():
        for i, row in enumerate(_rows(block.A)):
            terms[first + i] = Terms(row, rational.exact(block.c.fraction(i)))
    return [terms[i] for i in range(problem.m)]


def _count(matrix: Matrix) -> int:
    return int((matrix.floats != 0).sum())


def _row(matrix: Matrix, i: int) -> Row:
    return {j: rational.exact(entry) for j, entry in matrix.row(i).items()}


def _rows(matrix: Matrix) -> list[Row]:
    afford(PER_RATIONAL * (_count(matrix) + 3 * matrix.shape[0]))
    return [_row(matrix, i) for i in range(matrix.shape[0])]


def _used(matrix: Matrix, axis: int = 0) -> frozenset[int]:
    return frozenset(np.flatnonzero((matrix.floats != 0).sum(axis=axis)).tolist())


def _differences(rows: list[Row]) -> list[Row]:
    """The forms of log-sum-exp, which is its first argument plus a function of these."""
    afford(2 * PER_RATIONAL * sum(map(len, rows)))
    return [combined([(ONE, row), (-ONE, rows[0])]) for row in rows[1:]]


def _curved(component: Component) -> Terms:
    if isinstance(component, Quadratic):
        return _quadratic(component)
    if isinstance(component, LeastSquares | Logistic | LogSumExp):
        A, used = component.A, _used(component.A)
        if isinstance(component, LogSumExp):
            return Terms(_row(A, 0), ZERO, used, used, forms=cache(lambda: _differences(_rows(A))))
        if isinstance(component, LeastSquares) and max(A.shape) * component.n <= MOST_SQUARED:
            return _least_squares(component)
        return Terms({}, ZERO, used, used, forms=cache(lambda: _rows(A)))
    if "tree" in (record := component.record()):
        return _formula(read_tree(record["tree"], component.n))
    every = frozenset(range(component.n))
    return Terms({}, ZERO, every, every, forms=lambda: [{j: ONE} for j in every])


def _add(hessian: dict[int, Row], i: int, j: int, entry: fmpq) -> None:
    """Adds the Hessian of entry·xᵢxⱼ."""
    for a, b in ((i, j), (j, i)):
        hessian[a][b] = hessian[a].get(b, ZERO) + entry


def _quadratic(component: Quadratic) -> Terms:
    Q, b = component.Q, component.b

    @cache
    def hessian() -> dict[int, Row]:
        afford(PER_RATIONAL * 4 * _count(Q))
        rows: dict[int, Row] = defaultdict(dict)
        for i in _used(Q, axis=1):
            for j, entry in _row(Q, i).items():
                _add(rows, i, j, entry / 2)
        return dict(rows)

    linear = {j: rational.exact(b.fraction(j)) for j in np.flatnonzero(b.floats).tolist()}
    used = _used(Q) | _used(Q, axis=1)
    return Terms(linear, nonlinear=used, hessian=hessian, forms=lambda: list(hessian().values()))


def _least_squares(component: LeastSquares) -> Terms:
    rows, used = _rows(component.A), _used(component.A)

    @cache
    def gram() -> dict[int, Row]:
        A = fmpq_mat([[row.get(j, ZERO) for j in range(component.n)] for row in rows])
        product = (A.transpose() * A).tolist()
        return {j: {k: entry for k, entry in enumerate(product[j]) if entry} for j in used}

    linear = combined((-rational.exact(component.b.fraction(i)), row) for i, row in enumerate(rows))
    return Terms(linear, nonlinear=used, hessian=gram, forms=rows.copy)


def _summands(node: Node, weight: fmpq = ONE) -> Iterator[tuple[fmpq, Node]]:
    if node.op == "sum":
        for w, child in zip(node.weights, node.children):
            yield from _summands(child, weight * w)
    else:
        yield weight, node


def _linear_part(node: Node) -> Row:
    return combined((w, {term.index: ONE}) for w, term in _summands(node) if term.op == "variable")


def _arguments(node: Node) -> Iterator[Row]:
    """The linear part of every argument of a product or function below the node."""
    for _, term in _summands(node):
        for child in term.children:
            yield _linear_part(child)
            yield from _arguments(child)


def _exponents(node: Node) -> tuple[Node, ...]:
    """The arguments of a log-sum-exp, and none of any other node."""
    inner = node.children[0] if node.op == "log" else node
    if node.op == "log" and inner.op == "sum" and not inner.number and all(c.op == "exp" for c in inner.children):
        return tuple(child.children[0] for child in inner.children)
    return ()


def _formula(tree: Node) -> Terms:
    expand = Prover({}, {}).polynomial
    linear: list[tuple[fmpq, Row]] = []
    hessian: dict[int, Row] = defaultdict(dict)
    forms: list[Row] = []
    other: set[int] = set()
    nonlinear: set[int] = set()
    for weight, node in _summands(tree):
        polynomial = expand(node)
        if node.op != "variable":
            nonlinear |= node.variables
        if polynomial is None:
            other |= node.variables
            exponents = [_linear_part(exponent) for exponent in _exponents(node)]
            linear += [(weight, first) for first in exponents[:1]]
            forms += _differences(exponents)
            forms += [form for inner in _exponents(node) or [node] for form in _arguments(inner)]
        for monomial, coefficient in (polynomial or {}).items():
            if len(monomial) == 1:
                linear.append((weight * coefficient, {monomial[0]: ONE}))
            elif monomial:
                _add(hessian, monomial[0], monomial[1], weight * coefficient)
    forms += hessian.values()
    return Terms(combined(linear), ZERO, frozenset(nonlinear), frozenset(other), dict(hessian).copy, forms.copy)
