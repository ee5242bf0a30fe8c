"""Witnesses that constraints conflict, and of rays along which the objective falls without limit."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from certificates.interface import Checker, Rejected

from ..._model.exact_arrays import Array, Record, pack
from ..._output.stage import stage
from . import writing
from .interior import Interior
from .region import Program

ROOM = 1e-4  # in place of a tolerance: these proofs need only a sign


def conflict(checker: Checker, program: Program, nu: Array) -> Record | None:
    """From a solver's ray. The domain of the objective is drawn on only if the constraints alone will not do."""
    stage("looking for constraints that conflict")
    objective, program = program.weights != 0, replace(program, weights=0 * program.weights)
    prices = np.r_[abs(program.primal.m) + 1, np.zeros(program.primal.M.shape[1])]
    for idle in (~program.constraints, objective):
        ray = np.where(idle, 0, nu) / abs(nu).max()
        for inside in filter(None, Interior(program.dual(1e-9, idle)).near(ray, prices, 1.0, ROOM)):
            for witness in writing.multipliers(program, checker.problem.m, inside, objective=False):
                with suppress(Rejected):
                    checker.infeasible(witness)
                    return witness
    return None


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
