"""Where the formulas of a problem are defined, as the constraints of another problem."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.components import Affine, Component
from ..._model.components.formula import Formula, degree
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ...kernels._protocol import is_custom


def domain_problem(problem: Problem, kept: Collection[int] = ()) -> Problem | None:
    """The affine constraints, the curved rows `kept`, and u >= 0 for the argument u of each logarithm and root.

    None if there is no such u, or no row to leave out.
    """
    if len(kept) == len(problem.curved):
        return None
    n, formulas = problem.n, (f for f in problem.curved.values() if isinstance(f, Formula))
    arguments = {repr(u): u for f in formulas for u in _arguments(f.tree)}.values()
    negated = [Formula._from_tree(["sum", 0, [[-1, u]]], n) for u in arguments]
    tangents = (f.evaluate(np.zeros(n)) for f in negated if degree(f.tree) == 1)
    sides: list[Affine | Component] = [Affine(sparse.csr_array([slope]), level) for level, slope in tangents]
    sides += [f for f in negated if degree(f.tree) > 1]
    if not sides:
        return None
    kernels: list[Box | WeightedSum] = []
    for kernel, rows in problem.blocks:
        if isinstance(kernel, Box) and not is_custom(kernel):
            curved = [i in problem.curved and i not in kept for i in range(rows.start, rows.stop)]
            kernels.append(Box(kernel.lower.floats, np.where(curved, np.inf, kernel.upper.floats)))
        else:
            kernels.append(WeightedSum(np.zeros(kernel.dim)))
    curved_rows = iter(problem.curved)
    rest = [
        c if isinstance(c, Affine) or next(curved_rows) in kept else Affine(sparse.csr_array((1, n)))
        for c in problem.components
    ]
    return Problem(Separable(*kernels, Box([None] * len(sides), [0] * len(sides))), rest + sides, assume_convex=True)


def _arguments(tree: Any) -> Iterator[Any]:
    if isinstance(tree, int):
        return
    if tree[0] == "log" or (tree[0] == "pow" and Fraction(tree[2]).denominator > 1):
        yield from _factors(tree[1])
    for child in [term for _, term in tree[2]] if tree[0] == "sum" else tree[1 : 3 if tree[0] == "mul" else 2]:
        yield from _arguments(child)


def _factors(tree: Any) -> list[Any]:
    """A convex formula has a quotient under its logarithm only where both parts are positive."""
    if not isinstance(tree, int) and tree[0] == "mul":
        return _factors(tree[1]) + _factors(tree[2])
    return _factors(tree[1]) if not isinstance(tree, int) and tree[0] == "pow" and Fraction(tree[2]) == -1 else [tree]
