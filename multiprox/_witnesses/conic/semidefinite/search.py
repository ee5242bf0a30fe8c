"""Starts from the user's answer, then from farther inside, and then afresh, until the bounds are close enough."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from certificates.interface import Checker, Rejected, conic

from ...._model.exact_arrays import Array, Record
from ...._output.stage import stage
from .. import shapes
from ..region import Program
from . import faces, lifting, outside, path, writing
from .blocks import Face
from .faces import Exposed
from .forms import Form, Pair, Side, Standard
from .newton import BRIEF, THOROUGH
from .path import Guess, Trail

AIM, ENOUGH = 0.03, 0.25  # the gap that the path heads for, and the width that ends the search, in units of tol
DEPTHS = (1e-11, 1e-4)  # how far inside a guess is moved, relative to its size
COLD = (1e2, 1e6)  # the size of a start that knows nothing, relative to the data
OFFERED = (0, 1, 2, 4, 9)  # of the candidates, from the best
MOST_EQUALITIES, MOST_FOR_SMALL_BLOCKS, MOST_REDUCTIONS = 8000, 1500, 12
WORTH_LOADING = 1000  # entries of the blocks. Below that, loading another solver takes longer than all the rest.
OTHER: dict[Side, Side] = {"Y": "S", "S": "Y"}  # Y comes first, since its face can serve S too


def takes(program: Program) -> bool:
    cones = program.primal.cones
    return bool(cones) and all(isinstance(shape, shapes.Semidefinite) for _, shape in cones)


def _reduced(problem: Standard, side: Side, find: Callable[[Standard, Side], Exposed | None]) -> Standard:
    for _ in range(MOST_REDUCTIONS):
        if side in problem.conflicts or not problem.blocks.orders.any() or not (found := find(problem, side)):
            break
        face = problem.whole.blocks.narrowed(problem.face, found.face)
        problem = Standard(problem.whole, side, face, None if problem.face else found.by)
    return problem


def _interior(problem: Standard, side: Side) -> tuple[Standard, Array | None]:
    """The side on its least face, and a Y or λ that is deep inside that."""
    inside: list[Array] = []

    def find(problem: Standard, side: Side) -> Exposed | None:
        if not (found := faces.evident(problem, side)):
            trail, found = faces.centre(problem, side)
            inside.extend(v for _, v in trail.inside[side])
        return found

    problem = _reduced(problem, side, find)
    if not problem.blocks.orders.any() and side not in problem.conflicts:
        inside.append(np.zeros(0))
    return problem, inside[0] if inside else None


def _some(found: list[tuple[float, Array]]) -> list[tuple[float, Array]]:
    return [found[k] for k in OFFERED if k < len(found)]


def _rays(pair: Pair, side: Side) -> Pair:
    """The directions in which that side stays feasible, and its objective improves by 1."""
    if side == "S":
        B = sparse.hstack([pair.B, pair.b[:, None]], format="csr")
        return replace(pair, B=B, d=np.r_[0 * pair.d, 1], b=0 * pair.b, C=0 * pair.C)
    A, B = (sparse.vstack([top, row[None]], format="csr") for top, row in ((pair.A, pair.C), (pair.B, pair.d)))
    return replace(pair, A=A, B=B, b=np.r_[0 * pair.b, -1], C=0 * pair.C, d=0 * pair.d)


class Search:
    """`keep(side, witness, bound)` is told of each bound. `proof` is the end record if there is no optimum, and
    `best` has a point in floats with the multipliers of the lower bound."""

    def __init__(self, program: Program, checker: Checker, tol: float, keep: Callable[[str, Record, float], Any]):
        self.form, self.checker, self.tol, self.keep = Form(program), checker, tol, keep
        self.bounds: dict[Side, float] = {self.form.multipliers: -np.inf, self.form.points: np.inf}
        self.proof: Record | None = None
        self.nu: Array | None = None
        self.u = np.zeros(len(self.form.c))
        self.floor = 0.0
        self.centres: dict[Side, Array | None] = {}
        self.settled: set[Side] = set()

    @cached_property
    def whole(self) -> Standard:
        return Standard(self.form.pair)

    @property
    def best(self) -> tuple[Array, Array] | None:
        return None if self.nu is None else (self.u, self.nu)

    def within(self, share: float) -> bool:
        lower, upper = self.bounds[self.form.multipliers], self.bounds[self.form.points]
        return upper - lower <= share * self.tol * max(min(abs(lower), abs(upper)), self.floor) < np.inf

    @property
    def suits(self) -> bool:
        """Its matrices are dense, which is wasteful where many small blocks are coupled loosely."""
        height, sizes = self.form.height, np.diff(self.form.blocks.starts)
        is_sparse = height > MOST_FOR_SMALL_BLOCKS and 10 * sizes @ sizes < height**2
        largest = max(
            abs(part).max(initial=0) for part in (self.form.G.data, self.form.E.data, self.form.c, self.form.h)
        )
        return height <= MOST_EQUALITIES and not is_sparse and largest < 1e100

    def run(self, answer: tuple[Array, Array] | None) -> None:
        """`answer` has the program's variables and multipliers."""
        with suppress(np.linalg.LinAlgError, conic.Undecidable):  # The bounds found by then stand.
            self._run(answer)

    def _run(self, answer: tuple[Array, Array] | None) -> None:
        form = self.form
        stage("looking for matrices that are exactly feasible")
        whole = self.whole
        problems = {side: _reduced(whole, side, faces.evident) for side in OTHER}
        guess = form.matrices(*answer) if answer and all(np.isfinite(part).all() for part in answer) else None
        self.floor = 1e-4 * float(np.linalg.norm(whole.C) * np.linalg.norm(whole.b) or 1.0) / whole.blocks.orders.sum()
        self.floor = min(self.floor, 1e-4)
        if not form.c.any():
            self._offer_multipliers({}, form.program.weights)
            self.settled.add(form.multipliers)
        if guess:
            self._as_given(problems, guess)
        for start, depth in self._starts(whole, guess):
            self._round(problems, start, depth, start is guess)
            if self.is_done:
                break
        if self.nu is not None and 0 < max(map(abs, self.bounds.values())) < self.tol * self.floor:
            # No interior point is near an optimum of 0 in relative terms, but a rounded one may be exact.
            self._offer_multipliers({}, np.round(self.nu * 2**16) / 2**16)
            self._offer_point({}, np.round(self.u * 2**16) / 2**16)

    @property
    def is_done(self) -> bool:
        return self.within(ENOUGH) or bool(self.proof) or len(self.settled) == 2

    def _starts(self, whole: Standard, guess: Guess | None) -> Iterator[tuple[Guess | None, float]]:
        """Each guess with how far inside it is moved. None is a start that knows nothing."""
        yield from ((guess, depth) for depth in (DEPTHS if guess else ()))
        stage("solving the problem again, for a guess at the proof")
        yield from ((None, size) for size in COLD)
        if not self.within(1) and len(whole.C) >= WORTH_LOADING and outside.is_installed():
            stage("solving with QICS, for a guess at the proof")
            if (found := outside.solve(whole)) and not found.empty:
                yield (found.Y, found.S), DEPTHS[0]

    def _round(self, problems: dict[Side, Standard], guess: Guess | None, depth: float, is_given: bool) -> None:
        """`problems` has each side on the least face that is known, and is kept so."""
        form, trails = self.form, dict[Standard, Trail]()
        for side in OTHER:
            if self.is_done or side in self.settled:
                continue
            if problems[side] not in trails:
                sharing = [other for other in OTHER if problems[other] is problems[side]]
                trails[problems[side]] = self._follow(problems[side], guess, depth, sharing)
            trail = trails[problems[side]]
            if guess and is_given and side == self.form.multipliers and self.nu is None:
                self._offer(path.nearest_to(trail, side, guess, ENOUGH / 2 * self.tol), side)
            self._offer(trail, side)
            if not np.isfinite(self.bounds[side]) and side not in self.centres:
                stage("looking for a face that holds every feasible matrix")
                problems[side], self.centres[side] = _interior(problems[side], side)
                if self.centres[side] is None:
                    self._without_an_optimum(side, problems[OTHER[side]])
                elif problems[side] is not trail.problem:
                    self._offer(trail := self._follow(problems[side], guess, depth, [side]), side)
            centre = self.centres.get(side)
            if not self._is_near(trail, side) and centre is not None:
                self._offer(path.blended(trail, side, centre), side)
            # If not even the centre is proved feasible, the face is at fault, and no better guess will help.
            if self._is_near(trail, side) or (
                centre is not None
                and not np.isfinite(self.bounds[side])
                and not self._offer_one(side, problems[side].face, *problems[side].restored(side, centre))
            ):
                self.settled.add(side)
            if side == "Y" and trail.problem.exposing is not None and not problems["S"].face and not self.is_done:
                for value, lam in lifting.lifted(self.whole, trail.problem, _some(trail.best("S"))):
                    if not self._gains("S", value) or self._offer_one("S", {}, form.pair.C - lam @ form.pair.A, lam):
                        break

    def _is_near(self, trail: Trail, side: Side) -> bool:
        size = max(abs(trail.estimate), self.floor)
        return trail.converged and abs(self.bounds[side] - trail.estimate) <= ENOUGH / 2 * self.tol * size

    def _as_given(self, problems: dict[Side, Standard], guess: Guess) -> None:
        """An interior-point method leaves matrices that often need no step. Each is worth a proof only if the other's
        value is near."""
        trails = {side: Trail(problem) for side, problem in problems.items()}
        values = []
        for side, trail in trails.items():
            Y, S = (p := trail.problem).restricted(*guess)
            trail.visit(side, v := Y if side == "Y" else p.nearest(S))
            values.append(p.sign * (p.C if side == "Y" else p.b) @ v + p.offset)
        if abs(values[0] - values[1]) <= ENOUGH * self.tol * abs(values[0]) or not self.form.c.any():
            for side, trail in trails.items():
                self._offer(trail, side)

    def _follow(self, problem: Standard, guess: Guess | None, depth: float, sides: list[Side]) -> Trail:
        if not problem.blocks.orders.any() or problem.conflicts.issuperset(sides):
            return Trail(problem)
        start = path.warm(problem, problem.restricted(*guess), depth) if guess else path.cold(problem, depth)
        return path.follow(problem, start, sides, AIM * self.tol, self.floor, BRIEF if depth == DEPTHS[0] else THOROUGH)

    def _offer(self, trail: Trail, side: Side) -> None:
        """The best that the checker accepts. Earlier matrices are farther inside."""
        for value, v in _some(trail.best(side)):
            if not self._gains(side, value) or self._offer_one(
                side, trail.problem.face, *trail.problem.restored(side, v)
            ):
                return

    def _gains(self, side: Side, value: float) -> bool:
        sign = 1 if side == self.form.points else -1
        return sign * (self.bounds[side] - value) > ENOUGH / 4 * self.tol * max(abs(value), self.floor)

    def _offer_one(self, side: Side, face: Face, matrix: Array, free: Array) -> bool:
        if side == self.form.multipliers:
            return self._offer_multipliers(face, self.form.nu(matrix, free))
        return self._offer_point(face, self.form.point(matrix, free)) is not None

    def _offer_multipliers(self, face: Face, nu: Array) -> bool:
        for witness in writing.multipliers(self.checker.problem.m, self.form, face, nu):
            with suppress(Rejected):
                if (bound := self.checker.lower(witness)) > self.bounds[self.form.multipliers]:
                    self.bounds[self.form.multipliers], self.nu = bound, nu
                    self.keep("lower", witness, bound)
                return True
        return False

    def _offer_point(self, face: Face, u: Array) -> Record | None:
        for point, hints in writing.points(self.checker.problem, self.form, face, u):
            witness = {"point": point} | ({"exists": hints} if hints else {})
            with suppress(Rejected):
                if (bound := self.checker.upper(witness)) < self.bounds[self.form.points]:
                    self.bounds[self.form.points], self.u = bound, u
                    self.keep("upper", witness, bound)
                return witness
        return None

    def _without_an_optimum(self, empty: Side, other: Standard) -> None:
        """A ray of the other side proves a side `empty`."""
        form, side = self.form, OTHER[empty]
        stage("looking for a ray")
        with suppress(Rejected):
            for problem, ray in self._deep(Standard(_rays(form.pair, side)), side):
                if side == form.multipliers:
                    nu = form.nu(*ray) - form.program.weights
                    for witness in writing.multipliers(self.checker.problem.m, form, problem.face, nu, objective=False):
                        self.checker.infeasible(witness)
                        self.proof = {"infeasible": witness}
                    return
                u = form.point(*ray) - form.point(0 * ray[0], 0 * ray[1])
                for inner, point in self._deep(other, side):
                    if start := self._offer_point(inner.face, form.point(*point)):
                        for direction, hints in writing.points(self.checker.problem, form, problem.face, u, ray=True):
                            witness = start | {"direction": direction} | ({"along": hints} if hints else {})
                            self.checker.unbounded(witness)
                            self.proof = {"unbounded": witness}

    def _deep(self, problem: Standard, side: Side) -> Iterator[tuple[Standard, tuple[Array, Array]]]:
        problem, centre = _interior(problem, side)
        if centre is not None:
            yield problem, problem.restored(side, centre)
