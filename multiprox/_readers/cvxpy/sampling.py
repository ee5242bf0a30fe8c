"""The points at which the guards compare, and a problem's rows there with their rounding."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._model.exact_arrays import Array
from ..._model.problem import Problem
from .reference import ROUNDING

UNDERFLOW = 1e-150  # the squares of smaller numbers lose their digits
SHAKES = 4
# The size of what cancels in an atom's formula, where shaking its arguments does not show that.
_INNER_SIZES: dict[str, Callable[..., Array]] = {
    "log_sum_exp": lambda t, u: 1 + np.exp(-708 - t),
    "quadratic_form": lambda t, u, Q: u @ (abs(Q) @ u[0]),
}


def around(answer: Array | None, low: Array, high: Array, logarithms: bool = False) -> Iterator[tuple[str, Array]]:
    """The answer, seeded points within the variables' bounds, and pairs on opposite sides of the answer."""
    rng, given = np.random.default_rng(0), answer is not None and np.isfinite(answer).all()
    centre = answer if answer is not None and given else np.zeros(len(low))
    inside = np.clip(centre, low, high)
    if given:
        yield "the answer", centre
    if not given or (inside != centre).any():
        yield "the answer, moved within its bounds" if given else "a test point", inside
    sizes = np.full(len(low), 0.3) if logarithms else abs(inside) + (abs(inside).mean() or 1)
    near, step, line = rng.standard_normal((3, len(low))) * sizes
    for move in (near / 1000, step, -step):
        move = np.where((low <= inside + move) & (inside + move <= high), move, -move)
        yield "a test point", np.clip(inside + move, (inside + low) / 2, (inside + high) / 2)
    for length in (1e-5, -1e-5) if logarithms else (1e-5, -1e-5, 1e3, -1e3):
        yield "a test point", centre + length * line


class Rows(NamedTuple):
    F: Array
    """With NaN where a row uses an atom that has no finite value."""
    error: Array
    """The rounding of its last sums."""
    defined: bool
    """Whether all atoms have finite values."""
    signs: Array
    """The arguments that atoms need to be nonnegative."""


def rows_at(problem: Problem, x: Array, rng: np.random.Generator | None = None) -> Rows:
    """Of a problem with definitions. With `rng`, the atoms' arguments are shaken by their rounding."""
    full, lost, start = np.append(x, np.zeros(problem.auxiliary)), np.zeros(problem.n), len(x)
    signs = [np.zeros(0)]
    for d in problem.definitions:
        u, new = d.arguments(full), slice(start, start + d.count)
        if rng:
            u += ROUNDING * (d.A.absolute @ abs(full) + abs(d.c.floats)).reshape(u.shape) * rng.normal(size=u.shape)
        if lost.any():
            u[(d.A.absolute @ lost > 0).reshape(u.shape)] = np.nan
        t, start = d.value(u), new.stop
        if rng and d.atom in _INNER_SIZES:
            t += ROUNDING * _INNER_SIZES[d.atom](t, abs(u), **d.floats) * rng.normal(size=d.count)
        full[new], lost[new] = np.where(np.isfinite(t), t, 0), ~np.isfinite(t)
        signs.append(u[:, d.nonnegative].ravel())
    A, c = problem.stacked
    F = np.where(abs(A) @ lost > 0, np.nan, A @ full + c) if lost.any() else A @ full + c
    return Rows(F, ROUNDING * (abs(A) @ abs(full) + abs(c)), not lost.any(), np.concatenate(signs))


def moves(values: Array, shaken: list[Array]) -> Array:
    """An allowance for rounding, from how far shaking has moved each value."""
    same = (shaken == values) | (np.isnan(shaken) & np.isnan(values))
    largest = np.where(same, 0, abs(shaken - values)).max(axis=0)
    return np.where(np.isnan(largest), np.inf, 4 * largest)
