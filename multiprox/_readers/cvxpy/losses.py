"""Long sums of squares and of logistic losses, as components that hold a matrix.

A formula would give the same values, but it is evaluated and differentiated one entry at a time.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from ..._model.components import LeastSquares, Logistic
from ..._model.formulas import expression as ex
from ..._model.formulas.expression import Node
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ..problems.lowering import Row, squared
from ..problems.rows import triplets

FEWEST_ENTRIES = 100

Losses = dict[tuple[str, Fraction], list[Node]]  # the affine arguments, by the kind of term and its weight in g


@dataclass(frozen=True)
class Ball:
    """The constraint Σu²/2 ≤ bound, which is `scale` times the stated one."""

    arguments: list[Node]
    bound: Fraction
    scale: Fraction
    label: str


def ball(row: Row) -> Ball | None:
    """A constant bound on a long norm or sum of squares. A power of two keeps the row near its stated size."""
    node = squared(row.node)
    found = [
        u
        for w, term in zip(node.weights, node.args)
        if w == node.weights[0] > 0 and term.op == "pow" and (u := _argument(term))
    ]
    if node.offset >= 0 or len(found) < len(node.args) or not _is_long(found):
        return None
    twice = 2 * node.weights[0]
    root = Fraction(2) ** round(math.log2(twice) / 2)
    return Ball([ex.scale(root, u) for u in found], -node.offset * root**2 / twice, root**2 / twice, row.label)


def _is_long(arguments: Iterable[Node]) -> bool:
    return sum(len(u.terms) for u in arguments) >= FEWEST_ENTRIES


def split(goal: Node, sign: int) -> tuple[Node, Losses]:
    """The objective without its losses, and those. `sign` is −1 where it is maximized."""
    groups: dict[tuple[str, Fraction], dict[Node, Node]] = defaultdict(dict)
    for weight, term in goal.terms:
        if sign * weight > 0 and (argument := _argument(term)) is not None:
            groups[term.op, sign * weight][term] = argument
    long = {key: group for key, group in groups.items() if _is_long(group.values())}
    taken = {term for group in long.values() for term in group}
    rest = ex.combine([(weight, term) for weight, term in goal.terms if term not in taken], goal.offset)
    return rest, {key: list(group.values()) for key, group in long.items()}


def _argument(term: Node) -> Node | None:
    """The affine u in u², or the linear u in log(1 + exp(u))."""
    if term.op == "pow" and term.number == 2 and term.args[0].degree == 1 and len(term.args[0].terms) > 1:
        return term.args[0]
    if term.op == "log" and term.args[0].offset == 1 and len(term.args[0].terms) == 1:
        ((weight, inner),) = term.args[0].terms
        if weight == 1 and inner.op == "exp" and inner.args[0].degree == 1 and not inner.args[0].offset:
            return inner.args[0]
    return None


def appended(problem: Problem, balls: list[Ball], losses: Losses) -> Problem:
    """The problem with one more row for each ball, and then for each group of losses."""
    if not (balls or losses):
        return problem
    index = {name: j for j, name in enumerate(problem.names or ())}

    def component(kind: str, rows: list[Node]) -> LeastSquares | Logistic:
        entries = {(i, index[term.name]): w for i, u in enumerate(rows) for w, term in u.terms}
        A = triplets(entries, len(rows), problem.n)
        return LeastSquares(A, [-u.offset for u in rows]) if kind == "pow" else Logistic(A, [-1] * len(rows))

    components = [*problem.components, *(component("pow", each.arguments) for each in balls)]
    labels, weights = [*(problem.labels or ()), *(each.label for each in balls)], []
    for (kind, weight), rows in losses.items():
        components.append(component(kind, rows))
        weights.append(weight * (2 if kind == "pow" else len(rows)))
        labels.append(f"the objective's {'squares' if kind == 'pow' else 'logistic terms'} (group {len(weights)})")
    kernels = [problem.kernel]
    kernels += [Box([-math.inf] * len(balls), [each.bound for each in balls])] if balls else []
    kernels += [WeightedSum(weights)] if weights else []
    return replace(problem, kernel=Separable(*kernels), components=components, labels=labels)
