"""Long sums of squares and of logistic losses in an objective, as components that hold a matrix.

A formula would give the same values, but it is evaluated and differentiated one entry at a time.
"""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from .._components import LeastSquares, Logistic
from .._formulas import expression as ex
from .._formulas.expression import Node
from .._problem import Problem
from .._readers.rows import triplets
from ..kernels import Separable, WeightedSum

FEWEST_ENTRIES = 100

Losses = dict[tuple[str, Fraction], list[Node]]  # the affine arguments, by the kind of term and its weight in g


def split(goal: Node, sign: int) -> tuple[Node, Losses]:
    """The objective without its losses, and those. `sign` is −1 where it is maximized."""
    groups: dict[tuple[str, Fraction], dict[Node, Node]] = defaultdict(dict)
    for weight, term in goal.terms:
        if sign * weight > 0 and (argument := _argument(term)) is not None:
            groups[term.op, sign * weight][term] = argument
    long = {key: group for key, group in groups.items() if sum(len(u.terms) for u in group.values()) >= FEWEST_ENTRIES}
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


def appended(problem: Problem, losses: Losses) -> Problem:
    """The problem with one more row for each group."""
    if not losses:
        return problem
    index = {name: j for j, name in enumerate(problem.names or ())}
    components, labels, weights = list(problem.components), list(problem.labels or ()), []
    for (kind, weight), rows in losses.items():
        entries = {(i, index[term.name]): w for i, u in enumerate(rows) for w, term in u.terms}
        A = triplets(entries, len(rows), problem.n)
        components.append(
            LeastSquares(A, [-u.offset for u in rows]) if kind == "pow" else Logistic(A, [-1] * len(rows))
        )
        weights.append(weight * (2 if kind == "pow" else len(rows)))
        labels.append(f"the objective's {'squares' if kind == 'pow' else 'logistic terms'} (group {len(weights)})")
    return replace(
        problem, kernel=Separable(problem.kernel, WeightedSum(weights)), components=components, labels=labels
    )
