"""The rows are the objective, the scalar constraints, the symmetry of the problem's own matrices, those, and G."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._model.components import Affine
from ..._model.errors import InputError
from ..._model.exact_arrays import Triplets
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ...kernels._cones import Cones
from ..answers.solver_claim import Claim, exactly
from ..problems.conic import CONSTANT, place
from .guard import Guard
from .leaves import Leaves, Row, Terms, in_fractions
from .shifts import Origin, origin_of

FRACTIONS = "a coefficient that is within rounding of a simple fraction means that fraction"


def read_pep(pep: Any) -> tuple[Problem, Claim]:
    return _read(pep, lambda row: row, [])


def read_in_fractions(pep: Any) -> tuple[Problem, Claim]:
    """Where the rounding of a coefficient has spoilt a cancellation, the fraction that was meant restores it."""
    return _read(pep, in_fractions, [FRACTIONS])


def _read(pep: Any, meant: Callable[[Row], Row], assumed: list[str]) -> tuple[Problem, Claim]:
    if pep.wrapper is None:
        raise InputError("the PEPit problem is not solved: call its solve() first")
    constraints = pep._list_of_constraints_sent_to_wrapper
    matrices = [matrix.matrix_of_expressions for matrix in pep._list_of_psd_sent_to_wrapper]
    sums: list[Terms] = [[(-1, pep.objective)], *([(1, c.expression)] for c in constraints)]
    labels: list[str | None] = ["the worst case", *(str(c.get_name()) for c in constraints)]
    lower = [{"equality": 0, "inequality": None}[c.equality_or_inequality] for c in constraints]
    leaves = Leaves.of([*(terms[0][1] for terms in sums), *(entry for m in matrices for entry in m.flat)])
    for k, m in enumerate(matrices):
        mirrored = ([(1, m[i, j]), (-1, m[j, i])] for i, j in zip(*np.tril_indices(len(m), -1)))
        sums += (unequal := [terms for terms in mirrored if leaves.row(terms)])
        labels += [f"matrix {k} is symmetric"] * len(unequal)
        lower += [0] * len(unequal)
    sums += [[(1, entry)] for m in matrices for entry in m[np.tril_indices(len(m))]]

    origin = origin_of(leaves, [meant(leaves.row(terms)) for terms in sums])
    kept = origin.kept
    sizes = {f"matrix {k}": place(len(m), 0) for k, m in enumerate(matrices)}
    sizes |= {"the Gram matrix": kept.size} if kept.size else {}
    labels += [label for name, size in sizes.items() for label in (name, *[None] * (size - 1))]
    kernels: list[Any] = [WeightedSum([1]), *([Box(lower, [0] * len(lower))] if lower else [])]
    kernels += [Cones("semidefinite", 1, size) for size in sizes.values()]
    rows = [*(meant(kept.row(terms)) for terms in sums), *({j: 1.0} for j in range(kept.size))]
    listed = [(i, j, value) for i, row in enumerate(rows) for j, value in row.items() if j != CONSTANT]
    A = Triplets((len(rows), len(kept.names)), *map(list, zip(*listed)))

    counts = f"{len(leaves.points)} points, {len(leaves.values)} values and {len(constraints):,} constraints"
    notes, shift = (
        [f"the problem was read as: a worst case over {counts}"],
        f"{', '.join(origin.fixed)} may be set to 0",
    )
    notes += [f"{shift}, since no expression changes under a shift"] * bool(origin.fixed and origin.is_exact)
    rounding = [f"{shift}: a shift changes the expressions only by the rounding of PEPit's coefficients"]
    problem = Problem(
        Separable(*kernels),
        [Affine(A, [row.get(CONSTANT, 0) for row in rows])],
        names=kept.names,
        labels=labels,
        sense="maximize",
        assumed=assumed + rounding * (not origin.is_exact),
        notes=notes,
        guard=Guard(leaves, origin, sums),
    )
    return problem, _claim(pep, leaves, origin, problem.m)


def _claim(pep: Any, leaves: Leaves, origin: Origin, m: int) -> Claim:
    if pep.wrapper.get_primal_variables()[0] is None or pep.G_value is None:
        return Claim("infeasible_or_unbounded", notes=["PEPit found no worst case"])
    every, kept = ([point.counter for point in some.points] for some in (leaves, origin.kept))
    G = origin.points @ pep.G_value[np.ix_(every, every)] @ origin.points.T
    x = np.r_[G[np.tril_indices(len(G))], origin.values @ pep.F_value[[value.counter for value in leaves.values]]]
    duals = dict(enumerate((float(c.eval_dual()) for c in pep._list_of_constraints_sent_to_wrapper), 1))
    matrices = [*(matrix.eval_dual() for matrix in pep._list_of_psd_sent_to_wrapper), pep.residual[np.ix_(kept, kept)]]
    prices = np.concatenate([((np.eye(len(Y)) - 2) * Y)[np.tril_indices(len(Y))] for Y in matrices])
    duals |= dict(enumerate(prices.tolist(), m - len(prices)))
    return Claim("optimal", list(map(exactly, x.tolist())), duals=duals, signed=True)
