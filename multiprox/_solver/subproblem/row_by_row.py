"""The route for a model of many rows in which g is a sum over single rows, and sigma is known beforehand.

It minimizes d'Bd/2 + c'd + the sum of max over a <= nu <= b of nu (z - q nu/2), where z = Ad + e. That covers
1-norms, hinges, Huber's loss, and each side of a box. With w = z - q nu, the conditions are Bd + c + A'nu = 0, and
w = 0 unless nu is at a limit, where w points outward. From a good guess at the limits that are met, a few rounds
of correcting it reach rounding level. An interior-point method supplies the guess where there is none.
"""

from collections.abc import Iterator
from itertools import starmap
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import EPS, Array
from ..._model.row_table import Rows
from ...kernels import Huber, PositiveSum
from ...kernels._protocol import is_custom
from . import definite
from .model import Model

_LARGE = 500
_STIFF = 1e8  # the weight of a row that is held at its kink, against the curvature that its variables have anyway
_GOALS = 1e-11, 1e-14, 1e-17  # shares of the first duality gap at which a guess is tried
_ROUNDS, _REFINEMENTS, _ITERATIONS = 25, 8, 60


def applies(rows: Rows, J: Any, curved: Any) -> bool:
    """A dense or small model is left to the active-set method, unless that does not know its kernel."""
    if rows.groups or ((isinstance(J, np.ndarray) or J.shape[1] <= _LARGE) and not rows.general):
        return False
    if any(is_custom(b.kernel) or not isinstance(b.kernel, Huber | PositiveSum) for b in rows.general):
        return False
    kinked = rows.coupled | (rows.least < rows.most)
    if isinstance(J, np.ndarray):
        return not kinked[curved].any() and J.shape[1] <= kinked.sum()
    return not kinked[curved].any() and (np.diff(J.indptr)[kinked] ** 2.0).sum() <= definite.MOST_PRODUCTS


def solve_row_by_row(rows: Rows, model: Model, B: Any, guess: Array | None) -> tuple[Array, Array] | None:
    """y and nu for the Hessian B, which stands for all the curvatures. None leaves the model to a surer method."""
    program = _Program(rows, model, B)
    try:
        answer = None if guess is None else program.settle(np.zeros(len(model.x)), program.split(guess), None)
        answer = answer or next(filter(None, starmap(program.settle, program.interior())), None)
    except np.linalg.LinAlgError:
        return None
    if answer is None:
        return None
    y, nu = model.x + answer[0], program.fixed.copy()
    np.add.at(nu, program.row, answer[1])
    held = np.flatnonzero((rows.variable >= 0) & (rows.least < nu) & (nu < rows.most) & (nu != 0))
    y[rows.variable[held]] = np.where(nu > 0, rows.at_upper, rows.at_lower)[held]
    return y, nu


class _Program:
    def __init__(self, rows: Rows, model: Model, B: Any) -> None:
        least, most, q = rows.least.copy(), rows.most.copy(), np.zeros(len(model.F))
        lower, upper = rows.lower + model.margin, rows.upper - model.margin
        for block in rows.general:
            kernel, at = block.kernel, block.rows
            lower[at] = upper[at] = 0
            if isinstance(kernel, Huber):
                most[at], q[at] = kernel.weight * kernel.delta, 1 / kernel.weight
                least[at] = -most[at]
            else:
                most[at] = kernel.weights.floats
        self.fixed = np.where(least == most, least, 0)
        # A row with two levels is split into one piece for each.
        whole = np.flatnonzero((least < most) & (lower == upper))
        above, below = (np.flatnonzero(rows.inequality & (lower != upper) & side) for side in (most > 0, least < 0))
        self.row = np.concatenate([whole, above, below])
        self.a = np.concatenate([least[whole], np.zeros(len(above)), least[below]])
        self.b = np.concatenate([most[whole], most[above], np.zeros(len(below))])
        self.e = model.F[self.row] - np.concatenate([upper[whole], upper[above], lower[below]])
        self.A, self.q, self.B, self.c = model.J[self.row], q[self.row], B, model.transposed @ self.fixed
        self.transposed, self.absolute = (
            sparse.csr_array(self.A.T) if sparse.issparse(self.A) else self.A.T,
            abs(self.A),
        )
        self._error, self._terms = model.error[self.row], model.absolute.T @ abs(self.fixed)

        # The units: each variable has its curvature's, or else its column's. In those, a typical distance, and for
        # each row a typical multiplier, which may have no limit to tell it by.
        entries, diagonal = self.A * self.A, B.diagonal()
        columns = np.ones(len(self.e)) @ entries
        ratio = _typical(diagonal[columns > 0] / columns[columns > 0]) or 1.0
        scales = np.where(diagonal > 0, diagonal, np.where(columns > 0, ratio * columns, 1))
        squares, curvature = entries @ (1 / scales), float(diagonal.any())
        sloped = squares > 0
        norms = np.sqrt(np.where(sloped, squares, 1))
        bounded = np.isfinite(self.b - self.a)
        force = max(_typical(self.c / np.sqrt(scales)), _typical(((self.b - self.a) * norms)[bounded & sloped]) / 2)
        length = max(_typical((self.e / norms)[sloped]), force / curvature if curvature else 0) or 1.0
        force = max(force, curvature * length) or 1.0
        self._nu_unit, self._z_unit = np.minimum(force / norms, self.b - self.a), length * norms
        self._give = norms**2 * length / force / _STIFF

    def split(self, nu: Array) -> Array:
        return np.clip(nu[self.row], self.a, self.b)

    def _solver(self, weights: Array) -> definite.Solve:
        if isinstance(self.A, np.ndarray):
            weighted = self.A * np.sqrt(weights)[:, None]
            return definite.solver(self.B + weighted.T @ weighted)
        weighted = self.A.copy()
        weighted.data *= np.repeat(weights, np.diff(weighted.indptr))
        return definite.solver(self.B + self.transposed @ weighted)

    def settle(self, d: Array, nu: Array, side: Array | None) -> tuple[Array, Array] | None:
        """`side` is 1 or -1 where nu is thought to be at its upper or lower limit, and 0 between them."""
        side = 1 * (nu >= self.b) - (nu <= self.a) if side is None else side
        fewest, patience = np.inf, 4
        for _ in range(_ROUNDS):
            nu = np.where(side > 0, self.b, np.where(side < 0, self.a, nu))
            d, nu, w, noise, met = self._on_face(d, nu, side == 0)
            slack = 64 * EPS * self._nu_unit
            beyond = 1 * (nu > self.b + slack) - (nu < self.a - slack)
            wanted = np.where(side == 0, beyond, np.where(side * w < -noise, 0, side))
            changes, nu = int((wanted != side).sum()), np.clip(nu, self.a, self.b)
            if not changes:
                return (d, nu) if met else None
            patience -= changes >= fewest
            if not patience:
                break
            side, fewest = wanted, min(fewest, changes)
        return None

    def _on_face(self, d: Array, nu: Array, free: Any) -> tuple[Array, Array, Array, Array, bool]:
        """The method of multipliers on the free rows. Also gives w, its rounding, and whether the equations are met."""
        weights = np.where(free, 1 / np.where(self.q > 0, self.q, self._give), 0)
        solve, least = self._solver(weights), np.inf
        for count in range(_REFINEMENTS + 1):
            w, r = self.A @ d + self.e - self.q * nu, self.B @ d + self.c + self.transposed @ nu
            noise = 4 * EPS * (self.absolute @ abs(d) + abs(self.e) + self.q * abs(nu)) + self._error / 8
            noise += 1e-5 * EPS * self._z_unit  # for a row whose terms are all 0
            forces = self._terms + self.absolute.T @ abs(nu) + self.B.diagonal() * abs(d)
            rounding = 16 * EPS * (forces + 1e-3 * forces.max())
            defect = max((abs(w) * free / (noise + 1e-300)).max(initial=0), (abs(r) / (rounding + 1e-300)).max())
            if defect <= 1 or count == _REFINEMENTS or (count > 2 and not defect < least / 2):
                break
            w = np.where(abs(w) > noise / 4, w, 0)  # The large weights would turn mere rounding into forces.
            least, move = min(least, defect), -solve(r + self.transposed @ (weights * w))
            d, nu = d + move, nu + weights * (w + self.A @ move)
        return d, nu, w, noise, bool(defect <= 100)

    def interior(self) -> Iterator[tuple[Array, Array, Array]]:
        """Ever closer guesses, by Mehrotra's method. Row 0 is for the lower limits, and row 1 for the upper ones."""
        limits, signs = np.array([self.a, self.b]), np.array([[1.0], [-1.0]])
        finite = np.isfinite(limits)
        nu = np.where(finite.all(axis=0), (self.a + self.b) / 2, self._nu_unit * (1 * finite[0] - finite[1]))
        gaps, d = np.where(finite, signs * (nu - limits), 1), np.zeros(len(self.c))
        prices = finite * (np.maximum(-signs * self.e, 0) + self._z_unit)
        total = (gaps * prices).sum()
        goals, left = [total * share for share in _GOALS], 1.0
        if not finite.any():
            yield d, nu, np.zeros(len(nu), int)
        for _ in range(_ITERATIONS if finite.any() else 0):
            ratios = prices / gaps
            weights = 1 / (self.q + ratios[0] + ratios[1] + self._give / 100)
            solve, r = self._solver(weights), self.B @ d + self.c + self.transposed @ nu
            w, aim = self.A @ d + self.e - self.q * nu, np.zeros_like(gaps)
            for correcting in (False, True):
                right = weights * (w + aim[0] - aim[1])
                move = -solve(r + self.transposed @ right)
                change = right + weights * (self.A @ move)
                widening = finite * signs * change
                rise = aim - prices - ratios * widening
                steepest = max((-widening / gaps).max(), (-rise / (prices + 1e-300)).max())
                share = 1 / max(steepest / (0.995 if correcting else 1), 1)
                if not correcting:
                    reached = ((gaps + share * widening) * (prices + share * rise)).sum()
                    aim = finite * ((reached / total) ** 3 * total / finite.sum() - widening * rise) / gaps
            d, nu, left = d + share * move, nu + share * change, left * (1 - share)
            met = finite & (
                widening * prices < rise * gaps
            )  # The gap to a limit that is met falls faster than its price.
            gaps, prices = gaps + share * widening, prices + share * rise
            total = (gaps * prices).sum()
            if total <= goals[0] and left <= 1e-9:
                yield d, nu, np.where(self.b - nu < nu - self.a, 1 * met[1], -1 * met[0])
                goals = [goal for goal in goals if goal < total]
            if not goals or not np.isfinite(total):
                return


def _typical(values: Array) -> float:
    sizes = abs(values[values != 0])
    return float(np.median(sizes)) if len(sizes) else 0.0
