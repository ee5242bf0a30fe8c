"""A formula's tree: reading it, and the derivatives of its one-argument nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import fmpq

from ..numbers.arithmetic import ZERO, Real, Undecidable, exp, inverse, log, power
from . import format
from .format import Unreadable

MAX_DEPTH, MAX_POWER = 150, 1000
_ARITY = {"sum": 3, "mul": 3, "pow": 3, "exp": 2, "log": 2}


@dataclass(frozen=True, eq=False)
class Node:
    """`number` is the constant of a sum or the exponent of a power. Only a variable has an `index`."""

    op: str
    children: tuple[Node, ...] = ()
    weights: tuple[fmpq, ...] = ()
    number: fmpq = ZERO
    index: int = -1

    @cached_property
    def variables(self) -> frozenset[int]:
        if self.op == "variable":
            return frozenset([self.index])
        return frozenset().union(*[child.variables for child in self.children])

    def same(self, other: Node) -> bool:
        heads = [(n.op, n.weights, n.number, n.index, len(n.children)) for n in (self, other)]
        return heads[0] == heads[1] and all(map(Node.same, self.children, other.children))

    def exponents(self) -> list[Node] | None:
        """If the node is a positive sum of exponentials, their arguments. A constant has the exponent 0."""
        if self.op == "exp":
            return [self.children[0]]
        if self.op != "sum" or self.number < 0 or any(w <= 0 for w in self.weights):
            return None
        parts: list[Any] = [child.exponents() for child in self.children] + [[Node("sum")]] * (self.number > 0)
        return None if None in parts else [exponent for part in parts for exponent in part]

    def outer(self, u: Real) -> tuple[Real, Real]:
        """φ(u) and φ'(u), for a node φ(child)."""
        if self.op == "exp":
            value = exp(u)
            return value, value
        if self.op == "log":
            return log(u), inverse(u)
        p, value = self.number, power(u, self.number)
        if not self.variables:
            return value, ZERO
        if u == 0 and p < 1:
            raise Undecidable("a root has no derivative at 0")
        return value, power(u, p - 1) * p

    def second(self, u: Real) -> Real:
        """φ''(u), for a node φ(child)."""
        if self.op == "exp":
            return exp(u)
        if self.op == "log":
            return -power(u, fmpq(-2))
        p = self.number
        return ZERO if p == 1 or not self.variables else power(u, p - 2) * (p * (p - 1))


def read_tree(record: Any, n: int, depth: int = 0) -> Node:
    if type(record) is int:
        return Node("variable", index=format.integer(record, most=n - 1))
    if depth >= MAX_DEPTH:
        raise Unreadable(f"a formula is nested more than {MAX_DEPTH} deep")
    op = format.choice(format.typed(record, list)[0] if record else None, _ARITY, "operation")
    format.sized(record, _ARITY[op])
    if op == "sum":
        terms = [format.sized(format.typed(term, list), 2) for term in format.typed(record[2], list)]
        children = tuple([read_tree(child, n, depth + 1) for _, child in terms])
        return Node(op, children, tuple(format.number(w) for w, _ in terms), format.number(record[1]))
    if op != "pow":
        return Node(op, tuple([read_tree(child, n, depth + 1) for child in record[1:]]))
    p = format.number(record[2])
    if not 0 < abs(p) <= MAX_POWER:
        raise Unreadable(f"an exponent is 0 or past {MAX_POWER} in size")
    return Node(op, (read_tree(record[1], n, depth + 1),), number=p)
