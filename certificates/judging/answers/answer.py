"""F at an audited answer, which has no auxiliary variables and may lie on the edge of a formula's domain."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.model.functions.formula import Formula
from ...core.model.functions.protocol import Function, Tangent
from ...core.model.functions.quadratic import Quadratic
from ...core.model.problem import Point, Problem
from ...core.model.tree import Node
from ...core.numbers.arithmetic import ZERO, Real, Undecidable, Undefined, approx, exact, hi, larger, lo
from ...core.numbers.vector import Vector
from . import allowances

AGREEMENT = 1e-9


@dataclass
class Answer:
    """`x` has the user's variables, and `hints` values for the auxiliary ones, if any are given.

    `edges` has the rows that were read at the nearest edge of their domain. Unless the auxiliary variables are proved
    to be at their `best`, `estimated` has the rows that depend on them, which other values might improve.
    """

    problem: Problem
    x: list[Real]
    hints: Vector | None
    tol: float
    edges: set[int] = field(default_factory=set)
    estimated: set[int] = field(default_factory=set)
    best: bool = True

    @property
    def own(self) -> int:
        return self.problem.n - self.problem.auxiliary

    def point(self, oracle: Any) -> Point:
        """Raises `Undefined` if the answer is outside a domain."""
        problem, own = self.problem, self.own
        self.x = self.x + [ZERO] * problem.auxiliary
        definitions, dependent = self._complete(own) if problem.auxiliary else (set(), set())
        curved = {i: self._evaluable(i, f) for i, f in problem.curved.items()}
        point = replace(problem, curved=curved).at(Vector.of(self.x), oracle)
        for i in curved if problem.auxiliary else ():
            gradient, variables = point.tangent(i).gradient, problem.indices[curved[i].support]
            self.best &= not any(j >= own and (i, j) not in definitions for j in variables[gradient.lo < 0].tolist())
            if gradient.lo[variables >= own].any():
                dependent.add(i)
        bent = {i for i, f in problem.curved.items() if (problem.indices[f.support][f.nonlinear()] >= own).any()}
        self.estimated = set() if self.best else dependent | bent
        return point

    def _at(self, f: Function) -> Tangent:
        support = range(self.problem.n) if isinstance(f.support, slice) else f.support.tolist()
        return f.at(Vector.of(self.x[j] for j in support))

    def _evaluable(self, i: int, f: Function) -> Function:
        if not isinstance(f, Formula):
            return f
        try:
            self._at(f)
            return f
        except Undecidable:
            try:
                settled = Formula(self._settled(i, f.tree))
                self._at(settled)
                return settled
            except Undecidable as error:
                if not self.best and (f.support[f.nonlinear()] >= self.own).any():
                    error = Undecidable(f"{error}, with auxiliary variables that may not be at their best")
                raise type(error)(f"{error}, in {self.problem.label(i)}") from None

    def _settled(self, i: int, node: Node) -> Node:
        """The tree with 0 for each root of u, and each u·log(uv), where u is 0 or within the tolerance below."""
        for u, other in (node.children, node.children[::-1]) if node.op == "mul" else ():
            if other.op == "log" and self._multiple(other.children[0], u) and self._depth(u) is not None:
                self._note_edge(other)
                self.edges.add(i)
                return Node("sum")
        node = replace(node, children=tuple(self._settled(i, child) for child in node.children))
        if node.op == "mul":
            defined = [(child, value) for child in node.children if (value := self._value(child)) is not None]
            if len(defined) == 1 and defined[0][0].variables and lo(abs(defined[0][1])) <= exact(self.tol):
                raise Undecidable("about 0 times an undefined factor, which may have a limit")  # as u log(u/v) has
        if node.op in ("log", "pow") and node.number < 1:
            self._note_edge(node)
        if node.op == "pow" and node.number > 0 and node.number.q > 1:
            depth = self._depth(node.children[0])
            if depth is not None:
                self.edges.update([i] if depth != 0 else [])
                return Node("sum")
        return node

    def _value(self, node: Node) -> Real | None:
        with suppress(Undefined):
            return self._at(Formula(node)).value
        return None

    def _note_edge(self, node: Node) -> None:
        """At the edge of its domain a node has no slope to show that a larger auxiliary variable would help it."""
        f = Formula(node.children[0])
        if (auxiliary := f.support >= self.own).any() and lo((u := self._at(f)).value) <= 0:
            slopes = abs(u.gradient) if node.op == "pow" and node.number.q == 1 else u.gradient
            self.best &= not (slopes.hi[auxiliary] > 0).any()

    def _multiple(self, node: Node, u: Node) -> bool:
        """Whether the node is u times a positive number."""
        if node.op == "sum" and len(node.children) == 1 and node.number == 0 and node.weights[0] > 0:
            return node.same(u) or self._multiple(node.children[0], u)
        factors = (node.children, node.children[::-1]) if node.op == "mul" else ()
        return node.same(u) or any(a.same(u) and lo(self._value(v) or ZERO) > 0 for a, v in factors)

    def _depth(self, node: Node) -> Real | None:
        """−u, if u ≤ 0 and u ≥ 0 holds to tolerance as a constraint would."""
        f = Formula(node)
        u = self._at(f)
        slopes, size = np.abs(u.gradient.floats), np.array([abs(approx(self.x[j])) for j in f.support.tolist()])
        constant = abs(approx(node.number)) if node.op == "sum" else 0.0
        (holds,), (fails,) = allowances.of_arguments(self.tol, constant, np.r_[slopes, 0][None], np.r_[size, 0])
        if hi(u.value) > 0 or -hi(u.value) > exact(float(fails)):
            return None
        if -lo(u.value) > exact(float(holds)):
            raise Undecidable(f"an argument of {approx(u.value):.3g}, at the edge of the tolerance")
        return -u.value

    def _complete(self, own: int) -> tuple[set[tuple[int, int]], set[int]]:
        """Gives each auxiliary variable in turn the least value that is allowed by the rows in which it is the last.

        That is the best value if a larger one helps no other row, and no hint disagrees. Only the affine rows are
        tested here. Returns the pairs (row, variable) that it used, and the affine rows with auxiliary variables.
        """
        problem = self.problem
        linear: dict[int, dict[int, Real]] = defaultdict(dict)
        constants = {}
        for block in problem.affine:
            rows, cols, values = block.a.entries
            for k in np.flatnonzero(np.isin(rows, rows[cols >= own])):
                i = int(block.rows[rows[k]])
                linear[i][int(cols[k])], constants[i] = values[k], block.c[rows[k]]
        last = {i: max(entries.items()) for i, entries in linear.items()}
        last |= {i: term for i, f in problem.curved.items() if (term := _last_term(f)) and term[0] >= own}
        limits = problem.kernel.limits
        boxed, defining = {i for i, _ in limits}, defaultdict(list)
        for i, (j, a) in last.items():
            if (i, lo(a) > 0) in limits:
                defining[j].append(i)
        used = {(i, j) for j, rows_of_j in defining.items() for i in rows_of_j}
        self.best = all(
            (i, lo(a) > 0) not in limits if i in boxed else lo(a) > 0 and problem.kernel.nondecreasing[i]
            for i, entries in linear.items()
            for j, a in entries.items()
            if j >= own and (i, j) not in used
        )
        for j in range(own, problem.n):
            least = None
            for i in defining[j]:
                if i in linear:
                    rest = sum((a * self.x[k] for k, a in linear[i].items()), constants[i])
                else:
                    rest = self._at(self._evaluable(i, problem.curved[i])).value
                needed = (limits[i, lo(last[i][1]) > 0] - rest) / last[i][1]
                least = needed if least is None else larger(least, needed)
            hint = least if self.hints is None else self.hints[j - own]
            if least is None or not abs(approx(least - hint)) <= AGREEMENT * max(1, abs(approx(least))):
                self.best, hint = False, ZERO if hint is None else hint
                least = hint if least is None else larger(least, hint)
            self.x[j] = least
        return used, set(linear)


def _last_term(f: Function) -> tuple[int, Real] | None:
    """(j, a), if f is a·x_j with a < 0, plus a function of earlier variables."""
    if isinstance(f, Quadratic) and f.b.lo.any():
        j = int(np.flatnonzero(f.b.lo)[-1])
        return (j, f.b[j]) if f.b.lo[j] < 0 and not f.nonlinear()[j:].any() else None
    if isinstance(f, Formula) and f.tree.op == "sum" and f.tree.variables:
        j = max(f.tree.variables)
        terms = [(w, child) for w, child in zip(f.tree.weights, f.tree.children) if j in child.variables]
        if len(terms) == 1 and terms[0][1].op == "variable" and terms[0][0] < 0:
            return j, terms[0][0]
    return None
