"""A formula's value and derivatives, by the chain rule on its tree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import (
    LONG,
    ONE,
    ZERO,
    Real,
    Undecidable,
    approx,
    between,
    exact,
    float_above,
    held,
    hi,
    lo,
    sqrt,
)
from ...numbers.definiteness import Enclosed, Finding
from ...numbers.matrix import float_matrix
from ...numbers.vector import Array, Vector
from .. import format
from ..convexity import Prover
from ..tree import Node, read_tree
from .protocol import Tangent

Sparse = dict[Any, Any]
MAX_HESSIAN = 4_000_000  # entries from one node


@dataclass(frozen=True, eq=False)
class Formula:
    tree: Node

    @staticmethod
    def read(record: Any, n: int) -> "Formula":
        return Formula(read_tree(format.fields(record, ["type", "tree"])["tree"], n))

    @cached_property
    def support(self) -> Array:
        return np.array(sorted(self.tree.variables), dtype=int)

    def at(self, x: Vector) -> Tangent:
        keep = partial(held, bits=LONG + 4 * x.den.bit_length())  # low degrees stay exact, however long x is
        trace: Sparse = {}
        value, gradient = _first(self.tree, dict(zip(self.support.tolist(), x)), keep, trace)
        return Tangent(value, Vector.of(gradient[j] for j in self.support.tolist()), trace)

    def convexity(self, prover: Prover) -> Finding:
        return "proved" if prover.obstacle(self.tree, 1) is None else "unproved"

    def nonlinear(self) -> Array:
        return np.isin(self.support, list(_nonlinear(self.tree)))

    def curvature(self, z: Vector, radii: Array) -> Enclosed:
        box = {j: between(c - exact(r), c + exact(r)) for j, c, r in zip(self.support.tolist(), z, radii)}
        hessian = _second(self.tree, box)[2]
        rows, cols = np.searchsorted(self.support, np.array(list(hessian), dtype=int).reshape(-1, 2)).T
        centers = [approx((lo(h) + hi(h)) / 2) for h in hessian.values()]
        errors = [float_above(abs(h - exact(c))) for h, c in zip(hessian.values(), centers)]
        shape = (len(z), len(z))
        return Enclosed(*(float_matrix(shape, rows, cols, np.array(part)) for part in (centers, errors)))

    def floor(self, prover: Prover) -> fmpq | None:
        return prover.floor(self.tree, 1)

    def slope(self, direction: Vector) -> Real | None:
        return _slope(self.tree, dict(zip(self.support.tolist(), direction)), 1)


def _mix(keep: Callable[[Any], Any], *terms: tuple[Any, Sparse]) -> Sparse:
    """A linear combination of sparse vectors. `keep` stops its entries from growing without bound."""
    total: Sparse = {}
    for weight, part in terms:
        for key, entry in part.items():
            total[key] = keep(total[key] + weight * entry if key in total else weight * entry)
    return total


def _first(node: Node, x: Sparse, keep: Callable[[Real], Real], trace: Sparse) -> tuple[Real, Sparse]:
    """The value and the gradient. `trace` gets each node's value, and its derivatives in its children."""
    if node.op == "variable":
        trace[node] = x[node.index], ()
        return x[node.index], {node.index: ONE}
    parts = [_first(child, x, keep, trace) for child in node.children]
    if node.op == "sum":
        value, weights = node.number, node.weights
        for w, part in zip(weights, parts):
            value = keep(value + w * part[0])
    elif node.op == "mul":
        (a, _), (b, _) = parts
        value, weights = a * b, (b, a)
    else:
        value, slope = node.outer(parts[0][0])
        weights = (slope,)
    trace[node] = keep(value), weights
    return trace[node][0], _mix(keep, *((w, part[1]) for w, part in zip(weights, parts)))


def _second(node: Node, x: Sparse) -> tuple[Real, Sparse, Sparse]:
    """The value, the gradient and the Hessian."""
    if node.op == "variable":
        return x[node.index], {node.index: ONE}, {}
    parts = [_second(child, x) for child in node.children]
    if node.op == "sum":
        value = sum((w * part[0] for w, part in zip(node.weights, parts)), node.number)
        weights, bends = node.weights, []
    elif node.op == "mul":
        (a, da, _), (b, db, _) = parts
        value, weights, bends = a * b, (b, a), [(ONE, _outer(da, db)), (ONE, _outer(db, da))]
    else:
        u, du, _ = parts[0]
        value, slope = node.outer(u)
        weights, bends = (slope,), [(node.second(u), _outer(du, du))]
    gradient = _mix(held, *((w, part[1]) for w, part in zip(weights, parts)))
    return held(value), gradient, _mix(held, *((w, part[2]) for w, part in zip(weights, parts)), *bends)


def _outer(a: Sparse, b: Sparse) -> Sparse:
    if len(a) * len(b) > MAX_HESSIAN:
        raise Undecidable(f"a formula's Hessian has more than {MAX_HESSIAN} entries")
    return {(i, j): u * v for i, u in a.items() for j, v in b.items()}


def _nonlinear(node: Node) -> frozenset[int]:
    if node.op == "sum":
        return frozenset().union(*map(_nonlinear, node.children))
    return frozenset() if node.op == "variable" else node.variables


def _slope(node: Node, d: Sparse, sign: int) -> fmpq | None:
    """A bound on the growth of sign·node along d. The node stays defined along the ray."""
    if node.op == "variable":
        return sign * d[node.index]
    if node.op == "sum":
        slopes = [_slope(child, d, sign if w > 0 else -sign) for w, child in zip(node.weights, node.children)]
        if any(s is None for s in slopes):
            return None
        return sum((abs(w) * s for w, s in zip(node.weights, slopes)), ZERO)
    if all(_constant(child, d) for child in node.children):
        return ZERO
    if node.op == "log" and (exponents := node.children[0].exponents()):
        # If s bounds the growth of each sign·exponent, then along td each term is multiplied by at most exp(ts), or
        # for sign −1 by at least exp(−ts). So is their sum.
        rates: list[Any] = [_slope(exponent, d, sign) for exponent in exponents]
        return None if any(rate is None for rate in rates) else max(rates)
    if sign > 0 and (form := Prover({}, {}).norm_form(node)) is not None:
        # The triangle inequality: ‖A(x + td) + b‖ ≤ ‖Ax + b‖ + t‖Ad‖.
        return hi(sqrt(sum((c * d[i] * d[j] for (i, j), c in form.items() if j >= 0), ZERO)))
    # exp may fall with its argument; log and the fractional powers stay defined as their argument rises.
    p = node.number
    if node.op == "exp":
        inner = _slope(node.children[0], d, sign)
    elif (node.op == "log" and sign < 0) or (node.op == "pow" and p.q > 1 and sign * p < 0):
        inner = _slope(node.children[0], d, -1)
    else:
        return None
    return ZERO if inner is not None and inner <= 0 else None


def _constant(node: Node, d: Sparse) -> bool:
    if node.op == "variable":
        return d[node.index] == 0
    if node.op != "sum":
        return all(_constant(child, d) for child in node.children)
    terms = list(zip(node.weights, node.children))
    drift = sum((w * d[child.index] for w, child in terms if child.op == "variable"), ZERO)
    return drift == 0 and all(_constant(child, d) for _, child in terms if child.op != "variable")
