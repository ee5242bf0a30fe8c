"""A solved performance-estimation problem of PEPit, as the semidefinite program that PEPit gave its solver.

The variables are the lower triangle of the points' Gram matrix G, and then the function values F. The rows are the
objective, the scalar constraints, the symmetry of any other matrices, those matrices, and G.
"""

from copy import copy
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from .._model.components import Affine
from .._model.errors import InputError
from .._model.exact_arrays import Array, Triplets, symmetric
from .._model.problem import Problem
from ..kernels import Box, Separable, WeightedSum
from ..kernels._cones import Cones
from .answers.solver_claim import Claim, exactly
from .problems.conic import CONSTANT, place

Row = dict[int, Any]  # floats and Fractions, by variable
Terms = list[tuple[int, Any]]  # PEPit's expressions, each with a sign


def read_pep(pep: Any) -> tuple[Problem, Claim]:
    if pep.wrapper is None:
        raise InputError("the PEPit problem is not solved: call its solve() first")
    constraints, matrices = pep._list_of_constraints_sent_to_wrapper, pep._list_of_psd_sent_to_wrapper
    sums: list[Terms] = [[(-1, pep.objective)], *([(1, c.expression)] for c in constraints)]
    labels: list[str | None] = ["the worst case", *(str(c.get_name()) for c in constraints)]
    lower = [{"equality": 0, "inequality": None}[c.equality_or_inequality] for c in constraints]
    entries = [m.matrix_of_expressions for m in matrices]
    leaves = Leaves.of([*(terms[0][1] for terms in sums), *(e for m in entries for e in m.flat)])
    for k, m in enumerate(entries):
        for i, j in zip(*np.tril_indices(len(m), -1)):
            if leaves.row(terms := [(1, m[i, j]), (-1, m[j, i])]):
                sums, labels, lower = [*sums, terms], [*labels, f"matrix {k} is symmetric"], [*lower, 0]
    kernels: list[Any] = [WeightedSum([1]), *([Box(lower, [0] * len(lower))] if lower else [])]
    for k, m in enumerate(entries):
        sums += [[(1, entry)] for entry in m[np.tril_indices(len(m))]]
        labels += [f"matrix {k}", *[None] * (place(len(m), 0) - 1)]
        kernels.append(Cones("semidefinite", 1, place(len(m), 0)))
    rows = [*map(leaves.row, sums), *({j: 1.0} for j in range(leaves.size))]
    labels += ["the Gram matrix", *[None] * (leaves.size - 1)][: leaves.size]
    kernels += [Cones("semidefinite", 1, leaves.size)] if leaves.size else []
    listed = [(i, j, value) for i, row in enumerate(rows) for j, value in row.items() if j != CONSTANT]
    A = Triplets((len(rows), len(leaves.names)), *map(list, zip(*listed)))
    counts = f"{len(leaves.points)} points, {len(leaves.values)} values and {len(constraints):,} constraints"
    problem = Problem(
        Separable(*kernels),
        [Affine(A, [row.get(CONSTANT, 0) for row in rows])],
        names=leaves.names,
        labels=labels,
        sense="maximize",
        notes=[f"the problem was read as: a worst case over {counts}"],
        guard=Guard(leaves, sums),
    )
    return problem, _claim(pep, leaves, problem)


@dataclass(frozen=True)
class Leaves:
    """The points and values that all others are sums of, in PEPit's order, and the place of each by its identity."""

    points: list[Any]
    values: list[Any]
    places: dict[int, int]

    @staticmethod
    def of(expressions: list[Any]) -> "Leaves":
        keys = [key for expression in expressions for key in expression.decomposition_dict]
        points = {id(point): point for key in keys if type(key) is tuple for point in key}
        values = {id(key): key for key in keys if hasattr(key, "counter")}
        ordered = [sorted(some.values(), key=lambda leaf: leaf.counter) for some in (points, values)]
        if any(len({leaf.counter for leaf in some}) < len(some) for some in ordered):
            raise InputError("the PEPit problem has points or values of another problem")
        return Leaves(ordered[0], ordered[1], {id(leaf): k for some in ordered for k, leaf in enumerate(some)})

    @property
    def size(self) -> int:
        return place(len(self.points), 0)

    @property
    def names(self) -> list[str]:
        products = [f"G[{p.counter},{q.counter}]" for k, p in enumerate(self.points) for q in self.points[: k + 1]]
        return products + [f"F[{value.counter}]" for value in self.values]

    def row(self, terms: Terms) -> Row:
        row: Row = {}
        for sign, expression in terms:
            for key, weight in expression.decomposition_dict.items():
                if type(key) is tuple:
                    j = place(self.places[id(key[0])], self.places[id(key[1])])
                else:
                    j = self.size + self.places[id(key)] if hasattr(key, "counter") else CONSTANT
                if not np.isfinite(weight := sign * float(weight)):
                    raise InputError(f"the PEPit problem has a coefficient of {weight}")
                row[j] = (
                    weight if j not in row else 2 * weight if row[j] == weight else Fraction(row[j]) + Fraction(weight)
                )
        return {j: value for j, value in row.items() if value}


@dataclass(frozen=True)
class Guard:
    """Has PEPit evaluate copies of its expressions, at vectors and values that are near x and otherwise random."""

    leaves: Leaves
    sums: list[Terms]

    def __call__(self, problem: Problem, x: Array) -> list[str]:
        leaves, random = self.leaves, np.random.default_rng(0)
        x = np.nan_to_num(x, posinf=0, neginf=0)
        sizes, axes = np.linalg.eigh(symmetric(x[: leaves.size]))
        vectors = axes * np.sqrt(abs(sizes)) + random.normal(size=axes.shape)
        values = x[leaves.size :] + random.normal(size=len(leaves.values))
        twins = {id(leaf): copy(leaf) for leaf in (*leaves.points, *leaves.values)}
        for twin, value in zip(twins.values(), (*vectors, *values)):
            twin._value = value

        def evaluated(expression: Any) -> float:
            terms = {
                tuple(twins[id(p)] for p in key) if type(key) is tuple else twins.get(id(key), key): weight
                for key, weight in expression.decomposition_dict.items()
            }
            return float(type(expression)(is_leaf=False, decomposition_dict=terms).eval())

        x = np.r_[(vectors @ vectors.T)[np.tril_indices(len(vectors))], values]
        theirs = np.r_[[sum(sign * evaluated(e) for sign, e in terms) for terms in self.sums], x[: leaves.size]]
        A, c = problem.stacked
        ours, allowed = (A @ x + c)[: len(theirs)], 1e-11 * (abs(A) @ (abs(x) + 1) + abs(c))[: len(theirs)]
        wrong = np.flatnonzero(~(abs(ours - theirs) <= allowed + 1e-14 * abs(x).max()))
        return [f"PEPit gives {theirs[i]:.9g} for {problem.row_name(i)}, and we give {ours[i]:.9g}" for i in wrong]


def _claim(pep: Any, leaves: Leaves, problem: Problem) -> Claim:
    if pep.G_value is None:
        return Claim("infeasible_or_unbounded", notes=["PEPit found no worst case"])
    points, (i, j) = [point.counter for point in leaves.points], np.tril_indices(len(leaves.points))
    block = np.ix_(points, points)
    x = np.r_[pep.G_value[block][i, j], pep.F_value[[value.counter for value in leaves.values]]]
    duals = dict(enumerate((float(c.eval_dual()) for c in pep._list_of_constraints_sent_to_wrapper), 1))
    matrices = [*(m.eval_dual() for m in pep._list_of_psd_sent_to_wrapper), pep.residual[block]]
    prices = np.concatenate([((np.eye(len(Y)) - 2) * Y)[np.tril_indices(len(Y))] for Y in matrices])
    duals |= dict(enumerate(prices.tolist(), problem.m - len(prices)))
    return Claim("optimal", list(map(exactly, x.tolist())), duals=duals, signed=True)
