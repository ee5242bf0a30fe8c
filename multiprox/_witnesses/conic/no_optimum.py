"""Witnesses that constraints conflict, and of rays along which the objective falls without limit."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy import sparse

from certificates.interface import Checker, Rejected

from ..._model.exact_arrays import Array, Record, pack
from ..._output.stage import stage
from . import solver, writing
from .interior import Interior
from .region import Program, Region, Rows

ROOM = 1e-4  # in place of a tolerance: these proofs need only a sign


def conflict(checker: Checker, program: Program, nu: Array) -> Record | None:
    """From a solver's ray. The domain of the objective is drawn on only if the constraints alone will not do."""
    stage("looking for constraints that conflict")
    objective, program = program.weights != 0, replace(program, weights=0 * program.weights)
    prices = np.r_[abs(program.primal.m) + 1, np.zeros(program.primal.M.shape[1])]
    for idle, found in [*_few(program), (~program.constraints, nu), (objective, nu)]:
        ray = np.where(idle, 0, found) / abs(found).max()
        for inside in filter(None, Interior(program.dual(1e-9, idle)).near(ray, prices, 1.0, ROOM)):
            for witness in writing.multipliers(program, checker.problem.m, inside, objective=False):
                with suppress(Rejected):
                    checker.infeasible(witness)
                    return witness
    return None


def _few(program: Program) -> list[tuple[Rows, Array]]:
    """A ray that names few constraints, with the rows that it leaves idle. A solver's own spreads over all that it can,
    but the least worst violation is set by those of one conflict."""
    region, own = program.primal.only(program.constraints), program.form.owners < 0
    lower, upper = (np.flatnonzero(own & np.isfinite(ends)) for ends in (region.low, region.high))
    rows, signs, units = np.r_[lower, upper], np.repeat([1.0, -1.0], [len(lower), len(upper)]), region.units[0]
    # Units that differ a little break the ties between conflicts.
    slack = np.where(units > 0, units, 1)[rows] * np.random.default_rng(0).uniform(1, 2, len(rows))
    M = sparse.block_array([[region.M, None], [region.M[rows] * signs[:, None], slack[:, None]]], format="csr")
    low = np.r_[np.where(own, -np.inf, region.low), region.low[lower], -region.high[upper]]
    high = np.r_[np.where(own, np.inf, region.high), np.full(len(rows), np.inf)]
    elastic = Region(M, np.r_[region.m, region.m[rows] * signs], low, high, region.cones)
    outcome = solver.solve(elastic, 1.0 * (np.arange(M.shape[1]) == M.shape[1] - 1)) if len(rows) else None
    if outcome is None or outcome.status != "solved" or outcome.v[-1] <= 0:
        return []
    nu = outcome.nu[: len(own)] + np.bincount(rows, signs * outcome.nu[len(own) :], len(own))
    forces = abs(nu) * np.where(units > 0, units, 1)
    for where, _ in region.cones:
        forces[where] = forces[where].max(axis=1, keepdims=True)
    return [(~program.with_lifts(own & (forces > 1e-7 * forces.max())), nu)]


def ray_from(checker: Checker, program: Program, upper: Record, ray: Array) -> Record | None:
    stage("looking for a ray")
    start, ray = {key: value for key, value in upper.items() if key != "bound"}, ray / abs(ray).max()
    own, region = ray[: checker.problem.free], program.primal.only(program.constraints).directions()
    rounded = [(pack(np.round(own / abs(own).max(), digits)), dict[str, Array]()) for digits in (0, 6)]
    moved = filter(None, Interior(region).near(np.where(abs(ray) > 1e-7, ray, 0), 0 * region.m, 1.0, ROOM))
    more = (found[:2] for inside in moved for found in writing.points(checker.problem, inside, ray=True))
    for direction, hints in chain(rounded, more):
        witness = start | {"direction": direction} | ({"along": hints} if hints else {})
        with suppress(Rejected):
            checker.unbounded(witness)
            return witness
    return None
