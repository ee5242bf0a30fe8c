"""A CVXPY problem's answer, in the variables and rows of its formulas."""

from typing import Any

import numpy as np

from ...._model.exact_arrays import Array, dense
from ...answers.solver_claim import Claim, exactly
from ..claims import answer_in
from .model import Model


def point_of(model: Model, values: list[Any]) -> Array | None:
    """From the values as CVXPY stores them, which for a sparse variable is in the order of its pattern."""
    parts = []
    for (variable, places), value in zip(model.entries, values):
        if value is None:
            return None
        if getattr(variable, "sparse_idx", None) is not None:
            stored, value = value, np.zeros(variable.shape)
            value[variable.sparse_idx] = stored
        parts.append(np.ravel(dense(value), order="F")[places])
    return np.concatenate(parts)


def claim_in(problem: Any, model: Model) -> Claim:
    answer = answer_in(problem)
    if (x := point_of(model, answer.values)) is None:
        return Claim(answer.status, notes=answer.notes)
    duals, others = dict[int, float](), answer.other_duals
    for placed, given in zip(model.constraints, answer.duals):
        if given and np.size(given[0]) == len(placed.scale):
            priced = placed.priced[placed.entries]
            nu = np.ravel(dense(given[0]), order="F") / placed.scale
            duals.update(zip(placed.rows[priced].tolist(), nu[placed.entries[priced]].tolist()))
            others += len(np.unique(placed.entries[~priced]))
        elif given:
            others += np.size(given[0])
    return Claim("optimal", list(map(exactly, x.tolist())), answer.objective, duals, True, answer.notes, others)
