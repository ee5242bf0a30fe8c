"""Follows a run with a rule of momentum, and finds the rule, the restarts and the splitting that go farthest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from certificates.interface.methods import NONE, USUAL, Allowance, Momentum, Phase, base_of

from .._model.exact_arrays import EPS, Array
from .._model.point import Point
from .forward_backward import Base, Splitting
from .recovery_of_sizes import Fit, Target

BEAM = 8  # histories of restarts that are kept while the iterates cannot tell them apart


@dataclass(frozen=True, eq=False)
class Table:
    """The run. `sigmas` has 1 over each step size, if the user gave them."""

    points: list[Point]
    sigmas: Array | None
    printed: Array
    tol: float

    @cached_property
    def _travel(self) -> Array:
        return np.maximum.accumulate([abs(point.x - self.points[0].x) for point in self.points])

    def steepest(self, splitting: Splitting) -> tuple[Point, float] | None:
        x, y = (point.x for point in self.points[:2])
        return splitting.steepest(x, float(max(1e-2 * np.linalg.norm(y - x), 1e-5 * np.linalg.norm(x))) or 1e-3)

    def target(self, splitting: Splitting, k: int, beta: float, bend: float) -> Target:
        before, x, y = (self.points[max(i, 0)] for i in (k - 2, k - 1, k))
        base = splitting.at(base_of(x.x, before.x, beta)) if beta else Base(splitting, x)
        size, travel = abs(np.array([before.x, x.x, y.x, base.point.x])).max(axis=0), self._travel[k]
        printed = np.minimum(self.printed, self.tol * (size + travel).max())
        return Target(base, y, Allowance(size, size, travel, size, size, bend, printed), self.tol)

    def fit(self, target: Target, k: int, last: float | None) -> Fit:
        return target.best(last) if self.sigmas is None else target.at(float(self.sigmas[k - 1]))

    def is_level(self, splitting: Splitting, k: int) -> bool:
        """Whether step k − 1 gained only rounding. The checker allows somewhat more."""
        before, x = self.points[max(k - 2, 0)], self.points[k - 1]
        values = [splitting.value(p) + splitting.rows.value(np.where(splitting.explicit, 0, p.F)) for p in (before, x)]
        return bool(values[0] - values[1] <= 8 * EPS * (abs(Base(splitting, x).weights) @ x.magnitude + abs(values[1])))


@dataclass(frozen=True, eq=False)
class Link:
    """One step of a history: the `phase` after it, and the `cost` so far."""

    earlier: "Link | None"
    phase: Phase
    age: int
    fit: Fit
    cost: float
    sure: bool
    """Whether every other history up to here has been tried."""


@dataclass(frozen=True, eq=False)
class Account:
    """A run's steps, up to the first that is far from any exact one."""

    splitting: Splitting
    momentum: Momentum
    links: list[Link]

    @cached_property
    def held(self) -> int:
        return next((k for k, link in enumerate(self.links) if link.fit.misfit > 1), len(self.links))

    @cached_property
    def near(self) -> int:
        return len(self.links) - (not self.links[-1].fit.is_slight)

    @property
    def rank(self) -> tuple[int, int, float]:
        return self.held, self.near, -max(link.fit.misfit for link in self.links[: self.near] or self.links)


def explain(table: Table, splittings: list[Splitting], accelerated: bool) -> Account:
    steps, accounts = len(table.points) - 1, []
    for splitting in splittings:
        for momentum in USUAL if accelerated else [NONE]:
            accounts.append(_follow(table, splitting, momentum))
            if accounts[-1].held == steps:
                return accounts[-1]
    best = max(accounts, key=lambda account: account.rank)
    if accelerated and best.held == 2 < steps - 1:
        late = [_follow(table, best.splitting, replace(momentum, late=True)) for momentum in USUAL]
        # On a quadratic, a first step with momentum is also a plain one of another size.
        plain = [link.fit for link in _follow(table, best.splitting, NONE).links[1:4]]
        kept = [fit.misfit <= 1 and abs(fit.sigma / plain[0].sigma - 1) < 1e-3 for fit in plain[1:]]
        if kept == [True, False] or max(account.held for account in late) > 4:
            accounts, best = late, max(late, key=lambda account: account.rank)
            if best.held == steps:
                return best
    # Any one step fits some parameter, so a rule with one must explain the next step too.
    for usual in [a for a in accounts if a.momentum.rule == "nesterov"]:
        for k in range(2, min(4, len(usual.links)) + 1):
            beta, fit = fitted_momentum(table, usual, k)
            rules = [Momentum("constant", beta), Momentum("ratio", round(1 / beta - 1, 9))] if beta > 0 else []
            for rule in (rule for rule in rules if rule.is_known and fit.is_slight):
                account = _follow(table, usual.splitting, replace(rule, late=usual.momentum.late))
                if account.held == steps > k:
                    return account
                if account.rank > best.rank and (account.held > k or (account.near > k and best.held < 2)):
                    best = account
    return best


def fitted_momentum(table: Table, account: Account, k: int) -> tuple[float, Fit]:
    """The β, of any size, that best explains step k."""
    from scipy.optimize import least_squares

    start = account.links[k - 1].fit
    sigma = account.links[k - 2].fit.sigma if table.sigmas is None else start.sigma
    scale = start.target.allowance.within(sigma, table.tol)

    def fit(unknowns: Array) -> Fit:
        target = table.target(account.splitting, k, float(unknowns[0]), start.target.around.bend)
        return target.at(sigma / unknowns[1] if len(unknowns) > 1 else sigma)

    def residual(unknowns: Array) -> Array:
        u = fit(unknowns).u
        return np.clip(np.nan_to_num((start.target.y.x - (np.inf if u is None else u)) / scale), -1e100, 1e100)

    def solved(guess: list[float]) -> tuple[float, Fit]:
        found = least_squares(residual, guess, xtol=1e-15, ftol=1e-12, gtol=None, max_nfev=25).x
        return float(found[0]), fit(found)

    # With the step size kept, if that will do: few variables fit any two unknowns.
    fits = [min((solved([beta]) for beta in (0.3, 0.9)), key=lambda pair: pair[1].misfit)]
    if fits[0][1].misfit > 1 and table.sigmas is None:
        fits += [solved([beta, sigma / start.sigma]) for beta in (0.3, 0.9)]
    return min(fits, key=lambda pair: pair[1].misfit)


def _follow(table: Table, splitting: Splitting, momentum: Momentum) -> Account:
    alive: list[Link | None] = [None]
    for k in range(1, len(table.points)):
        found = _successors(table, splitting, momentum, k, alive)
        alive = [replace(link, sure=link.sure and len(found) <= BEAM) for link in found[:BEAM]]
        if not found[0].fit.is_slight:
            break
    links, link = list[Link](), alive[0]
    while link:
        # Where several sizes explain a step, as when it ends in a corner, it takes that of the next one.
        if links and table.sigmas is None and links[-1].fit.misfit <= 1 and links[-1].fit.sigma != link.fit.sigma:
            same = link.fit.target.at(links[-1].fit.sigma)
            link = replace(link, fit=same) if same.only_rounding else link
        links.append(link)
        link = link.earlier
    return Account(splitting, momentum, links[::-1])


def _successors(table: Table, splitting: Splitting, momentum: Momentum, k: int, alive: list[Link | None]) -> list[Link]:
    """The histories with one more step that fit about as well as the best, cheapest first. Restarts cost extra."""
    first, level = alive[0], momentum != NONE and table.is_level(splitting, k)
    steep = None if first else table.steepest(splitting)
    last, bend = (first.fit.sigma, first.fit.target.allowance.bend) if first else (None, steep[1] if steep else 0.0)
    moves = [
        (link, rank, age)
        for link in alive
        for rank, age in enumerate((link.phase if link else momentum.start).choices(momentum, level))
    ]
    targets = {beta: table.target(splitting, k, beta, bend) for beta in {momentum.beta(age) for *_, age in moves}}
    fits = {beta: target.at(last) for beta, target in targets.items()} if last and table.sigmas is None else {}
    if not any(fit.only_rounding for fit in fits.values()):
        fits = {beta: table.fit(target, k, last) for beta, target in targets.items()}
    enough, links = max(1, 2 * min(fit.misfit for fit in fits.values())), dict[Phase, Link]()
    for link, rank, age in moves:
        fit, phase = fits[momentum.beta(age)], (link.phase if link else momentum.start).then(age)
        cost = (link.cost if link else 0) + np.log(min(max(fit.misfit, 0.1), 1e300)) + (rank > 0)
        cost += 0.5 * (fit.sigma != last)
        if fit.misfit <= enough and (phase not in links or cost < links[phase].cost):
            links[phase] = Link(link, phase, age, fit, cost, link.sure if link else True)
    return sorted(links.values(), key=lambda link: link.cost)
