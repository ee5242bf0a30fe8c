"""Float guesses at a minimizer and its multipliers, from the cheapest to the costliest."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from .._model.exact_arrays import Array
from .._model.problem import Problem
from .._solver.polish import polish
from .pieces import Pieces
from .resolve import answers, evaluated
from .support import polish_support

LARGEST_POLISHED = 500


def usable(hint: Any, size: int) -> Array | None:
    """The hint as a float vector, if it is a finite one of the right size."""
    if hint is None:
        return None
    vector = np.array(hint, dtype=float).ravel()
    return vector if len(vector) == size and np.isfinite(vector).all() else None


def usable_point(problem: Problem, x: Any) -> Array | None:
    own = usable(x, problem.n - problem.auxiliary)
    return usable(x, problem.n) if own is None else problem.point(own)


def guesses(pieces: Pieces, x: Array | None, nu: Array | None) -> Iterator[tuple[Array, Array]]:
    """The hint, then what re-solving makes of it, then the answers from a fresh start."""
    problem = pieces.problem
    if x is not None and evaluated(problem, x):
        hint = x, pieces.admissible(np.zeros(problem.m) if nu is None else nu)
        yield from _then_polished(problem, [hint])
        yield from _then_polished(problem, answers(pieces, x, nu))
    for start in islice(defined_points(pieces, None), 1):
        yield from _then_polished(problem, answers(pieces, start, None))


def _then_polished(problem: Problem, pairs: Iterable[tuple[Array, Array]]) -> Iterator[tuple[Array, Array]]:
    """Newton's method with an active set does not mind bad scaling, but its matrices are dense."""
    for k, (x, nu) in enumerate(pairs):
        yield x, nu
        if k == 0:
            z, multipliers = (polish if problem.n + problem.m <= LARGEST_POLISHED else polish_support)(problem, x, nu)
            if z is not x and np.isfinite(multipliers).all():
                yield z, multipliers


def defined_points(pieces: Pieces, first: Array | None) -> Iterator[Array]:
    """Points where F is defined. Formulas tend to be so strictly inside the variables' bounds."""
    problem = pieces.problem
    low, high = pieces.variable_bounds
    inset = np.minimum(1, (high - low) / 4)
    given = [problem.point(x) for x in (first, problem.start) if x is not None]
    generator = np.random.default_rng(0)
    spread = (scale * generator.normal(size=problem.n) for scale in np.logspace(-2, 6, 100))
    for start in chain(given, [np.zeros(problem.n), np.ones(problem.n)], spread):
        for x in (np.clip(start, low + inset, high - inset), start):
            if evaluated(problem, x):
                yield x
