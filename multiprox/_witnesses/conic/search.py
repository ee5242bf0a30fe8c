"""Tries guesses in order of cost, until the checker has accepted bounds that are close enough."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from certificates.interface import Checker, Rejected, conic

from ..._model.exact_arrays import Array, Record, pack
from ..._model.problem import Problem
from ..._output.stage import found, stage
from ...kernels import Box, WeightedSum
from ...kernels._cones import Cones
from ...kernels._protocol import is_custom
from ..checkers import checker_of
from . import semidefinite, shapes, solver, writing
from .projection import Inside, floors_of, project
from .region import Program, Region
from .solver import Outcome

# The shares of the optimum's size that are given up for room, in turn, in units of the tolerance.
MARGINS = (1e-4, 3e-2)
ENOUGH = 0.1
ZERO_WIDTH = 2.0**-70


def takes(problem: Problem) -> bool:
    plain = all(isinstance(g, Box | WeightedSum | Cones) and not is_custom(g) for g, _ in problem.blocks)
    return plain and conic.is_conic(checker_of(problem).problem)


def needs(problem: Problem) -> bool:
    """Whether no other search can serve."""
    return bool(problem.definitions) or any(isinstance(kernel, Cones) for kernel, _ in problem.blocks)


class Search:
    """`witnesses` is the end record so far. `x` has the problem's variables, and `nu` multipliers for its rows."""

    def __init__(self, problem: Problem, tol: float, x: Array | None, nu: Array | None, may_widen: bool) -> None:
        self.problem, self.checker, self.tol, self.x, self.nu = problem, checker_of(problem), tol, x, nu
        self.lower, self.upper, self.size, self.may_widen, self.has_run = -math.inf, math.inf, 1.0, may_widen, False
        self.witnesses: Record = {}
        self._centres: dict[str, tuple[Array, Array] | None] = {}
        self.best: tuple[Array, Array] | None = None  # the lower witness in floats, with the point that it goes with

    @cached_property
    def program(self) -> Program:
        return Program.of(conic.relaxation(self.checker.problem))

    @cached_property
    def feasible(self) -> Region:
        return self.program.primal.only(self.program.constraints)

    @property
    def closed(self) -> bool:
        return self._within(ENOUGH * self.tol)

    @property
    def suffices(self) -> bool:
        """Whether an accurate answer can be verified."""
        return self._within(self.tol * 3 / 4)

    def _within(self, share: float) -> bool:
        if "infeasible" in self.witnesses or "unbounded" in self.witnesses:
            return True
        width, size = self.upper - self.lower, min(abs(self.lower), abs(self.upper))
        return width < math.inf and width <= max(share * size, ZERO_WIDTH)

    @np.errstate(all="ignore")
    def run(self) -> Record:
        self.has_run = True
        if semidefinite.takes(self.program) and self._by_the_central_path():
            return self.witnesses
        for status, u, nu in self._guesses():
            if status == "infeasible":
                self._prove_infeasible(nu)
            elif status == "unbounded":
                self._prove_unbounded(u)
            else:
                self._enclose(u, nu)
            if self.closed:
                break
        return self.witnesses

    def _by_the_central_path(self) -> bool:
        """Whether that is enough."""
        own, answer = semidefinite.Search(self.program, self.checker, self.tol, self._keep), None
        if self.x is not None and self.nu is not None and not self.problem.definitions:
            answer = self.x, np.where(self.program.weights != 0, self.program.weights, self.nu)
        own.run(answer)
        self.witnesses, self.best = own.proof or self.witnesses, own.best
        return bool(own.proof) or own.within(1) or not solver.can_solve(self.program.primal)

    def joined(self, other: Record) -> Record:
        """The best of these witnesses and another search's. This one runs now, if it has not and there is need."""
        if "upper" in other and "widened" in self.witnesses:
            self.checker, self.witnesses, self.lower, self.upper = checker_of(self.problem), {}, -math.inf, math.inf
        for side in other if "widened" not in self.witnesses else ():
            self._keep(side, other[side], other[side]["bound"])
        return self.witnesses if self.has_run or self.closed else self.run()

    def _guesses(self) -> Iterator[Outcome]:
        program, region = self.program, self.program.primal
        u, near, scale = None if self.x is None else self._extended(self.x), None, 1.0
        if u is not None:
            near = region.at(u)
            scale = min(max(abs(program.weights @ near), 1e-6), 1.0)
            if self.nu is not None and not self.problem.definitions and (nu := self._lifted(self.nu, near)) is not None:
                yield Outcome("solved", u, nu)
        for tol, shift in ((min(self.tol * 1e-4, 1e-10), 1e-8), (1e-14, 1e-15), (1e-14, 1e-11)):
            stage("solving the problem again, for a guess at the proof")
            outcome = solver.solve(region, program.weights @ region.M / scale, near, tol, shift)
            if outcome is not None:
                ray = outcome.status == "infeasible"
                yield outcome._replace(nu=outcome.nu if ray else scale * outcome.nu + program.weights)
                if outcome.status == "solved":
                    near = region.at(outcome.v)
                    scale = min(max(abs(program.weights @ near), 1e-6), 1e6)

    def _extended(self, x: Array) -> Array:
        """With the values of the quadratic rows. The lifts' variables are 0."""
        region = self.program.primal
        u = np.r_[x, np.zeros(region.M.shape[1] - len(x))]
        for rows, shape in region.cones if self.problem.curved else ():
            if (owner := self.program.form.owners[rows[0, 0]]) >= len(x):
                u[owner] = -shape.room(region.at(u)[rows])[0]
        return u

    def _lifted(self, given: Array, z: Array) -> Array | None:
        """Multipliers for all rows, from those of F, if they are nearly stationary. Solvers often give none for the
        bounds of variables, so these take up what they can."""
        program, m = self.program, self.problem.m
        nu = np.where(program.weights != 0, program.weights, np.r_[given, np.zeros(len(z) - m)])
        pull = nu @ program.primal.M
        for rows, shape in program.primal.cones:
            if isinstance(shape, shapes.Paraboloid):
                weight = pull[program.form.owners[rows[0, 0]]]
                nu[rows] = weight * np.c_[-1, z[rows[:, 1:]] * (2 if shape.Q is None else 1)]
        region, forces = program.primal, program.form.stationarity
        for ends, toward in ((region.low, np.minimum), (region.high, np.maximum)):
            rows = np.flatnonzero((np.diff(region.M.indptr) == 1) & np.isfinite(ends) & (nu == 0))
            rows = rows[abs(z - ends)[rows] <= np.fmin(abs(z - region.low), abs(z - region.high))[rows]]
            columns, first = np.unique(region.M.indices[region.M.indptr[rows]], return_index=True)
            nu[rows[first]] = toward(-(forces.data @ nu)[columns] / region.M.data[region.M.indptr[rows[first]]], 0)
        return nu if abs(forces.data @ nu).max() <= 1e-4 * (forces.absolute @ abs(nu)).max() else None

    def _enclose(self, u: Array, nu: Array) -> None:
        program, z = self.program, self.program.primal.at(u)
        value = float(program.weights @ z)
        self.size = max(abs(value), 1e-9 * float(abs(program.weights) @ (program.primal.absolute @ abs(u)))) or 1.0
        prices = program.dual_prices(u)
        for side, sign in (("lower", -1), ("upper", 1)):
            if not self.lower - self.tol * self.size <= value <= self.upper + self.tol * self.size:
                return  # the guess is proved poor
            attempts = enumerate(self._attempts(side, u, nu, prices))
            while sign * (getattr(self, side) - value) > ENOUGH / 2 * self.tol * self.size:
                k, inside = next(attempts, (None, None))
                accepted = inside and (self._offer_point(inside) if sign > 0 else self._offer_multipliers(u, inside))
                if k is None or (accepted and k != 1):  # what follows gives up more, but for the first blend
                    break

    def _attempts(self, side: str, u: Array, nu: Array, prices: Array) -> Iterator[Inside | None]:
        stage("looking for a point that is exactly feasible" if side == "upper" else "looking for exact multipliers")
        share = self.tol * self.size / len(prices)
        region, v = (self.feasible, u) if side == "upper" else (self.program.dual(share * MARGINS[0]), nu)
        prices = abs(nu) * self.program.constraints if side == "upper" else prices
        yield from self._inside(side, region, v, prices, self.size, self.tol)

    def _inside(
        self, name: str, region: Region, v: Array, prices: Array, size: float, tol: float
    ) -> Iterator[Inside | None]:
        for margin in MARGINS:
            yield project(region, v, floors_of(region, v, prices, margin * tol * size, margin * tol))
        if name not in self._centres:
            self._centres[name] = centre(region)
        if (found := self._centres[name]) is None:
            return
        middle, held = found
        cost = float(prices @ abs(region.at(middle) - region.at(v)))
        for margin in (*MARGINS, 0.5):
            share = min(margin * tol * size / (cost or 1e-300), 1.0)
            blend = v + share * (middle - v)
            room = np.minimum(region.at(middle) - region.low, region.high - region.at(middle))
            floors = floors_of(region, blend, prices, margin * tol * size / 10, margin * tol)
            least = floors_of(region, blend, prices, 0.0, 0.0)
            yield project(region, blend, np.where(np.isfinite(room), np.maximum(share * room / 2, least), floors), held)

    def _offer_point(self, inside: Inside) -> bool:
        """Whether it is proved feasible."""
        for point, hints, widths in writing.points(self.checker.problem, inside):
            witness, widened = (
                {"point": point} | ({"exists": hints} if hints else {}),
                {"rows": [*map(int, widths)], "by": [*map(float, widths.values())]},
            )
            if widths and (not self.may_widen or "upper" in self.witnesses):
                return False
            with suppress(Rejected):
                checker = self.checker.widened(widened) if widths else self.checker
                bound = checker.upper(witness)
                if widths:
                    self._widen(checker, widened)
                self._keep("upper", witness, bound)
                return True
        return False

    def _widen(self, checker: Checker, record: Record) -> None:
        self.checker, self.witnesses["widened"], self.lower = checker, record, -math.inf
        if lower := self.witnesses.pop("lower", None):
            self._keep("lower", lower, checker.lower(lower))

    def _offer_multipliers(self, u: Array, inside: Inside) -> bool:
        for witness in writing.multipliers(self.program, self.problem.m, inside):
            with suppress(Rejected):
                if self._keep("lower", witness, self.checker.lower(witness)):
                    self.best = u, inside.v
                return True
        return False

    def _keep(self, side: str, witness: Record, bound: float) -> bool:
        if not (bound < self.upper if side == "upper" else bound > self.lower):
            return False
        setattr(self, side, bound)
        self.witnesses[side] = witness | {"bound": bound}
        if "widened" not in self.witnesses:
            found(self.problem, side, self.witnesses[side])
        return True

    def _prove_infeasible(self, nu: Array) -> None:
        stage("looking for constraints that conflict")
        program = replace(self.program, weights=0 * self.program.weights)
        prices = np.r_[abs(program.primal.m) + 1, np.zeros(program.primal.M.shape[1])]
        for idle in (~program.constraints, program.weights != self.program.weights):
            region = program.dual(1e-9, idle)
            v = np.where(idle, 0, nu) / abs(nu).max()
            for inside in filter(None, self._inside(f"conflict {idle.sum()}", region, v, prices, 1.0, 1e-4)):
                for witness in writing.multipliers(program, self.problem.m, inside, objective=False):
                    with suppress(Rejected):
                        self.checker.infeasible(witness)
                        self.witnesses = {"infeasible": witness}
                        return

    def _prove_unbounded(self, ray: Array) -> None:
        stage("looking for a ray")
        outcome = solver.solve(self.feasible, 0 * ray)
        if outcome is None or outcome.status != "solved":
            if outcome is not None and outcome.status == "infeasible":
                self._prove_infeasible(outcome.nu)
            return
        for inside in filter(None, self._inside("upper", self.feasible, outcome.v, 0 * outcome.nu, 1.0, 1e-4)):
            if "upper" not in self.witnesses:
                self._offer_point(inside)
            if "upper" in self.witnesses:
                break
        else:
            return
        start = {key: value for key, value in self.witnesses["upper"].items() if key != "bound"}
        region, ray = self.feasible.directions(), ray / abs(ray).max()
        own = ray[: self.checker.problem.free]
        candidates = [(pack(np.round(own / abs(own).max(), digits)), {}) for digits in (0, 6)]
        moved = filter(None, self._inside("ray", region, np.where(abs(ray) > 1e-7, ray, 0), 0 * outcome.nu, 1.0, 1e-4))
        more = (found[:2] for inside in moved for found in writing.points(self.checker.problem, inside, ray=True))
        for direction, hints in (candidate for some in (candidates, more) for candidate in some):
            witness = start | {"direction": direction} | ({"along": hints} if hints else {})
            with suppress(Rejected):
                self.checker.unbounded(witness)
                self.witnesses = {"unbounded": witness}
                return


def centre(region: Region) -> tuple[Array, Array] | None:
    """A point deep inside, and the bounds that no point leaves. An interior-point method with no objective ends far
    from every bound that it can leave, and gives the others large multipliers."""
    outcome = solver.solve(region, np.zeros(region.M.shape[1]))
    if outcome is None or outcome.status != "solved":
        return None
    z, units = region.at(outcome.v), region.units[0]
    room = np.minimum(z - region.low, region.high - z) / units
    stuck = (room < abs(outcome.nu) * units) & (room < 1e-5)
    held = np.where(stuck, np.where(z - region.low < region.high - z, region.low, region.high), np.nan)
    for rows, _ in region.cones:
        held[rows[(abs(z[rows]) <= 1e-7 * units[rows]).all(axis=1)]] = 0
    return outcome.v, held
