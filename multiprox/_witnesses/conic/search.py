"""Tries guesses in order of cost, until the checker has accepted bounds that are close enough."""

import math
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from certificates.interface import Checker, Rejected, conic

from ..._model.exact_arrays import Array, Record
from ..._model.problem import Problem
from ..._output.stage import found, stage
from ...kernels import Box, WeightedSum
from ...kernels._cones import Cones
from ...kernels._protocol import is_custom
from ..checkers import checker_of
from . import semidefinite, solver, writing
from .guesses import guesses
from .interior import MARGINS, Interior
from .no_optimum import conflict, ray_from
from .projection import Inside
from .region import Program

ENOUGH = 0.1  # of the tolerance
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
        self.lower, self.upper, self.may_widen, self.has_run = -math.inf, math.inf, may_widen, False
        self.witnesses: Record = {}
        self.tried: list[tuple[Record, Array]] = []  # every lower witness that has held
        self._dual: Interior | None = None
        self.best: tuple[Array, Array] | None = None  # the lower witness in floats, with the point that it goes with

    @cached_property
    def program(self) -> Program:
        return Program.of(conic.relaxation(self.checker.problem))

    @cached_property
    def feasible(self) -> Interior:
        return Interior(self.program.primal.only(self.program.constraints))

    @property
    def closed(self) -> bool:
        return self.within(ENOUGH * self.tol)

    @property
    def suffices(self) -> bool:
        """Whether an accurate answer can be verified."""
        return self.within(self.tol * 3 / 4)

    def within(self, share: float) -> bool:
        if "infeasible" in self.witnesses or "unbounded" in self.witnesses:
            return True
        width, size = self.upper - self.lower, min(abs(self.lower), abs(self.upper))
        return width < math.inf and width <= max(share * size, ZERO_WIDTH)

    @np.errstate(all="ignore")
    def run(self) -> Record:
        self.has_run = True
        if semidefinite.takes(self.program) and self._by_the_central_path():
            return self.witnesses
        for status, u, nu in guesses(self.problem, self.program, self.x, self.nu, self.tol):
            if status == "solved":
                self._enclose(u, nu)
            elif (
                status == "infeasible"
                and "upper" not in self.witnesses
                and (proof := conflict(self.checker, self.program, nu))
            ):
                self.witnesses = {"infeasible": proof}
            else:
                self._find_a_point()
                start = (
                    self.witnesses.get("upper") if status == "unbounded" and "widened" not in self.witnesses else None
                )
                if start and (proof := ray_from(self.checker, self.program, start, u)):
                    self.witnesses = {"unbounded": proof}
            if self.closed or self._settles_the_answer():
                break
        return self.witnesses

    def _settles_the_answer(self) -> bool:
        """Whether its value is proved well within the tolerance."""
        if self.x is None or self.upper - self.lower == math.inf:
            return False
        value = float(self.program.weights[: self.problem.m] @ self.problem.evaluate(self.x)[0])
        return max(self.upper, value) - min(self.lower, value) <= 0.7 * self.tol * min(abs(self.lower), abs(self.upper))

    def _by_the_central_path(self) -> bool:
        """Whether that is enough."""
        own, answer = semidefinite.Search(self.program, self.checker, self.tol, self._keep), None
        if self.x is not None and self.nu is not None and not self.problem.definitions:
            answer = self.x, np.where(self.program.weights != 0, self.program.weights, self.nu)
        if not own.suits:
            return False
        own.run(answer)
        self.witnesses, self.best = own.proof or self.witnesses, own.best
        return bool(own.proof) or self.within(self.tol) or not solver.can_solve(self.program.primal, solver.QUICK)

    def joined(self, other: Record) -> Record:
        """The best of these witnesses and another search's. This one runs now, if it has not and there is need."""
        if "upper" in other and "widened" in self.witnesses:
            self.checker, self.witnesses, self.lower, self.upper = checker_of(self.problem), {}, -math.inf, math.inf
        for side in other if "widened" not in self.witnesses else ():
            self._keep(side, other[side], other[side]["bound"])
        return self.witnesses if self.has_run or self.closed else self.run()

    def _enclose(self, u: Array, nu: Array) -> None:
        program = self.program
        value, terms = (
            float(program.weights @ program.primal.at(u)),
            abs(program.weights) @ (program.primal.absolute @ abs(u)),
        )
        size, prices = max(abs(value), 1e-9 * terms) or 1.0, program.dual_prices(u)
        if self._dual is None:
            self._dual = Interior(program.dual(MARGINS[0] * self.tol * size / len(prices)))
        sides = (
            ("lower", -1, self._dual, nu, prices, partial(self._offer_multipliers, u)),
            ("upper", 1, self.feasible, u, abs(nu) * program.constraints, self._offer_point),
        )
        for side, sign, interior, v, costs, offer in sides:
            if not self.lower - self.tol * size <= value <= self.upper + self.tol * size:
                break  # the guess is proved poor
            stage("looking for a point that is exactly feasible" if sign > 0 else "looking for exact multipliers")
            attempts = enumerate(interior.near(v, costs, size, self.tol))
            while sign * (getattr(self, side) - value) > ENOUGH / 2 * self.tol * size:
                k, inside = next(attempts, (None, None))
                if k is None or (inside and offer(inside) and k != 1):  # what follows gives up more, but for a blend
                    break
        # An optimum of 0 leaves nothing to pay for room with, and some regions have none.
        if not self.closed and (abs(value) <= self.tol or self.upper - self.lower == math.inf):
            if inside := self._dual.on_its_face(nu, prices):
                self._offer_multipliers(u, inside)
            if inside := Interior(program.primal).on_its_face(u, abs(nu - program.weights)):
                self._offer_point(inside)

    def _find_a_point(self) -> None:
        """Any that is feasible."""
        region = self.feasible.region
        if "upper" not in self.witnesses and (centre := self.feasible.centre):
            any(map(self._offer_point, filter(None, self.feasible.near(centre[1], 0 * region.m, 1.0, 1e-4))))

    def _offer_point(self, inside: Inside) -> bool:
        """Whether it is proved feasible."""
        for point, hints, widths in writing.points(self.checker.problem, inside):
            witness = {"point": point} | ({"exists": hints} if hints else {})
            widened = {"rows": list(widths), "by": list(widths.values())}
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
        self.tried = [(witness | {"bound": checker.lower(witness)}, nu) for witness, nu in self.tried]
        if lower := self.witnesses.pop("lower", None):
            self._keep("lower", lower, checker.lower(lower))

    def _offer_multipliers(self, u: Array, inside: Inside) -> bool:
        for witness in writing.multipliers(self.program, self.problem.m, inside):
            with suppress(Rejected):
                self.tried.append((witness | {"bound": (bound := self.checker.lower(witness))}, inside.v))
                if self._keep("lower", witness, bound):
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
