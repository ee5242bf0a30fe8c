"""A formula's tree, evaluated and differentiated in floats.

Nodes of one kind at one height form a stage, which is one NumPy operation. So the number of Python
steps grows with the depth of a formula, not with its length. Slots 0 to n - 1 hold the variables.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..exact_arrays import Array

_CANCELLED = 1e-3  # of its terms: the slope of a root or logarithm of so small a sum would lose too many digits


@dataclass(frozen=True, slots=True)
class _Stage:
    """Edge k feeds slot `child[k]` to the stage's node `parent[k]`. A product's second factors come last."""

    op: str
    out: slice
    parent: Any
    child: Any
    weight: Array
    number: Array
    delicate: dict[int, Any]
    """By position, the trees of the polynomial sums whose root, logarithm or reciprocal is taken."""

    def values(self, u: Array) -> Array:
        count = len(self.number)
        if self.op == "sum":
            return np.bincount(self.parent, self.weight * u, count) + self.number
        if self.op == "mul":
            return u[:count] * u[count:]
        if self.op == "pow":
            return u**self.number
        return np.exp(u) if self.op == "exp" else np.log(u)

    def slopes(self, v: Array) -> Array:
        """The derivative along each edge."""
        if self.op == "sum":
            return self.weight
        if self.op == "exp":
            return v[self.out]
        u = v[self.child]
        if self.op == "mul":
            return self.swapped(u)
        return self.number * u ** (self.number - 1) if self.op == "pow" else 1 / u

    def bends(self, v: Array) -> tuple[Array, Array]:
        """For each edge of a stage that is not a sum: a second derivative, and the other slot in it."""
        u, p = v[self.child], self.number
        if self.op == "mul":
            return np.ones(len(u)), self.swapped(self.child)
        if self.op == "pow":
            return p * (p - 1) * u ** (p - 2), self.child
        return (v[self.out] if self.op == "exp" else -1 / u**2), self.child

    def swapped(self, per_edge: Array) -> Array:
        return per_edge.reshape(2, -1)[::-1].ravel()


def _float(number: Any) -> float:
    return float(Fraction(number) if isinstance(number, str) else number)


def _is_polynomial(node: Any) -> bool:
    if isinstance(node, int):
        return True
    if node[0] == "sum":
        return all(_is_polynomial(child) for _, child in node[2])
    if node[0] == "pow":
        return node[2] in (2, 3, 4) and _is_polynomial(node[1])
    return node[0] == "mul" and _is_polynomial(node[1]) and _is_polynomial(node[2])


def _exactly(node: Any, x: Array) -> Fraction:
    if isinstance(node, int):
        return Fraction(x[node])
    if node[0] == "sum":
        return sum((Fraction(w) * _exactly(child, x) for w, child in node[2]), Fraction(node[1]))
    return _exactly(node[1], x) * _exactly(node[2], x) if node[0] == "mul" else _exactly(node[1], x) ** node[2]


def _stages(tree: Any, n: int) -> list[_Stage]:
    groups: dict[tuple[int, str], list[tuple[int, float, list[int], list[float]]]] = defaultdict(list)
    heights, delicate = [0] * n, {}

    def visit(node: Any) -> int:
        if isinstance(node, int):
            return node
        op, number, weights = node[0], 0.0, []
        if op == "sum":
            number, weights = _float(node[1]), [_float(w) for w, _ in node[2]]
            children = [visit(child) for _, child in node[2]]
        elif op == "pow":
            number, children = _float(node[2]), [visit(node[1])]
        else:
            children = [visit(child) for child in node[1:]]
        singular = op == "log" or (op == "pow" and (number < 0 or number % 1))
        if singular and children[0] >= n and node[1][0] == "sum" and _is_polynomial(node[1]):
            delicate[children[0]] = node[1]
        heights.append(1 + max((heights[child] for child in children), default=0))
        groups[heights[-1], op].append((len(heights) - 1, number, children, weights))
        return len(heights) - 1

    visit(["sum", 0, [[1, tree]]] if isinstance(tree, int) else tree)
    slot, stages, first = np.arange(len(heights)), [], n
    for (_, op), members in sorted(groups.items()):
        ids, numbers, children, weights = zip(*members)
        out = slice(first, first := first + len(ids))
        slot[list(ids)] = np.arange(out.start, out.stop)
        parent = np.repeat(np.arange(len(ids)), [len(some) for some in children])
        child = slot[[c for some in children for c in some]]
        if op == "mul":
            parent, child = parent.reshape(-1, 2).T.ravel(), child.reshape(-1, 2).T.ravel()
        weight = np.array([w for some in weights for w in some])
        trees = {k: delicate[i] for k, i in enumerate(ids) if i in delicate}
        stages.append(_Stage(op, out, parent, child, weight, np.array(numbers), trees))
    return stages


class Tape:
    """Value and derivatives of a tree in n variables. Outside the domain they are NaN or infinite."""

    def __init__(self, tree: Any, n: int) -> None:
        self.n = n
        self.stages = _stages(tree, n)
        self.size = self.stages[-1].out.stop

    def _forward(self, x: Array) -> Array:
        v = np.empty(self.size)
        v[: self.n] = x
        for stage in self.stages:
            v[stage.out] = stage.values(v[stage.child])
            if stage.delicate:
                terms = np.bincount(stage.parent, abs(stage.weight * v[stage.child]), len(stage.number))
                cancelled = (abs(v[stage.out]) < _CANCELLED * terms) & (terms < 1e300)
                for k in stage.delicate.keys() & np.flatnonzero(cancelled).tolist():
                    v[stage.out.start + k] = _exactly(stage.delicate[k], x)
        # A later node can hide an undefined one: exp(log(0)) would be 0.
        if v[-1] != np.inf and not np.isfinite(v).all():
            v[-1] = np.nan
        return v

    def _backward(self, slopes: list[Array]) -> Array:
        """The derivative of the root by every slot."""
        adjoint = np.zeros(self.size)
        adjoint[-1] = 1.0
        for stage, slope in zip(reversed(self.stages), reversed(slopes)):
            np.add.at(adjoint, stage.child, adjoint[stage.out][stage.parent] * slope)
        return adjoint

    @np.errstate(all="ignore")
    def evaluate(self, x: Array) -> tuple[float, Array]:
        v = self._forward(x)
        if not np.isfinite(v[-1]):
            return float(v[-1]), np.full(self.n, np.nan)
        return float(v[-1]), self._backward([stage.slopes(v) for stage in self.stages])[: self.n]

    @np.errstate(all="ignore")
    def magnitude(self, x: Array) -> float:
        """A running error bound: the value is off by a small multiple of this times the unit roundoff.

        A sum's terms count in full. Any other node passes on its arguments' errors by its slopes.
        """
        v = self._forward(x)
        size = np.abs(v)
        for stage in self.stages:
            inner = size[stage.child]
            passed = np.where(inner > 0, np.abs(stage.slopes(v)) * inner, 0.0)
            total = np.bincount(stage.parent, passed, len(stage.number))
            if stage.op == "sum":
                size[stage.out] = total + np.abs(stage.number)
            else:
                size[stage.out] = np.maximum(total, size[stage.out])
        return float(size[-1])

    @np.errstate(all="ignore")
    def hessian(self, x: Array) -> sparse.csr_array:
        """GᵀSG, where G holds every slot's gradient and S the nodes' own second derivatives."""
        v = self._forward(x)
        slopes = [stage.slopes(v) for stage in self.stages]
        adjoint = self._backward(slopes)
        G = sparse.eye_array(self.n, format="csr")
        hessian = sparse.csr_array((self.n, self.n))
        for stage, slope in zip(self.stages, slopes):
            if stage.op != "sum":
                bend, other = stage.bends(v)
                S = sparse.diags_array(adjoint[stage.out][stage.parent] * bend)
                hessian = hessian + G[stage.child].T @ S @ G[other]
            shape = (len(stage.number), stage.out.start)
            edges = sparse.csr_array((slope, (stage.parent, stage.child)), shape=shape)
            G = sparse.vstack([G, edges @ G], format="csr")
        return sparse.csr_array(hessian)
