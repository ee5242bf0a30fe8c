"""An objective under linear constraints and bounds, and the comparison of that with the user's own arrays."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.components import Affine
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, Matrix, Vector, as_matrix, as_vector
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ..scipy.guard import AGREEMENT


class Limits(NamedTuple):
    """low <= Ax <= high. `given` is the user's matrix, copied by NumPy alone. A bound's row has its variable's place
    among the solver's duals."""

    name: str
    A: Matrix
    low: Vector
    high: Vector
    given: Any
    places: Any


def floats(values: Any) -> Any:
    return sparse.csr_array(values, dtype=float, copy=True) if sparse.issparse(values) else np.array(values, float)


def objects(values: Any, what: str) -> Any:
    try:
        return np.array(values, dtype=object)
    except ValueError:
        raise InputError(f"{what} has rows of different lengths") from None


def vector(values: Any, what: str, size: int | None = None, missing: float | None = None) -> Vector:
    """A row or a column counts too. One number does not fill it."""
    values = values.toarray() if sparse.issparse(values) else values
    entries = values if isinstance(values, np.ndarray) else objects(values, what)
    entries = np.asarray(entries) if isinstance(entries, np.matrix) else entries
    return as_vector(np.atleast_1d(entries.squeeze()), what, size, missing)


def rows(names: tuple[str, str], A: Any, b: Any, n: int, equal: bool) -> list[Limits]:
    """Ax = b or Ax <= b, if there is any such row."""
    absent = [
        part is None or (not sparse.issparse(part) and not objects(part, name).size)
        for part, name in zip((A, b), names)
    ]
    absent[0] = absent[0] or (sparse.issparse(A) and not A.shape[0])
    if all(absent):
        return []
    if any(absent):
        raise InputError(f"{names[absent[0]]} is given without {names[absent[1]]}")
    matrix = as_matrix(A, names[0])
    if matrix.shape[1] != n:
        raise InputError(f"{names[0]} has {matrix.shape[1]} columns, but there are {n} variables")
    high = vector(b, names[1], matrix.shape[0], None if equal else math.inf)
    low = high if equal else Vector(np.full(len(high), -math.inf))
    return [Limits(names[0] + "[{}]", matrix, low, high, floats(A).reshape(matrix.shape), np.arange(len(high)))]


def bounds(lower: Any, upper: Any, n: int, names: tuple[str, str]) -> list[Limits]:
    """One row for each variable that has a bound. Bounds that cross get two, so that infeasibility can be proved."""
    low, high = (
        as_vector(side, name, n, missing) if _is_one(side, name) else vector(side, name, n, missing)
        for side, name, missing in zip((lower, upper), names, (-math.inf, math.inf))
    )
    crossed, identity = low.floats > high.floats, sparse.eye_array(n, format="csr")
    below, above = Vector(np.full(n, -math.inf)), Vector(np.full(n, math.inf))
    kinds = [
        ("the bounds on x[{}]", ~crossed & (np.isfinite(low.floats) | np.isfinite(high.floats)), low, high),
        ("the lower bound on x[{}]", crossed, low, above),
        ("the upper bound on x[{}]", crossed, below, high),
    ]
    return [
        Limits(name, Matrix(identity[js]), _taken(least, js), _taken(most, js), identity[js], js)
        for name, chosen, least, most in kinds
        if len(js := np.flatnonzero(chosen))
    ]


def _is_one(side: Any, name: str) -> bool:
    return not sparse.issparse(side) and (side if isinstance(side, np.ndarray) else objects(side, name)).ndim == 0


def _taken(values: Vector, js: Any) -> Vector:
    exact = {k: values.exact[j] for k, j in enumerate(js.tolist()) if j in values.exact} if values.exact else {}
    return Vector(values.floats[js], exact)


def assembled(objective: Any, value: Callable[[Array], float], limits: Sequence[Limits], **options: Any) -> Problem:
    """`value` computes the objective from the user's arrays."""
    kernel = Separable(WeightedSum([1]), *(Box(part.low, part.high) for part in limits))
    labels = ["the objective", *(part.name.format(k) for part in limits for k in part.places.tolist())]
    components, names = [objective, *(Affine(part.A) for part in limits)], [f"x[{j}]" for j in range(objective.n)]
    guard = partial(_disagreements, value, limits)
    return Problem(kernel, components, names=names, labels=labels, guard=guard, **options)


def multipliers(limits: Sequence[Limits], given: dict[str, Any], n: int) -> dict[int, float] | None:
    """By row of F, from the solver's duals by the name of their matrix, or under "bounds"."""
    duals, first = dict[int, float](), 1
    for part in limits:
        key, size = ("bounds", n) if part.name.startswith("the") else (part.name.partition("[")[0], len(part.places))
        if given.get(key) is not None and np.size(given[key]):
            if (values := np.ravel(given[key])).size != size:
                raise InputError(
                    f"the solution has {values.size} duals for {key}, but the problem has {size} such rows"
                )
            duals.update(enumerate(values[part.places].astype(float).tolist(), first))
        first += len(part.places)
    return duals or None


@np.errstate(all="ignore")
def _disagreements(value: Callable[[Array], float], limits: Sequence[Limits], problem: Problem, x: Array) -> list[str]:
    """A constraint is compared by how far it is past its nearer bound."""
    F, J = problem.evaluate(x)
    ours, theirs = F.copy(), [np.array([value(x)])]
    box: Any
    for box, span in problem.blocks[1:]:
        ours[span] = np.maximum(box.lower.floats - F[span], F[span] - box.upper.floats)
    for part in limits:
        z = part.given @ x
        theirs.append(np.maximum(part.low.floats - z, z - part.high.floats))
    if len(given := np.concatenate(theirs)) != problem.m:
        return [f"the arrays have {len(given) - 1} rows, but the problem that was checked has {problem.m - 1}"]
    sizes = abs(J) @ abs(x) + problem.magnitudes(x) + abs(ours)
    wrong = np.flatnonzero(
        np.isfinite(F) & (given != ours) & ~(abs(given - ours) <= AGREEMENT * sizes)
        | (np.isinf(given) != np.isinf(ours))
    )
    return [f"{problem.row_name(i)} gives {given[i]:.12g}, but was checked with {ours[i]:.12g}" for i in wrong[:5]]
