"""The arguments of `scipy.optimize.minimize`, evaluated as they were given, against the problem made of them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.problem import Problem

AGREEMENT = 1e-11  # of the size of a row's terms


class Stated(NamedTuple):
    """low <= values(x) <= high, with the label that each entry should have among the rows of F."""

    values: Callable[[Array], Array]
    low: Array
    high: Array
    labels: list[str]


@np.errstate(all="ignore")
def disagreements(fun: Callable[[Array], Array], stated: list[Stated], problem: Problem, x: Array) -> list[str]:
    """A constraint is compared by its distance from its nearer bound, on either side of it."""
    F, J = problem.evaluate(x)
    sizes = np.nan_to_num(abs(J) @ abs(x) + abs(problem.stacked[1]) + abs(F), posinf=0)
    ours = F.copy()
    box: Any
    for box, rows in problem.blocks[1:]:
        ours[rows] = np.maximum(box.lower.floats - F[rows], F[rows] - box.upper.floats)
    row_of = {label: i for i, label in enumerate(problem.labels or ())}

    def compared(label: str, what: str, theirs: float) -> Iterator[str]:
        if (i := row_of.get(label)) is None:
            yield f"{label} is missing from the problem that was checked"
        elif np.isfinite(ours[i]) and not abs(theirs - ours[i]) <= AGREEMENT * (sizes[i] + abs(ours[i])):
            taken = "was taken as affine, which gives" if i not in problem.curved else "was checked with"
            yield f"{label} {what} {theirs:.12g}, but {taken} {ours[i]:.12g}"

    found = list(compared("fun", "is", fun(x)[0]))
    for values, low, high, labels in stated:
        given = values(x)
        for k in np.flatnonzero(np.isfinite(low) | np.isfinite(high)):
            found += compared(labels[k], "is past its bound by", np.maximum(low[k] - given[k], given[k] - high[k]))
    return found
