"""From a step in floats to the step in rationals: solve its optimality conditions again, and verify them.

The floats only say which rows are held at a kink or a bound. If those rows' equations are linear, one Newton step
solves them exactly. If not, the step is usually irrational, and Newton's method finds its first 300 bits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from .._model.exact_arrays import Array
from .rational import Exact, RationalProblem, fraction, rationals

_WORKING_BITS = 400
_CONVERGED, _NEGLIGIBLE = fmpq(1, 2**330), fmpq(1, 2**300)
_LONGEST = 4000  # bits of a denominator. In a run on a maximum, their number can double with each step.


def refined(
    problem: RationalProblem, x: Exact, F: Exact, J: Exact, alpha: Exact, y: Array, nu: Array
) -> tuple[Exact, Exact, bool] | None:
    """y, nu and whether they are exact. None if no rows were found to hold."""
    face = _Face(problem, x, F, J, alpha, rationals(y.tolist()), rationals(nu.tolist()), {})
    face.hold_as_guessed(nu)
    for _ in range(2 * len(F) + 5):
        if (exact := face.solve()) is None:
            return None
        if not face.correct(fmpq() if exact else _NEGLIGIBLE):
            if max(entry.q.bit_length() for entry in face.y) > _LONGEST:
                return _rounded(face.y), _rounded(face.nu), False
            return face.y, face.nu, exact
    return None


@dataclass
class _Face:
    problem: RationalProblem
    x: Exact
    F: Exact
    J: Exact
    alpha: Exact
    y: Exact
    nu: Exact
    held: dict[int, Any]
    """The level of each row whose multiplier is unknown. For a piece of a maximum it is None: those are equal."""

    def hold_as_guessed(self, nu: Array) -> None:
        problem, rows = self.problem, self.problem.rows
        pulls = abs(nu) * abs(self.J).max(axis=1).astype(float)
        idle = (nu == 0) | ((pulls > 0) & (pulls < 1e-11 * pulls.max()))
        for i, guess in enumerate(nu):
            if rows.group[i] >= 0 or rows.boxed[i]:
                level = None if rows.group[i] >= 0 else (problem.upper if guess > 0 else problem.lower)[i]
                if idle[i] and not rows.equality[i]:
                    self.nu[i] = fmpq()
                else:
                    self.held[i] = level
            elif rows.least[i] < guess < rows.most[i]:
                self.held[i] = fmpq()
            else:
                self.nu[i] = (problem.most if guess > 0 else problem.least)[i]
        self.held |= {int(group[nu[group].argmax()]): None for group in rows.groups}

    def model(self) -> Exact:
        d = self.y - self.x
        return self.F + self.J @ d + self.alpha * (d @ d / 2)

    def ties(self) -> list[list[int]]:
        return [[i for i in group.tolist() if i in self.held] for group in self.problem.rows.groups]

    def residuals(self) -> list[Any]:
        H = self.model()
        stationarity = self.nu @ self.J + (self.y - self.x) * (self.alpha @ self.nu)
        levels = [H[i] - level for i, level in self.held.items() if level is not None]
        return [*stationarity, *levels, *(H[i] - H[first] for first, *rest in self.ties() for i in rest)]

    def newton(self, residuals: list[Any]) -> tuple[Exact, Exact] | None:
        """The changes in y and in nu. Unknowns that the equations leave free do not change."""
        d, held, n = self.y - self.x, list(self.held), len(self.x)
        slopes, zeros = self.J + np.outer(self.alpha, d), [0] * len(held)
        matrix = np.hstack([np.eye(n, dtype=object) * (self.alpha @ self.nu), slopes[held].T]).tolist()
        matrix += [[*slopes[i], *zeros] for i, level in self.held.items() if level is not None]
        matrix += [[*(slopes[i] - slopes[first]), *zeros] for first, *rest in self.ties() for i in rest]
        system = [[*row, -residual] for row, residual in zip(matrix, residuals, strict=True)]
        system += [[*[0] * n, *(int(i in tie) for i in held), 0] for tie in self.ties()]
        echelon, rank = fmpq_mat(system).rref()
        change = np.full(n + len(held), fmpq())
        for row in echelon.tolist()[:rank]:
            if (pivot := next(j for j, entry in enumerate(row) if entry)) == len(change):
                return None
            change[pivot] = row[-1]
        in_nu = np.full(len(self.nu), fmpq())
        in_nu[held] = change[n:]
        return change[:n], in_nu

    def move(self, y: Exact, held: Exact) -> None:
        """The multipliers of each maximum go on adding up to 1."""
        self.y, self.nu[list(self.held)] = y, held
        for first, *rest in self.ties():
            self.nu[first] = 1 - sum(self.nu[rest], fmpq())

    def solve(self) -> bool | None:
        """Solves the equations of the held rows. Says whether exactly, or None if not at all."""
        held = list(self.held)
        self.move(self.y, self.nu[held])
        for _ in range(16):
            if (change := self.newton(self.residuals())) is None:
                return None
            self.y, self.nu = self.y + change[0], self.nu + change[1]
            if not any(self.residuals()):
                return True
            self.move(_rounded(self.y), _rounded(self.nu)[held])
            if all(max(abs(v)) <= _CONVERGED * size for v, size in zip(change, self.sizes())):
                return self.recognized()
        return None

    def sizes(self) -> tuple[Any, Any]:
        return max(*abs(self.x), *abs(self.y)), max(abs(self.nu))

    def recognized(self) -> bool:
        """Whether short fractions near y and nu solve the equations. If so, they take their place."""
        before = self.y, self.nu[list(self.held)]
        self.move(*(rationals(fraction(entry).limit_denominator(2**140) for entry in v) for v in before))
        if inexact := any(self.residuals()):
            self.move(*before)
        return not inexact

    def correct(self, share: Any) -> bool:
        """Lets go of a row whose multiplier is out of range, or holds one that is on the wrong side. False if there
        is none, up to this share of their sizes: y and nu then meet the optimality conditions."""
        problem, rows, H, (length, force) = self.problem, self.problem.rows, self.model(), self.sizes()
        for i, level in self.held.items():
            least, most = problem.least[i], problem.most[i]
            if rows.boxed[i]:
                least, most = (None if level == side[i] else fmpq() for side in (problem.lower, problem.upper))
            for end, sign in ((least, -1), (most, 1)):
                if end is not None and sign * (self.nu[i] - end) > share * force:
                    self.nu[i] = end
                    del self.held[i]
                    return True
        rounding = (abs(self.F) + abs(self.J).sum(axis=1) * length + self.alpha * length**2) * share
        for i in sorted(set(range(len(H))) - self.held.keys()):
            if rows.group[i] >= 0:
                top = self.ties()[rows.group[i]][0]
                excesses = [(None, H[i] - H[top] - rounding[top])]
            elif rows.boxed[i]:
                sides = ((problem.lower[i], -1), (problem.upper[i], 1))
                excesses = [(level, sign * (H[i] - level)) for level, sign in sides if level is not None]
            elif problem.least[i] != problem.most[i]:
                excesses = [(fmpq(), -H[i] if self.nu[i] > 0 else H[i])]
            else:
                excesses = []
            for level, excess in excesses:
                if excess > rounding[i]:
                    self.held[i] = level
                    return True
        return False


def _rounded(v: Exact) -> Exact:
    largest = max(abs(v))
    unit = fmpq(2) ** (largest.p.bit_length() - largest.q.bit_length() - _WORKING_BITS)
    return np.array([(entry / unit).round() * unit for entry in v], dtype=object)
