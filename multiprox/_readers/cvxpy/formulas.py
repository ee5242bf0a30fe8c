"""A problem of definitions as formulas, entry by entry: the form on which Multiprox's own methods can step."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._model.definitions import Definition
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, Matrix, Vector
from ..._model.formulas import atoms
from ..._model.formulas import expression as ex
from ..._model.formulas.expression import HALF, MINUS_ONE, ONE, TWO, ZERO, Node
from ..._model.formulas.source import Source, bounded
from ..._model.problem import Problem
from ...kernels import Box
from ..answers.solver_claim import Claim
from ..problems.lowering import Row, assemble, compare, squared
from . import losses
from .linear import Missing

NOUGHT = ex.constant(ZERO)


@dataclass(frozen=True)
class Lowered:
    """Row rows[k] of `problem` comes from row sources[k] of `original`, which for a cone is its first.

    The other arrays go by row of `original`. Where that has the residual r, the largest excess of its rows over their
    bounds is |scale|·(r + r²/(2·radius)). The radius is finite for a norm's bound that is stated on the squares.
    """

    original: Problem
    problem: Problem
    sources: np.ndarray
    rows: np.ndarray
    scale: Array
    """Negative for a cone, whose first multiplier is."""
    radius: Array
    priced: np.ndarray
    """Whether it has one row, whose multiplier is its own over the scale."""
    relied: list[int]
    """The rows that give an atom's argument its sign. Where they fail, its formula may have another value."""

    def claim(self, claim: Claim) -> Claim:
        given = claim.duals or {}
        pairs = [(i, row) for i, row in zip(self.sources.tolist(), self.rows.tolist()) if i in given]
        duals = {row: given[i] / self.scale[i] for i, row in pairs if self.priced[i]}
        return replace(claim, duals=duals, other_duals=claim.other_duals + len({i for i, _ in pairs}) - len(duals))

    def multipliers(self, nu: Array) -> Array:
        """Of the original's boxes, and of the first rows of its cones."""
        return self.scale * np.bincount(self.sources, nu[self.rows], len(self.scale))


def lowered(original: Problem) -> Lowered:
    own = list(original.names or ())[: original.n - original.auxiliary]
    reader = _Reader(original, own)
    stated = {i: row for i, row in reader.constraints().items() if not row.trivial}
    maximize = original.sense == "maximize"
    goal, groups = losses.split(reader.row(0), 1)
    balls = {i: ball for i, row in stated.items() if not row.affine and (ball := losses.ball(row))}
    plain = {i: row for i, row in stated.items() if i not in balls}
    goal, source = ex.scale(MINUS_ONE if maximize else ONE, goal), Source("objective", "the objective")
    rows = [*plain.values(), *(row for row in reader.domains.values() if not row.trivial)]
    problem, spans = assemble(goal, source, original.sense, rows, own, assume_convex=True)  # the checker proves it
    found = dict(zip(plain, spans)) | {i: range(k, k + 1) for k, i in enumerate(balls, problem.m)}
    problem = losses.appended(problem, list(balls.values()), groups)

    scale, radius, priced = np.ones(original.m), np.full(original.m, math.inf), np.zeros(original.m, bool)
    for i, row in stated.items():
        scale[i] = float(balls[i].scale if i in balls else 1) * (-1 if i in reader.cones else 1)
        radius[i] = math.inf if squared(row.node) is row.node else -float(row.node.offset)
        priced[i] = len(found[i]) == 1 and i not in reader.relied and _whole(row)
    sources, rows_of = np.array([(i, k) for i, span in found.items() for k in span], dtype=int).reshape(-1, 2).T
    problem = replace(problem, assume_convex=False, assumed=original.assumed, notes=original.notes)
    return Lowered(original, problem, sources, rows_of, scale, radius, priced, sorted(reader.relied))


def _whole(row: Row) -> bool:
    """A lone kink that became one row has lost a constant piece. The dual of pos(x) <= 0 can exceed that of x <= 0."""
    return row.affine or sum(term.op in ("max", "abs") for _, term in row.node.terms) != 1


class _Reader:
    """`domains` has rows for the signs that atoms need, and `relied` the original rows that stand for such a sign."""

    def __init__(self, original: Problem, own: list[str]) -> None:
        self._original, self._nodes = original, list(map(ex.variable, own))
        self._rows = [(block.A, block.c, i) for block in original.affine.values() for i in range(block.rows)]
        self.domains: dict[Node, Row] = {}
        self.relied: set[int] = set()
        self.cones: set[int] = set()
        self._signs: dict[Node, int] = {}
        self._bases: dict[Node, str] = {}  # minus the base of each odd or fractional power
        plain = abs(original.stacked[0]) @ (np.arange(original.n) >= len(own)) == 0
        for kernel, rows in original.blocks[1:]:
            if isinstance(kernel, Box):
                signed = rows.start + np.flatnonzero(plain[rows] & np.isinf(kernel.lower.floats))
                self._signs |= {ex.scale(MINUS_ONE, self.row(i)): i for i in signed.tolist() if original.definitions}
            elif (kind := getattr(kernel, "kind", None)) != "second_order":
                raise InputError(f"{self._label(rows.start)}: Multiprox's methods lack the {kind} cone")
        for definition in original.definitions:
            self._define(definition)

    def _affine(self, A: Matrix, c: Vector, i: int) -> Node:
        return ex.combine(((bounded(w), self._nodes[j]) for j, w in A.row(i).items()), bounded(c.fraction(i)))

    def row(self, i: int) -> Node:
        return self._affine(*self._rows[i])

    def _label(self, i: int) -> str:
        return str((self._original.labels or ())[i])

    def constraints(self) -> dict[int, Row]:
        found = {}
        for kernel, rows in self._original.blocks[1:]:
            size = getattr(kernel, "size", 1)
            for i in range(rows.start, rows.stop, size):
                node, equal = self.row(i), isinstance(kernel, Box) and kernel.lower.floats[i - rows.start] == 0
                if node.degree > 1 and node in self._bases:
                    why = "of an argument that is neither affine nor known to be nonnegative"
                    raise InputError(f"Multiprox's methods lack the atom {self._bases[node]}, {why}")
                if not isinstance(kernel, Box):
                    node = ex.subtract(atoms.norm(*map(self.row, range(i + 1, i + size))), node)
                    self.cones.add(i)
                found[i] = _row(node, "==" if equal else "<=", self._label(i))
        return found

    def _define(self, d: Definition) -> None:
        parameters = {k: v.fraction(0) if isinstance(v, Vector) else v for k, v in d.parameters.items()}
        for k in range(d.count):
            name, u = (self._original.names or ())[len(self._nodes)], range(k * d.size, (k + 1) * d.size)
            arguments = [self._affine(d.A, d.c, i) for i in u]
            try:
                if d.atom == "power":
                    self._nodes.append(_power(arguments[0], parameters["p"], self._nonnegative(arguments[0])))
                elif d.atom in _ATOMS:
                    self._nodes.append(_ATOMS[d.atom](*arguments, **parameters))
                else:
                    raise Missing("")
            except Missing as error:
                raise InputError(f"Multiprox's methods lack the atom {name}{error}") from None
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            odd = d.atom == "power" and parameters["p"] % 2 != 0
            for argument in arguments if odd else arguments[d.nonnegative]:
                self.relied |= {self._signs[argument]} if argument in self._signs else set()
                if odd and parameters["p"] > 0:
                    self._bases[ex.scale(MINUS_ONE, argument)] = name
                elif not self._nonnegative(argument):
                    self.domains[argument] = _row(ex.scale(MINUS_ONE, argument), "<=", f"the domain of {name}")

    def _nonnegative(self, u: Node) -> bool:
        """Whether a row, or the signs of its terms, say so."""

        def term(node: Node) -> bool:
            if node.op == "pow":
                return node.number.denominator > 1 or node.number % 2 == 0
            return node in self._signs or node.op in ("exp", "abs", "norm", "huber")

        return u in self._signs or (u.offset >= 0 and all(w >= 0 and term(node) for w, node in u.terms))


def _row(node: Node, relation: str, label: str) -> Row:
    return replace(compare(node, relation, NOUGHT, Source(label, "the problem")), label=label)


def _squares(*nodes: Node) -> Node:
    """The square of an absolute value or of a norm has a gradient everywhere."""
    return ex.total(_squares(*u.args) if u.op in ("abs", "norm") else ex.power(u, TWO) for u in nodes)


def _squares_over(v: Node, *nodes: Node) -> Node:
    if v.degree > 1 or any(u.degree > 1 for u in nodes):
        raise Missing(", of an argument that is not affine")
    return ex.multiply(_squares(*nodes), ex.power(v, MINUS_ONE))


def _quadratic_form(*u: Node, Q: Matrix) -> Node:
    entries = ((i, j, w) for i in range(len(u)) for j, w in Q.row(i).items() if j >= i)
    return ex.combine((w / 2 if i == j else w, _expanded(u[i], u[j])) for i, j, w in entries)


def _expanded(u: Node, v: Node) -> Node:
    """uv. Shifted variables are multiplied out: only a plain matrix may be semidefinite up to rounding."""
    if not (u.offset or v.offset) or any(node.degree != 1 or len(node.terms) > 1 for node in (u, v)):
        return ex.multiply(u, v)
    a, b = ex.combine(u.terms), ex.combine(v.terms)
    return ex.combine([(ONE, ex.multiply(a, b)), (v.offset, a), (u.offset, b)], u.offset * v.offset)


def _relative_entropy(u: Node, v: Node) -> Node:
    if u.degree > 1 or v == NOUGHT:
        raise Missing(", of a first argument that is not affine or a second that is 0")
    if u.varies and v.varies:
        return Node("mul", (u, ex.log(Node("mul", (u, Node("pow", (v,), number=MINUS_ONE))))))
    own = Node("mul", (u, ex.log(u))) if u.varies else ex.scale(u.number, ex.log(u))
    return ex.subtract(own, ex.multiply(u, ex.log(v)))


def _log_sum_exp(*u: Node) -> Node:
    logistic = len(u) == 2 and u[0] == NOUGHT
    return ex.log(ex.combine([(ONE, ex.exp(u[1]))], ONE)) if logistic else atoms.log_sum_exp(*u)


def _root(*u: Node, weights: Fraction) -> Node:
    if u[1:] != (ex.constant(ONE),):
        raise Missing("")
    return ex.scale(MINUS_ONE, ex.power(u[0], weights))


def _power(u: Node, p: Fraction, nonnegative: bool) -> Node:
    """|u|^p. By the DCP rules, a curved u of an odd or fractional power is nonnegative."""
    if p > 0 and (p % 2 == 0 or u.degree > 1):
        return ex.power(u, p)
    if p > 0 and not nonnegative:
        return ex.power(ex.absolute(u), p)
    if p.denominator > 1 or (u.degree == 1 and len(u.terms) == 1):
        return ex.power(u, p)
    # The sign of u is no bound on a variable, so the formula itself has to show that it is convex.
    return ex.power(atoms.positive_part(u), p) if p > 0 else ex.power(ex.power(u, HALF), 2 * p)


_ATOMS: dict[str, Callable[..., Any]] = {
    "abs": ex.absolute,
    "max": ex.maximum,
    "sum_largest": lambda *u, k: atoms.sum_largest(ex.constant(k), *u),
    "norm": atoms.norm,
    "squares": _squares,
    "squares_over": _squares_over,
    "quadratic_form": _quadratic_form,
    "huber": lambda u, M: ex.scale(TWO, atoms.huber(u, ex.constant(M))),
    "exp": ex.exp,
    "relative_entropy": _relative_entropy,
    "log_sum_exp": _log_sum_exp,
    "mean": _root,
}
