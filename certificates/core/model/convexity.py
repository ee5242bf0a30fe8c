"""Proves a formula convex on a box, by composition rules.

A formula counts as +∞ where it is undefined. Each rule also keeps the set where it is defined convex.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from flint import fmpq

from ..numbers.arithmetic import ONE, ZERO, Undecidable, exp, hi, lo, log, power, rounded
from ..numbers.definiteness import semidefinite
from ..numbers.matrix import Matrix
from ..numbers.vector import Vector
from . import format
from .tree import Node

Bounds = Mapping[int, fmpq]
Polynomial = dict[tuple[int, ...], fmpq]  # sorted variable indices -> coefficient
MAX_PRODUCTS = 1_000_000


class Prover:
    """`sign` is 1 for a question about a node, and -1 for the same question about its negative."""

    def __init__(self, lower: Bounds, upper: Bounds) -> None:
        self.bounds = {1: lower, -1: upper}
        self.floor = cache(self._floor)
        self.obstacle = cache(self._obstacle)
        self.polynomial = cache(self._polynomial)
        self.powers = cache(self._powers)

    def _floor(self, node: Node, sign: int) -> fmpq | None:
        """A lower bound on sign·node over the box, if one is known."""
        if node.op == "variable":
            bound = self.bounds[sign].get(node.index)
            return None if bound is None else sign * bound
        if node.op == "sum":
            total = sign * node.number
            for w, child in zip(node.weights, node.children):
                least = self.floor(child, sign if w > 0 else -sign) if w else ZERO
                if least is None:
                    return None
                total += abs(w) * least
            return total
        if node.op == "mul":
            first, second = node.children
            if first.same(second):
                return ZERO if sign > 0 else None
            for s in (1, -1):
                a, b = self.floor(first, s), self.floor(second, s * sign)
                if a is not None and b is not None and a >= 0 and b >= 0:
                    with suppress(Undecidable):
                        return lo(rounded(a * b))
            return None
        u, p = node.children[0], node.number
        unsigned = node.op == "exp" or (node.op == "pow" and (p.q > 1 or p.p % 2 == 0 or self.signed(u, 1)))
        if node.op != "pow" or (p > 0 and (p.q > 1 or p.p % 2 == 1 or self.signed(u, 1))):
            end = self.floor(u, sign)  # the node increases with u
            if end is not None:
                with suppress(Undecidable):
                    value = power(sign * end, p) if p else (exp if node.op == "exp" else log)(sign * end)
                    return lo(rounded(value * sign))
        if p < 0 and not u.variables:
            least, most = self.floor(u, 1), self.floor(u, -1)
            if least is not None and most is not None and least > 0:
                with suppress(Undecidable):
                    return lo(power(-most, p)) if sign > 0 else -hi(power(least, p))
        return ZERO if unsigned and sign > 0 else None

    def signed(self, node: Node, sign: int) -> bool:
        least = self.floor(node, sign)
        return least is not None and least >= 0

    def affine(self, node: Node) -> bool:
        return self.obstacle(node, 1) is None and self.obstacle(node, -1) is None

    def _obstacle(self, node: Node, sign: int) -> tuple[int, ...] | None:
        """None if sign·node is proved convex; otherwise the path to the term that is in the way."""
        if node.op == "variable" or not node.variables:
            return None
        if node.op == "sum":
            return self._sum_obstacle(node, sign)
        if (powers := self.powers(node)) and (max(powers) < 0 if sign > 0 else min(powers) > 0 and sum(powers) <= 1):
            return None  # the exponential of a convex function, or a weighted geometric mean
        if node.op == "mul":
            return self._product_obstacle(node, sign)
        u, p = node.children[0], node.number
        if node.op == "log" and sign > 0 and (exponents := u.exponents()):
            return () if any(self.obstacle(exponent, 1) is not None for exponent in exponents) else None
        if node.op == "pow" and sign > 0 and fmpq(1, 2) <= p < 1:
            return None if self._squared_norm(u) else ()
        if node.op == "pow" and sign > 0 and p > 1 and (p.q > 1 or p.p % 2 == 0) and self.affine(u):
            return None  # even and fractional powers are convex wherever they are defined
        needed = self._inner_sign(node, sign)
        return () if needed is None else self._below(node, 0, needed)

    def _powers(self, node: Node) -> list[fmpq] | None:
        """The pᵢ, if the node is a positive multiple of Π uᵢ^pᵢ, with each uᵢ affine and not negative on the box."""
        if node.op == "variable" or (node.op == "sum" and all(child.op == "variable" for child in node.children)):
            return [ONE] if self.signed(node, 1) else None
        multiple = node.op == "sum" and len(node.children) == 1 and node.number == 0 and node.weights[0] > 0
        if not (multiple or node.op in ("mul", "pow")):
            return None
        parts: list[Any] = [self.powers(child) for child in node.children]
        exponent = node.number if node.op == "pow" else ONE
        return None if None in parts else [p * exponent for part in parts for p in part]

    def _inner_sign(self, node: Node, sign: int) -> int | None:
        """If sign·φ is convex and monotone over the range of u, the sign that makes u's convexity enough."""
        if node.op != "pow":
            return sign if (node.op == "exp") == (sign > 0) else None
        u, p = node.children[0], node.number
        if p == 1:
            return sign
        if 0 < p < 1:
            return -1 if sign < 0 else None
        rising = 1 if p > 0 else -1
        if self.signed(u, 1) or (p < 0 and p.q > 1):
            return rising if sign > 0 else None
        if self.signed(u, -1) and p.q == 1:  # u^p = ±(−u)^p
            return -rising if (sign > 0) == (p.p % 2 == 0) else None
        return None

    def _below(self, node: Node, i: int, sign: int) -> tuple[int, ...] | None:
        path = self.obstacle(node.children[i], sign)
        return None if path is None else (i, *path)

    def _product_obstacle(self, node: Node, sign: int) -> tuple[int, ...] | None:
        for i, (a, b) in enumerate([node.children[::-1], node.children]):
            for s in (1, -1):
                if not a.variables and self.signed(a, s):
                    return self._below(node, i, sign * s)
            if sign > 0 and a.op == "log" and self._multiple(a.children[0], b) and self.affine(b):
                return None  # u log(cu) = u log u + u log c
            if self._relative_entropy(a, b, sign) or self._square_over_linear(a, b, sign):
                return None
        return None if _convex(self.polynomial(node), sign) else ()

    def _multiple(self, a: Node, b: Node) -> bool:
        """Whether a is b times a positive number."""
        p, q = self.polynomial(a) or {}, self.polynomial(b) or {}
        ratios = {c / q[key] for key, c in p.items()} if p.keys() == q.keys() else set()
        return a.same(b) or (len(ratios) == 1 and min(ratios) > 0)

    def _relative_entropy(self, a: Node, u: Node, sign: int) -> bool:
        """Whether sign·a·u is u log(cu/v) or −u log(cv/u), with c > 0 and affine u and v.

        If one of u and v is not negative, both are positive where it is defined. There it is a perspective of −log.
        """
        if a.op != "log":
            return False
        ratio = a.children[0]
        if ratio.op == "sum" and len(ratio.children) == 1 and ratio.number == 0 and ratio.weights[0] > 0:
            ratio = ratio.children[0]
        for top, inverse in (ratio.children, ratio.children[::-1]) if ratio.op == "mul" else ():
            if inverse.op == "pow" and inverse.number == -1:
                own, v = (top, inverse.children[0])[::sign]
                if own.same(u) and self.affine(u) and self.affine(v) and (self.signed(u, 1) or self.signed(v, 1)):
                    return True
        return False

    def _square_over_linear(self, top: Node, inverse: Node, sign: int) -> bool:
        """Whether the product is ‖Ax + b‖²/v, with v affine and sign·v not negative: a perspective of ‖·‖²."""
        if inverse.op != "pow" or inverse.number != -1:
            return False
        return self.affine(inverse.children[0]) and self.signed(inverse.children[0], sign) and self._squared_norm(top)

    def _sum_obstacle(self, node: Node, sign: int) -> tuple[int, ...] | None:
        paths = [self._below(node, i, sign if w > 0 else -sign) for i, w in enumerate(node.weights)]
        for i, w in enumerate(node.weights):
            if w == 0 and paths[i]:  # only the term's domain counts, and either shape makes it convex
                paths[i] = self._below(node, i, sign)
        failed = [path for path in paths if path]
        if not failed:
            return None
        # The quadratic terms may still be convex together.
        parts = [self.polynomial(child) for child in node.children]
        for path in failed:
            if parts[path[0]] is None:
                return path
        quadratic = _combined([(w, part) for w, part in zip(node.weights, parts) if part is not None])
        return None if _convex(quadratic, sign) else failed[0]

    def _squared_norm(self, node: Node) -> bool:
        """Whether the node is a quadratic that is never negative, and so ‖Ax + b‖²."""
        polynomial = self.polynomial(node)
        return polynomial is not None and _convex({(*key, -1, -1)[:2]: c for key, c in polynomial.items()}, 1)

    def norm_form(self, node: Node) -> Polynomial | None:
        """If the node is ‖Ax + b‖, its square as a quadratic form, in which the index −1 stands for the number 1."""
        if node.op != "pow" or node.number != fmpq(1, 2) or not self._squared_norm(node.children[0]):
            return None
        return {(*key, -1, -1)[:2]: c for key, c in (self.polynomial(node.children[0]) or {}).items()}

    def _polynomial(self, node: Node) -> Polynomial | None:
        """The node's expansion, if it is a polynomial of degree 2 at most."""
        if node.op == "variable":
            return {(node.index,): ONE}
        if node.op in ("exp", "log") or (node.op == "pow" and node.number not in (1, 2)):
            return None
        parts = [part for part in map(self.polynomial, node.children) if part is not None]
        if len(parts) < len(node.children):
            return None
        if node.op == "sum":
            return _combined([(node.number, {(): ONE}), *zip(node.weights, parts)])
        if node.number == 1:
            return parts[0]
        a, b = parts[0], parts[-1]
        if max(map(len, a), default=0) + max(map(len, b), default=0) > 2 or len(a) * len(b) > MAX_PRODUCTS:
            return None
        if max((c.height_bits() for c in (*a.values(), *b.values())), default=0) > format.MAX_DIGITS:
            return None
        return _combined([(c, {tuple(sorted(i + j)): d for j, d in b.items()}) for i, c in a.items()])


def _combined(terms: list[tuple[fmpq, Polynomial]]) -> Polynomial:
    total: Polynomial = {}
    for w, polynomial in terms:
        for key, c in polynomial.items():
            total[key] = total.get(key, ZERO) + w * c
    return {key: c for key, c in total.items() if c}


def _convex(polynomial: Polynomial | None, sign: int) -> bool:
    if polynomial is None:
        return False
    squares = {key: sign * c for key, c in polynomial.items() if len(key) == 2}
    if not squares:
        return True
    names, places = np.unique(np.array(list(squares)).ravel(), return_inverse=True)
    q = Matrix.of((len(names), len(names)), places[::2], places[1::2], Vector.of(squares.values()))
    return semidefinite(q) == "proved"
