"""Follows the central path from a guess, and keeps the matrices on the way that are feasible and definite."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...._model.exact_arrays import EPS, Array
from .forms import Side, Standard
from .newton import Data, Inaccurate, Iterate, Move, Newton

MOST_STEPS, PATIENCE = 100, 6
Guess = tuple[Array, Array]


def followed(data: Data, at: Iterate, rule: Callable[[Newton], tuple[Move, Array]]) -> Iterator[Iterate]:
    """`rule` gives a move, and its lengths for Y and for S."""
    careful = False
    with suppress(np.linalg.LinAlgError):
        for _ in range(MOST_STEPS):
            try:
                ((dY, dS, dlam), _, _), (first, second) = rule(Newton(data, at, careful))
            except Inaccurate:
                careful = True
                continue
            at = Iterate(at.Y + first * dY, at.S + second * dS, at.lam + second * dlam)
            if not all(np.isfinite(part).all() for part in at):
                return
            yield at


def _towards(newton: Newton, least: float) -> tuple[Move, Array]:
    """Mehrotra's rule, which stops short at the gap `least`."""
    (Y, S, _), degree, trial = newton.at, newton.data.blocks.orders.sum(), newton.move(0)
    first, second = np.minimum(trial.reach, 1)
    shrink = min((Y + first * trial.change.Y) @ (S + second * trial.change.S) / (Y @ S), 1)
    gap = max(max(shrink, 0) ** max(1, 3 * min(first, second) ** 2) * (Y @ S), least)
    move = newton.move(gap / degree, trial=trial if 3 * least < Y @ S else None)
    return move, np.minimum((0.9 + 0.08 * min(first, second)) * move.reach, 1)


def cold(problem: Standard, size: float = 1.0) -> Guess:
    identity, root = problem.blocks.identity, np.sqrt(problem.blocks.orders.sum())
    sizes = abs(problem.b).max(initial=0) or 1.0, np.linalg.norm(problem.C) or 1.0
    return size * root * sizes[0] * identity, size * sizes[1] * identity


def warm(problem: Standard, guess: Guess, least: float) -> Guess:
    """The guess, moved inside by about as much as it is wrong, and by at least that share of its size."""
    blocks, (Y, S), moved = problem.blocks, guess, []
    exact = problem.projected(Y), problem.C - problem.nearest(S) @ problem.A
    for v, feasible, fallback in zip(guess, exact, cold(problem)):
        spectra = [np.linalg.eigh(M) for M in blocks.matrices(v)]
        size = sum(abs(values).sum() for values, _ in spectra) / blocks.orders.sum() or fallback.max() / 10
        floor = max(least * size, abs(v - feasible).max())
        moved.append(blocks.vector((Q * (abs(values) + floor)[:, None]) @ Q.mT for values, Q in spectra))
    return moved[0], moved[1]


@dataclass
class Trail:
    """By side, each Y or λ that is inside, with its value in the program's terms. `estimate` is of the optimum."""

    problem: Standard
    inside: dict[Side, list[tuple[float, Array]]] = field(default_factory=lambda: {"Y": [], "S": []})
    estimate: float = np.nan
    converged: bool = False
    last: Iterate | None = None

    def visit(self, side: Side, v: Array, above: Array | float = 0.0) -> None:
        """Keeps a Y or λ whose matrix is `above` another."""
        p = self.problem
        if side == "Y":
            matrix = v = p.projected(v)
            value, terms = p.C @ v, np.full(len(v), 1e-6 * abs(v).max(initial=0))
        else:
            matrix, value, terms = p.C - p.At @ v, p.b @ v, abs(p.C) + abs(p.At) @ abs(v)
        if side not in p.conflicts and p.blocks.is_inside(matrix - above, terms):
            self.inside[side].append((p.sign * value + p.offset, v))

    def best(self, side: Side) -> list[tuple[float, Array]]:
        return sorted(self.inside[side], key=lambda entry: entry[0] * self.problem.sign * (1 if side == "Y" else -1))


def follow(problem: Standard, start: Guess, sides: list[Side], tol: float, floor: float, effort: float) -> Trail:
    """Until the `sides` are within `tol` of the optimum, relative to its size or to the `floor`, or it stalls."""
    trail, data, merits = Trail(problem), Data(problem.blocks, problem.A, problem.b, problem.C, effort), list[float]()
    missed: list[float] = []

    def rule(newton: Newton) -> tuple[Move, Array]:
        size, (Y, S, _) = max(min(map(abs, _values(problem, newton.at))), floor), newton.at
        # Nearer to the optimum than this, the least eigenvalues are lost in the rounding of the largest.
        rounding = 4 * EPS * problem.blocks.orders.sum() * (Y * S) @ problem.blocks.identity
        return _towards(newton, max(tol / 3 * size, min(rounding, 3 * tol * size)))

    for Y, S, lam in followed(data, Iterate(*start, problem.nearest(start[1])), rule):
        trail.visit("Y", Y)
        trail.visit("S", lam)
        values = _values(problem, Iterate(Y, S, lam))
        size = max(min(map(abs, values)), floor)
        # What the residuals are worth, and what they are.
        residuals = problem.b - problem.A @ Y, problem.C - S - lam @ problem.A
        error = Y @ S + abs(lam @ residuals[0]) + abs(Y @ residuals[1])
        merit = error + sum(np.linalg.norm(r) * np.linalg.norm(v) for r, v in zip(residuals, (lam, Y)))
        if merit <= min(merits, default=np.inf):
            trail.estimate, trail.last = sum(values) / 2, Iterate(Y, S, lam)
        merits.append(merit)
        missed.append(sum(float(np.linalg.norm(r) / np.linalg.norm(v)) for r, v in zip(residuals, (Y, S))))
        near = [abs(value - sum(values) / 2) <= 4 * tol * size for side in sides for value, _ in trail.best(side)[:1]]
        if error <= 4 * tol * size and sum(near) == len(sides):
            trail.estimate, trail.converged = sum(values) / 2, True
            break
        if len(merits) > 1 and max(merits[-2:]) <= 4 * tol * size:
            tol *= 5  # Rounding leaves no room this near the optimum.
        if _is_stalled(merits) and (_is_stalled(missed) or missed[-1] < 1e-13):
            break
    return trail


def _is_stalled(errors: list[float]) -> bool:
    return len(errors) > PATIENCE + 4 and min(errors[-PATIENCE:]) > 0.7 * min(errors[4:-PATIENCE])


def blended(trail: Trail, side: Side, centre: Array) -> Trail:
    """The trail's best iterate, moved towards a Y or λ that is deep inside until it is inside too."""
    end = centre if trail.last is None else trail.last.Y if side == "Y" else trail.last.lam
    return _between(trail.problem, side, end, centre, np.logspace(-12, 0, 25))


def nearest_to(trail: Trail, side: Side, guess: Guess, tol: float) -> Trail:
    """The guess, moved only a little towards the trail's best, if that is inside and no worse by `tol`. Duals are
    verified by multipliers that are near them."""
    p, (Y, S) = trail.problem, trail.problem.restricted(*guess)
    for value, v in trail.best(side)[:1]:
        near = _between(p, side, Y if side == "Y" else p.nearest(S), v, np.logspace(-4, -1, 4), 1)
        if all(abs(found - value) <= tol * abs(value) for found, _ in near.inside[side]):
            return near
    return Trail(p)


def _between(problem: Standard, side: Side, start: Array, end: Array, shares: Array, most: int = 10) -> Trail:
    trail = Trail(problem)
    for share in shares:
        if len(trail.inside[side]) < most:
            trail.visit(side, (1 - share) * start + share * end)
    return trail


def _values(problem: Standard, at: Iterate) -> list[float]:
    return [problem.sign * value + problem.offset for value in (problem.C @ at.Y, problem.b @ at.lam)]
