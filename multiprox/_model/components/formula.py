from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact_arrays import Array, Record, norm_bound
from ..formulas.expression import Node, to_tree
from ..formulas.parser import canonical_name, parse_formula
from ..formulas.source import Source, suggestion
from ..formulas.tape import Tape


class Formula:
    """A smooth function typed as text, such as Formula("exp(x) + y^2", ["x", "y"]).

    `variables` names the entries of x, in order. Typed numbers are exact.
    """

    def __init__(self, text: str, variables: Sequence[str]) -> None:
        if not isinstance(text, str):
            raise InputError(f"Formula: the formula must be text, not {type(text).__name__}")
        names = [] if isinstance(variables, str) or not np.iterable(variables) else list(variables)
        index = {canonical_name(name): j for j, name in enumerate(names) if isinstance(name, str)}
        if not names or len(index) != len(names):
            raise InputError('Formula: variables must be a list of distinct names, such as ["x", "y"]')
        source = Source(text, "Formula")
        used: dict[str, Node] = {}
        node = parse_formula(source, used)
        for name, variable in used.items():
            if name not in index:
                message = f"'{name}' is not among the variables.{suggestion(name, index)}"
                raise source.error(message, *variable.span or ())
        if not node.smooth:
            raise source.error("a Formula must be smooth; parse_problem takes max, min and abs")
        self.tree, self.n = to_tree(node, index), len(index)

    @classmethod
    def _from_tree(cls, tree: Any, n: int) -> Formula:
        formula = cls.__new__(cls)
        formula.tree, formula.n = tree, n
        return formula

    @cached_property
    def _tape(self) -> Tape:
        return Tape(self.tree, self.n)

    @cached_property
    def lipschitz(self) -> float | None:
        if degree(self.tree) > 2:
            return None
        hessian = self.hessian(np.zeros(self.n))
        return norm_bound(hessian) if np.isfinite(hessian.data).all() else None

    def evaluate(self, x: Array) -> tuple[float, Array]:
        return self._tape.evaluate(x)

    def magnitude(self, x: Array) -> float:
        return self._tape.magnitude(x)

    def hessian(self, x: Array) -> Any:
        return self._tape.hessian(x)

    def record(self) -> Record:
        return {"type": "formula", "tree": self.tree}


def degree(tree: Any) -> float:
    """An upper bound on the degree of the tree as a polynomial; above 2 it may not be one."""
    if isinstance(tree, int):
        return 1
    if tree[0] == "sum":
        return max((degree(term) for _, term in tree[2]), default=0)
    if tree[0] == "mul":
        return degree(tree[1]) + degree(tree[2])
    inner = degree(tree[1])
    return 2 * inner if inner == 0 or (tree[0] == "pow" and tree[2] in (2, "2")) else 3
