"""The terms of F at a point: each value and gradient with every term made positive, which bounds its rounding."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..core.model.functions.affine import Tangents
from ..core.model.functions.exponential import Logistic, LogSumExp
from ..core.model.functions.formula import Formula
from ..core.model.functions.oracle import Oracle
from ..core.model.functions.protocol import Function, Tangent
from ..core.model.functions.quadratic import LeastSquares, Quadratic
from ..core.model.problem import Point
from ..core.model.tree import Node
from ..core.numbers.arithmetic import approx
from ..core.numbers.matrix import Matrix
from ..core.numbers.vector import Array, peak
from .stack import Stacked

Terms = tuple[Any, Any]  # of the value, and of the gradient

_TERMS: WeakKeyDictionary[Tangent, Terms] = WeakKeyDictionary()
_NORMS: WeakKeyDictionary[Matrix, tuple[Array, Array]] = WeakKeyDictionary()


def rounded_jacobian(block: Tangents) -> Matrix:
    matrix = block.rounded if isinstance(block, Stacked) else block.jacobian
    assert isinstance(matrix, Matrix)
    return matrix


def row_norms(a: Matrix) -> tuple[Array, Array]:
    """Each row's 1-norm and largest entry."""
    if a not in _NORMS:
        largest = a.absolute.max(axis=1)
        _NORMS[a] = a.absolute.sum(axis=1), largest if isinstance(largest, np.ndarray) else largest.toarray().ravel()
    return _NORMS[a]


def block_terms(point: Point, k: int) -> Terms:
    """Of the point's block k."""
    if isinstance(block := point.blocks[k], Stacked):
        return block.magnitudes, block.gradient_terms
    affine = point.problem.affine[k]
    return affine.a.absolute @ np.abs(point.x.floats) + np.abs(affine.c.floats), affine.a.absolute


def row_terms(point: Point, i: int) -> Terms:
    """Of the curved row i."""
    if i not in point.alone:
        k = int(np.searchsorted(point.blocks[-1].rows, i))
        values, gradients = block_terms(point, -1)
        return values[k], gradients[k]
    f, tangent = point.problem.curved[i], point.alone[i]
    if tangent not in _TERMS:
        _TERMS[tangent] = _of_function(f, np.abs(point.x.floats[f.support]), tangent)
    return _TERMS[tangent]


def inherit(point: Point, before: Point) -> None:
    """A callable's terms are hidden. They are taken to be as large as the iterates so far have shown: by their values,
    and by those of a quadratic whose gradient changes as much since the last iterate, `before`."""
    x = point.x.floats
    for i, tangent in point.alone.items():
        if isinstance(point.problem.curved[i], Oracle):
            change, move = (
                np.abs(tangent.gradient.floats - before.alone[i].gradient.floats),
                np.abs(x - before.x.floats),
            )
            bend = change * (peak(x[change != 0]) / peak(move)) if move.any() else 0 * change
            sizes, slopes = zip(row_terms(point, i), row_terms(before, i))
            _TERMS[tangent] = max(*sizes, float(bend @ np.abs(x))), np.max([*slopes, bend], axis=0)


def _of_function(f: Function, size: Array, tangent: Tangent) -> Terms:
    """`size` is |x|."""
    match f:
        case Quadratic():
            terms, b = f.q.absolute @ size, np.abs(f.b.floats)
            terms = terms if f.q.is_symmetric else (terms + size @ f.q.absolute) / 2
            return size @ (terms / 2 + b) + abs(approx(f.c)), terms + b
        case LeastSquares():
            terms = f.a.absolute @ size + np.abs(f.b.floats)
            return np.abs(tangent.inner.floats) @ terms, terms @ f.a.absolute
        case Logistic():
            terms, p = f.a.absolute @ size, tangent.inner.floats
            return approx(tangent.value) + p @ terms / len(p), (p * (1 + terms)) @ f.a.absolute / len(p)
        case LogSumExp():
            terms, p = f.a.absolute @ size + np.abs(f.b.floats), tangent.inner.floats
            magnitude = 1 + abs(approx(tangent.value)) + p @ terms
            return magnitude, (p * (terms + magnitude)) @ f.a.absolute
        case Formula():
            magnitude, slopes = _of_node(f.tree, tangent.inner)
            return magnitude, np.array([slopes[j] for j in f.support.tolist()], dtype=float)
    return abs(approx(tangent.value)), np.abs(tangent.gradient.floats)


def _of_node(node: Node, trace: dict[Node, Any]) -> tuple[float, dict[int, float]]:
    value, weights = trace[node]
    if node.op == "variable":
        return abs(approx(value)), {node.index: 1.0}
    parts = [_of_node(child, trace) for child in node.children]
    sizes = [abs(approx(w)) for w in weights]
    magnitude = sum(w * part[0] for w, part in zip(sizes, parts))
    if node.op == "sum":
        magnitude += abs(approx(node.number))
    elif node.op == "mul":
        sizes = [parts[1][0], parts[0][0]]
    else:
        steepness, distance = sizes[0], abs(approx(trace[node.children[0]][0]))
        if node.op == "exp":
            bend = steepness
        elif distance:
            bend = steepness * abs(approx(node.number) - 1) / distance  # log has number 0
        else:
            bend = 2.0 if node.number == 2 else 0.0
        magnitude, sizes = magnitude + abs(approx(value)), [steepness + bend * parts[0][0]]
    slopes: dict[int, float] = {}
    for w, (_, part) in zip(sizes, parts):
        for j, slope in part.items():
            slopes[j] = slopes.get(j, 0.0) + w * slope
    return magnitude, slopes
