"""The arguments and the result of `scipy.optimize.linprog`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._model.components import Affine
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, Matrix, dense
from ..._model.problem import Problem
from ..answers.solver_claim import Claim
from . import limits


def from_linprog(
    c: Any, A_ub: Any = None, b_ub: Any = None, A_eq: Any = None, b_eq: Any = None, bounds: Any = (0, None)
) -> Problem:
    """min c'x subject to A_ub x <= b_ub, A_eq x = b_eq and `bounds`, which as in SciPy are x >= 0 unless given."""
    costs = limits.vector(c, "c")
    if not (n := len(costs)):
        raise InputError("c is empty")
    parts = limits.rows(("A_ub", "b_ub"), A_ub, b_ub, n, equal=False)
    parts += limits.rows(("A_eq", "b_eq"), A_eq, b_eq, n, equal=True)
    parts += limits.bounds(*_sides(bounds, n), n, ("the lower bounds", "the upper bounds"))
    objective, given = Affine(Matrix(costs.floats[None], costs.exact)), np.ravel(dense(limits.floats(c)))
    return limits.assembled(objective, partial(np.dot, given), parts, answer=partial(_claim, parts))


def _sides(bounds: Any, n: int) -> tuple[Any, Any]:
    """One pair for all, or one for each variable. None and NaN are no bound, but no pair at all is (0, None)."""
    pairs: Any = limits.objects(() if bounds is None else bounds, "bounds")
    if not pairs.size:
        return 0, None
    pairs = np.where(pairs != pairs, None, pairs)
    if pairs.shape == (n, 2):
        return pairs[:, 0], pairs[:, 1]
    if pairs.shape in ((2,), (1, 2), (2, 1)) and not any(map(np.ndim, pairs.flat)):
        return pairs.flat[0], pairs.flat[1]
    raise InputError(f"bounds must be one pair (min, max), or one for each of the {n} variables")


def _claim(parts: Sequence[limits.Limits], result: Any, read: Any) -> Claim:
    """A marginal is the optimum's slope in a bound, which is minus the multiplier."""
    claim = read(result)
    if not (isinstance(result, Mapping) and "slack" in result and claim.x):
        return claim
    x = np.asarray(result["x"], dtype=float)
    slopes = {key: result.get(key, {}).get("marginals") for key in ("ineqlin", "eqlin", "lower", "upper")}
    if other := _of_another_problem(parts, result, x):
        return replace(claim, notes=[*claim.notes, f"{other}: was linprog given the same arguments?"])
    if any(slope is None for slope in slopes.values()):
        return claim
    given = {"A_ub": -slopes["ineqlin"], "A_eq": -slopes["eqlin"], "bounds": -slopes["lower"] - slopes["upper"]}
    return replace(claim, duals=limits.multipliers(parts, given, len(x)), signed=True)


@np.errstate(all="ignore")
def _of_another_problem(parts: Sequence[limits.Limits], result: Mapping[str, Any], x: Array) -> str | None:
    """By the residuals that SciPy reports."""
    ours = {
        "slack": np.zeros(0),
        "con": np.zeros(0),
        "lower": np.full(len(x), np.inf),
        "upper": np.full(len(x), np.inf),
    }
    sizes: dict[str, Any] = {"slack": 0, "con": 0, "lower": abs(x), "upper": abs(x)}
    for part in parts:
        if key := {"A_ub[{}]": "slack", "A_eq[{}]": "con"}.get(part.name):
            ours[key], sizes[key] = part.high.floats - part.given @ x, abs(part.given) @ abs(x)
        else:
            ours["lower"][part.places] = x[part.places] - part.low.floats
            ours["upper"][part.places] = part.high.floats - x[part.places]
    for key, residuals in ours.items():
        theirs = result.get(key, {}).get("residual") if key in ("lower", "upper") else result.get(key)
        if theirs is not None and (
            np.shape(theirs) != residuals.shape
            or not np.isclose(theirs, residuals, 1e-6, 1e-6 * (1 + sizes[key])).all()
        ):
            return f"the result's `{key}` does not fit this problem"
    return None
