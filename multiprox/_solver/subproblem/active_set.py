"""An active-set method on the dual, max over nu of nu'F - g*(nu) - |J'nu|^2 / (2 sigma).

The multipliers stay in dom g*. The most violated row joins the working set; nu then moves towards the
maximizer on that set, and each row whose multiplier reaches a limit on the way leaves. The dual rises with
every such round, so no set comes twice. The model must have a positive sigma for every nu in dom g*.
"""

import math

import numpy as np

from ..._model.exact_arrays import EPS, Array
from ..._model.row_table import Indices, Mask, Rows
from .model import Breakdown, Empty, Model
from .working_set import WorkingSet

_MANY = 8


class ActiveSet:
    """Solves one model after another, each from the working set of the last."""

    def __init__(self, rows: Rows, model: Model, nu: Array, length: float) -> None:
        self.rows, self.nu = rows, nu.copy()
        self.set = WorkingSet(rows, model, nu, length)
        self._solved = False

    def solve(self, model: Model) -> tuple[Array, Array]:
        """y and nu."""
        count = len(self.set.held)
        self.set.rebind(model)
        warm, self._solved = self._solved and count == len(self.set.held), False
        d = self._leap(self._settle(warm), max(_MANY, warm * len(self.set.columns) // 2))
        excused = np.zeros(len(self.nu), bool)
        visits = np.zeros(len(self.nu), int)
        for _ in range(200 + 10 * (len(self.nu) + len(d))):
            excess, noise, scores = self._violations(d)
            scores[excused] = 0
            i = int(scores.argmax())
            if not scores[i] > 0:
                if self.set.elect(self.nu):
                    d = self._ascend()
                    continue
                y = model.x + d
                variables, values = self.set.pinned()
                y[variables] = values
                self._solved = True
                return y, self.nu.copy()
            visits[i] += 1
            # A row that keeps coming back is violated by rounding alone, or the caller's test will tell.
            if visits[i] <= 30 and self._enter(i, excess[i], noise, d):
                d = self._ascend()
                excused[:] = False
            else:
                excused[i] = True
        raise Breakdown("the active-set method did not settle")

    def _sizes(self, d: Array) -> Array:
        """The size of each row's gradient at d."""
        return self.set.model.steepness + self.set.model.alpha * abs(d).max()

    def _violations(self, d: Array) -> tuple[Array, Array, Array]:
        """Each row's signed excess over its levels, the rounding in that, and its claim to be held."""
        rows, model, nu = self.rows, self.set.model, self.nu
        H, sizes = self.set.values(d), self._sizes(d)
        lower, upper = self.set.levels(H)
        excess = np.where((upper < H) & (nu < rows.most), H - upper, 0)
        excess = np.where((lower > H) & (nu > rows.least), H - lower, excess)
        excess[self.set.held] = 0
        noise = 2 * EPS * (abs(model.F) + sizes * abs(d).max() + model.absolute @ abs(d))
        blur = noise
        if len(self.set.leaders):
            leaders, grouped = self.set.leaders[rows.group], rows.group >= 0
            blur, sizes = noise + grouped * noise[leaders], sizes + grouped * sizes[leaders]
        scores = np.where(abs(excess) > blur, abs(excess) / (sizes + 1e-200), 0)
        return excess, noise, scores

    def _limits(self, held: Indices) -> tuple[Array, Array]:
        """The range of the held rows' multipliers. An inequality's has the sign of its side."""
        signed, side = self.rows.inequality[held], self.set.side[held]
        least = np.where(signed & (side > 0), 0, self.rows.least[held])
        return least, np.where(signed & (side < 0), 0, self.rows.most[held])

    def _clip(self, held: Indices, nu: Array, d: Array) -> tuple[Array, Mask]:
        """The held multipliers moved into their range, and which of them moved by more than rounding."""
        clipped, sizes = np.clip(nu[held], *self._limits(held)), self._sizes(d)
        moved = abs(nu[held] - clipped)
        beyond = moved * sizes[held] > 2 * EPS * (abs(nu) @ sizes)
        return clipped, beyond | ((moved > 2 * EPS) & ~self.rows.boxed[held] & (self.rows.group[held] >= 0))

    def _settle(self, warm: bool = False) -> Array:
        """Shed rows from a guessed working set until its multipliers are in range.

        Shedding many at once tends to cascade. The multipliers of a warm set are in range, and can ascend.
        """
        rows, working = self.rows, self.set
        while True:
            held = working.held
            resting = np.where(self.nu < 0, rows.least, rows.most)
            self.nu, old = np.where(np.isfinite(resting), resting, 0), self.nu
            self.nu[held] = old[held]
            d, nu, is_ray = working.target(self.nu)
            if is_ray:
                least, most = self._limits(held)
                wrong = np.where(nu[held] < 0, np.isfinite(least), np.isfinite(most) & (nu[held] > 0))
                if not wrong.any():
                    raise Empty(nu)
            else:
                clipped, wrong = self._clip(held, nu, d)
                if not wrong.any():
                    self.nu[held] = clipped
                    return d
            if warm and wrong.sum() <= np.clip(len(working.columns), _MANY, 8 * _MANY):
                return self._ascend()
            self.nu[held], warm = nu[held], False
            if wrong.sum() <= 3 and not np.isin(held[wrong], working.leaders).any():
                for i in held[wrong]:
                    working.drop(i, nu)
                continue
            for number, group in enumerate(rows.groups):
                members = np.intersect1d(group, held)
                working.leaders[number] = members[nu[members].argmax()]
            working.hold(held[~wrong])

    def _leap(self, d: Array, many: int) -> Array:
        """While it pays, take in many violated rows at once. This is a guess, like the warm start."""
        fewest, patience = math.inf, 3
        while len(self.nu) > many and patience:
            excess, _, scores = self._violations(d)
            violated = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
            if len(violated) <= many:
                break
            patience -= len(violated) > 0.9 * fewest
            fewest = min(fewest, len(violated))
            general = self.rows.variable[violated] < 0
            room = max(1, (len(self.set.face.free) - len(self.set.columns)) // 2)
            violated = violated[~general | (np.cumsum(general) <= room)]
            self.set.side[violated] = np.sign(excess[violated])
            self.set.hold(np.concatenate([violated, self.set.held]))
            d = self._settle()
        return d

    def _enter(self, i: int, excess: float, noise: Array, d: Array) -> bool:
        """Hold row i, in exchange for another if it depends on them. False if its excess is only rounding."""
        working, sizes = self.set, self.set.model.steepness + self.set.model.alpha * self.set.length
        working.side[i] = 1 if excess > 0 else -1
        while True:
            direction, rest = working.exchange(i)
            terms = abs(direction) * sizes
            if rest > 16 * EPS * terms.sum():
                working.add(i)
                return True
            direction *= working.side[i]
            resting = self.nu[i] in (0, self.rows.least[i], self.rows.most[i])
            if resting and abs(excess) <= abs(direction) @ (noise + working.model.error / 4):
                return False
            direction[(terms < 1e-13 * terms.max()) & (self.rows.group < 0) & (np.arange(len(terms)) != i)] = 0
            leaving = self._advance(np.append(working.held, i), direction, math.inf)
            if leaving == i:
                return True
            working.drop(leaving, self.nu)
            if i in working.leaders:
                return True

    def _ascend(self) -> Array:
        """Move to the maximizer on the working set, dropping the rows that block the way."""
        while True:
            held = self.set.held
            d, nu, is_ray = self.set.target(self.nu)
            if is_ray:
                leaving = self._advance(held, nu, math.inf)
            else:
                clipped, wrong = self._clip(held, nu, d)
                nu[held[~wrong]] = clipped[~wrong]
                if not wrong.any():
                    self.nu = nu
                    return d
                leaving = self._advance(held, nu - self.nu, 1.0)
            self.set.drop(leaving, self.nu)

    def _advance(self, held: Indices, direction: Array, farthest: float) -> int:
        """Move nu until a multiplier reaches its limit, and return that row."""
        least, most = self._limits(held)
        rate = direction[held]
        limit = np.where(rate > 0, most, least)
        steps = np.where(rate != 0, (limit - self.nu[held]) / rate, np.inf)
        if np.isnan(steps).any():
            raise Breakdown("the subproblem overflowed")
        if steps.min() == np.inf:
            raise Empty(direction)
        # Among ties the largest pivot leaves the best conditioned set.
        k = int(np.where(steps <= steps.min(), abs(rate) * (self.set.model.steepness[held] + 1e-200), -1).argmax())
        self.nu[held] = np.clip(self.nu[held] + min(steps[k], farthest) * rate, least, most)
        self.nu[held[k]] = limit[k]
        return int(held[k])
