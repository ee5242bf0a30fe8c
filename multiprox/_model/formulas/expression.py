"""Exact expressions. A constructor simplifies only where value and domain both stay the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from flint import fmpz

from ..errors import InputError
from .source import MAX_BITS, OUT_OF_RANGE, bounded

MAX_DEPTH = 140  # The format allows 150; lowering adds a few levels.
MAX_NODES = 5_000_000
MAX_EXPONENT = 1000
ZERO, HALF, ONE, TWO, MINUS_ONE = Fraction(0), Fraction(1, 2), Fraction(1), Fraction(2), Fraction(-1)
GENERAL = 3  # The degree of whatever is not a polynomial of degree 2 or less with rational coefficients.
KINKS = ("max", "abs", "norm", "huber", "logsumexp", "sum_largest")  # The convex functions that a tree cannot hold.


class Node:
    """A node of the certificate format's tree, a variable ("var") or a kink.

    `number` is a sum's constant, a power's exponent or a kink's parameter. `span` is where the node was typed; it has
    no part in equality. `partial` says that the node may be undefined somewhere.
    """

    __slots__ = (
        *("op", "args", "weights", "number", "name", "span"),
        *("depth", "size", "degree", "smooth", "partial", "varies", "_hash"),
    )

    def __init__(
        self,
        op: str,
        args: tuple[Node, ...] = (),
        weights: tuple[Fraction, ...] = (),
        number: Fraction = ZERO,
        name: str = "",
    ) -> None:
        self.op, self.args, self.weights, self.number, self.name = op, args, weights, number, name
        self.span: tuple[int, int] | None = None
        depth, size, degree = 0, 1, int(op == "var")
        smooth, varies = op not in KINKS, op == "var"
        partial = (op == "log" or (op == "pow" and not _is_natural(number))) and not args[0].rational
        for arg in args:
            depth, size, degree = max(depth, arg.depth), size + arg.size, max(degree, arg.degree)
            smooth, partial, varies = smooth and arg.smooth, partial or arg.partial, varies or arg.varies
        if args and op != "sum":
            degree = 2 if degree == 1 and (op == "mul" or (op == "pow" and number == 2)) else GENERAL
        if depth >= MAX_DEPTH:
            raise InputError(f"operations are nested more than {MAX_DEPTH} deep")
        if size > MAX_NODES:
            raise InputError(f"the formula has more than {MAX_NODES:,} operations")
        self.depth: int = depth + 1
        self.size: int = size
        self.degree: int = degree
        self.smooth: bool = smooth
        self.partial: bool = partial
        self.varies: bool = varies
        ratios = [w.as_integer_ratio() for w in weights]
        self._hash: int = hash((op, name, args, number.as_integer_ratio(), *ratios))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._hash == other._hash and self._parts() == other._parts()

    def _parts(self) -> tuple[Any, ...]:
        return self.op, self.name, self.number, self.weights, self.args

    @property
    def rational(self) -> bool:
        """Whether the node is just its `number`."""
        return self.op == "sum" and not self.args

    @property
    def offset(self) -> Fraction:
        """The constant term."""
        return self.number if self.op == "sum" else ZERO

    @property
    def terms(self) -> list[tuple[Fraction, Node]]:
        """The other terms, each with its weight."""
        return list(zip(self.weights, self.args)) if self.op == "sum" else [(ONE, self)]


def _is_natural(p: Fraction) -> bool:
    return p.denominator == 1 and p.numerator > 0


def variable(name: str) -> Node:
    return Node("var", name=name)


def constant(value: Fraction) -> Node:
    return Node("sum", number=bounded(value))


def combine(terms: Iterable[tuple[Fraction, Node]], offset: Fraction = ZERO) -> Node:
    """offset + Σ weight·node. A term that cancels keeps a zero weight if it restricts the domain."""
    collected: dict[Node, Fraction] = {}
    for weight, node in terms:
        if node.offset:
            offset = bounded(offset + weight * node.number)
        for inner, term in node.terms:
            w = inner if weight is ONE else weight if inner is ONE else bounded(weight * inner)
            known = collected.get(term)
            collected[term] = w if known is None else bounded(known + w)
    kept = {term: w for term, w in collected.items() if w or term.partial}
    if len(kept) == 1 and not offset and next(iter(kept.values())) == 1:
        return next(iter(kept))
    return Node("sum", tuple(kept), tuple(kept.values()), offset)


def total(nodes: Iterable[Node]) -> Node:
    return combine((ONE, node) for node in nodes)


def scale(weight: Fraction, node: Node) -> Node:
    return combine([(weight, node)])


def subtract(a: Node, b: Node) -> Node:
    return combine([(ONE, a), (MINUS_ONE, b)])


def _factor(node: Node) -> tuple[Fraction, Node]:
    """The node as weight·rest."""
    if node.op == "sum" and len(node.args) == 1 and not node.number and node.weights[0]:
        return node.weights[0], node.args[0]
    return ONE, node


def _as_power(node: Node) -> tuple[Node, Fraction]:
    return (node.args[0], node.number) if node.op == "pow" else (node, ONE)


def multiply(a: Node, b: Node) -> Node:
    if a.rational or b.rational:
        return scale(a.number, b) if a.rational else scale(b.number, a)
    (v, a), (w, b) = _factor(a), _factor(b)
    weight = w if v is ONE else bounded(v * w)
    (base, p), (other, q) = _as_power(a), _as_power(b)
    if base == other and p * q > 0 and (p.denominator == q.denominator == 1 or (p + q).denominator > 1):
        return scale(weight, power(base, p + q))
    for u, rest in ((a, b), (b, a)):
        # Convexity is proved term by term, so u·(c·log v) and u·(c + log v) must show their term u·log v.
        for c, inner in (rest.args, rest.args[::-1]) if rest.op == "mul" and u.varies else ():
            if inner.varies and not c.varies:
                return scale(weight, multiply(c, multiply(u, inner)))
        if u.degree == 1 and rest.op == "sum" and any(term.op == "log" for term in rest.args):
            products = [(c, multiply(u, term)) for c, term in rest.terms]
            return scale(weight, combine([(rest.number, u), *products]))
    return scale(weight, Node("mul", (a, b)))


def _rational_power(c: Fraction, p: Fraction) -> Fraction | None:
    """c^p, if it is rational."""
    if c == 0 and p < 0:
        raise InputError("division by zero")
    if p.denominator > 1:
        if c < 0:
            raise InputError("a negative number has no fractional power")
        order = min(p.denominator, MAX_BITS)  # Only 0 and 1 have a rational root of a higher order.
        root = Fraction(*(int(fmpz(part).root(order)) for part in c.as_integer_ratio()))
        if root**order != c:
            return None
        c = root
    if c == 0 or abs(c) == 1:
        return c ** (2 - p.numerator % 2) if p else ONE
    if (max(abs(c.numerator), c.denominator).bit_length() - 1) * abs(p.numerator) > MAX_BITS:
        raise InputError(f"this power has too many digits, or {OUT_OF_RANGE}")
    return bounded(c**p.numerator)


def power(base: Node, p: Fraction) -> Node:
    if base.rational and (value := _rational_power(base.number, p)) is not None:
        return constant(value)
    if abs(p) > MAX_EXPONENT:
        raise InputError(f"an exponent can be at most {MAX_EXPONENT} in size")
    if p == 0:
        return combine([(ZERO, base)], ONE)
    if p == 1:
        return base
    weight, rest = _factor(base)
    if weight is not ONE and p.denominator == 1 and abs(p) <= 2:
        return scale(bounded(weight**p.numerator), power(rest, p))
    if base.op == "pow" and not (p < 0 and base.number < 0):
        q = base.number
        if p.denominator == q.denominator == 1 or (q.denominator > 1 and (p * q).denominator > 1):
            return power(base.args[0], bounded(p * q))
    return Node("pow", (base,), number=p)


def raise_to(base: Node, exponent: Node) -> Node:
    if exponent.rational:
        return power(base, exponent.number)
    if base.varies:
        hint = " For the exponential function, write exp(...)." if base.name in ("e", "E") else ""
        raise InputError(f"a base that holds a variable needs a rational number as its exponent.{hint}")
    if base.rational and base.number <= 0:
        raise InputError("the base of this power must be positive")
    return exp(multiply(log(base), exponent))


def exp(u: Node) -> Node:
    return constant(ONE) if u.rational and not u.number else Node("exp", (u,))


def log(u: Node) -> Node:
    if u.rational and u.number <= 0:
        raise InputError("the logarithm needs a positive number")
    return constant(ZERO) if u.rational and u.number == 1 else Node("log", (u,))


def absolute(u: Node) -> Node:
    return constant(abs(u.number)) if u.rational else Node("abs", (u,))


def maximum(*args: Node) -> Node:
    numbers = [arg.number for arg in args if arg.rational]
    top = max(numbers, default=None)
    distinct = tuple(dict.fromkeys(arg for arg in args if not arg.rational or arg.number == top))
    return distinct[0] if len(distinct) == 1 else Node("max", distinct)


def minimum(*args: Node) -> Node:
    return scale(MINUS_ONE, maximum(*(scale(MINUS_ONE, arg) for arg in args)))


def _json_number(value: Fraction) -> int | str:
    return value.numerator if value.denominator == 1 and abs(value.numerator) <= 2**53 else str(value)


def to_tree(node: Node, index: Mapping[str, int]) -> Any:
    """A smooth node as the JSON tree of the certificate format."""
    if node.op == "var":
        return index[node.name]
    children = [to_tree(arg, index) for arg in node.args]
    if node.op == "sum":
        terms = [[_json_number(w), child] for w, child in zip(node.weights, children)]
        return ["sum", _json_number(node.number), terms]
    return [node.op, *children, *([_json_number(node.number)] if node.op == "pow" else [])]
