"""Replaces terms of formulas by affine functions that lie below them on the box B.

Every multiplier that a lower bound uses is nonnegative on the curved rows, so the Lagrangian only falls. What is left
of a row need not inherit its convexity, so that is proved again.
"""

from dataclasses import replace
from typing import Any

from flint import fmpq

from ..model import format
from ..model.convexity import Prover
from ..model.functions.formula import Formula
from ..model.problem import Problem
from ..model.tree import Node
from ..numbers.arithmetic import ONE, ZERO


def summed(tree: Node) -> Node:
    return tree if tree.op == "sum" else Node("sum", (tree,), (ONE,))


def relaxed(problem: Problem, cuts: Any) -> Problem | None:
    """None if a cut is not proved to lie below its term, or what is left is not proved convex."""
    trees: dict[int, Node] = {}
    for cut in format.typed(cuts, list):
        format.fields(cut, ["row", "term"], ["along"])
        i = format.integer(cut["row"], most=problem.m - 1)
        if not isinstance(f := problem.curved.get(i), Formula):
            raise format.Unreadable("a cut names a row that is not a formula")
        tree = trees.get(i) or summed(f.tree)
        k = format.integer(cut["term"], most=len(tree.children) - 1)
        term, sign = tree.children[k], 1 if tree.weights[k] > 0 else -1
        if "along" in cut:
            below = _under_norm(problem.prover, term, cut["along"]) if sign > 0 else None
        else:
            floor = problem.prover.floor(term, sign)
            below = None if floor is None else Node("sum", number=sign * floor)
        if below is None:
            return None
        trees[i] = replace(tree, children=(*tree.children[:k], below, *tree.children[k + 1 :]))
    if any(problem.prover.obstacle(tree, 1) is not None for tree in trees.values()):
        return None
    return replace(problem, curved=problem.curved | {i: Formula(t) for i, t in trees.items()}) if trees else problem


def _under_norm(prover: Prover, term: Node, record: Any) -> Node | None:
    """Let v be the term's variables and then 1. If the term is √(vᵀMv) with M positive semidefinite, and pᵀMp ≤ 1,
    then it is at least pᵀMv, by the Cauchy–Schwarz inequality."""
    names = sorted(term.variables)
    p = dict(zip([*names, -1], format.vector(record, len(names) + 1)))
    form = prover.norm_form(term)
    if form is None:
        return None
    image: dict[int, fmpq] = dict.fromkeys(p, ZERO)
    for (a, b), c in form.items():
        image[a] += c * p[b] / 2
        image[b] += c * p[a] / 2
    if sum((p[j] * image[j] for j in p), ZERO) > 1:
        return None
    return Node("sum", tuple(Node("variable", index=j) for j in names), tuple(image[j] for j in names), image[-1])
