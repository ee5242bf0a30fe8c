"""Follows the central path from a guess, and keeps the matrices on the way that are feasible and definite."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...._model.exact_arrays import Array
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


def cold(problem: Standard) -> Guess:
    identity, root = problem.blocks.identity, np.sqrt(problem.blocks.orders.sum())
    sizes = abs(problem.b).max(initial=0) or 1.0, np.linalg.norm(problem.C) or 1.0
    return 10 * root * sizes[0] * identity, 10 * sizes[1] * identity


def warm(problem: Standard, guess: Guess, least: float) -> Guess:
    """The guess, moved inside by about as much as it is wrong, and by at least that share of its size."""
    blocks, (Y, S), moved = problem.blocks, guess, []
    exact = problem.projected(Y), problem.C - problem.nearest(S) @ problem.A
    for v, feasible, fallback in zip(guess, exact, cold(problem)):
        spectra = [np.linalg.eigh(M) for M in blocks.matrices(v)]
        size = sum(abs(values).sum() for values, _ in spectra) / blocks.orders.sum() or fallback.max() / 100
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

    def visit(self, Y: Array, lam: Array) -> None:
        p = self.problem
        Y, S = p.projected(Y), p.C - lam @ p.A
        if "Y" not in p.conflicts and p.blocks.is_inside(Y, 0 * Y + 1e-6 * abs(Y).max(initial=0)):
            self.inside["Y"].append((p.sign * p.C @ Y + p.offset, Y))
        if "S" not in p.conflicts and p.blocks.is_inside(S, abs(p.C) + abs(lam) @ abs(p.A)):
            self.inside["S"].append((p.sign * p.b @ lam + p.offset, lam))

    def best(self, side: Side) -> list[tuple[float, Array]]:
        return sorted(self.inside[side], key=lambda entry: entry[0] * self.problem.sign * (1 if side == "Y" else -1))


def follow(problem: Standard, start: Guess, sides: list[Side], tol: float, floor: float, effort: float) -> Trail:
    """Until the `sides` are within `tol` of the optimum, relative to its size or to the `floor`, or it stalls."""
    trail, data, merits = Trail(problem), Data(problem.blocks, problem.A, problem.b, problem.C, effort), list[float]()

    def rule(newton: Newton) -> tuple[Move, Array]:
        return _towards(newton, tol / 3 * max(min(map(abs, _values(problem, newton.at))), floor))

    for Y, S, lam in followed(data, Iterate(*start, problem.nearest(start[1])), rule):
        trail.visit(Y, lam)
        values = _values(problem, Iterate(Y, S, lam))
        size = max(min(map(abs, values)), floor)
        # What the residuals are worth, and what they are.
        residuals = problem.b - problem.A @ Y, problem.C - S - lam @ problem.A
        error = Y @ S + abs(lam @ residuals[0]) + abs(Y @ residuals[1])
        merit = error + sum(np.linalg.norm(r) * np.linalg.norm(v) for r, v in zip(residuals, (lam, Y)))
        if merit <= min(merits, default=np.inf):
            trail.estimate, trail.last = sum(values) / 2, Iterate(Y, S, lam)
        merits.append(merit)
        near = [abs(value - sum(values) / 2) <= tol * size for side in sides for value, _ in trail.best(side)[:1]]
        if error <= tol * size and sum(near) == len(sides):
            trail.estimate, trail.converged = sum(values) / 2, True
            break
        if len(merits) > 1 and max(merits[-2:]) <= tol * size:
            tol *= 5  # Rounding leaves no room this near the optimum.
        if len(merits) > PATIENCE + 4 and min(merits[-PATIENCE:]) > 0.7 * min(merits[4:-PATIENCE]):
            break
    return trail


def blended(trail: Trail, side: Side, centre: Array) -> Trail:
    """The trail's best iterate, moved towards a Y or λ that is deep inside until it is inside too."""
    problem, mixed = trail.problem, Trail(trail.problem)
    end = centre if trail.last is None else trail.last.Y if side == "Y" else trail.last.lam
    for share in np.logspace(-12, 0, 25):
        v = (1 - share) * end + share * centre
        mixed.visit(*((v, 0 * problem.b) if side == "Y" else (0 * problem.C, v)))
    return mixed


def _values(problem: Standard, at: Iterate) -> list[float]:
    return [problem.sign * value + problem.offset for value in (problem.C @ at.Y, problem.b @ at.lam)]
