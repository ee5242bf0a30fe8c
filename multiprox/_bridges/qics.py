"""QICS on a semidefinite program. CVXPY has no interface to it."""

from certificates.interface import conic

from .._model.errors import InputError
from .._model.problem import Problem
from .._readers.answers.solver_claim import Claim, exactly
from .._witnesses import checker_of
from .._witnesses.conic import semidefinite, takes
from .._witnesses.conic.region import Program
from .._witnesses.conic.semidefinite import outside
from .._witnesses.conic.semidefinite.forms import Form, Standard


def run_qics(problem: Problem) -> Claim:
    if not outside.is_installed():
        raise InputError(f"that solver is not installed: {outside.INSTALL}")
    if not takes(problem) or not semidefinite.takes(
        program := Program.of(conic.relaxation(checker_of(problem).problem))
    ):
        raise InputError("QICS is given only semidefinite programs whose other constraints are linear")
    standard = Standard((form := Form(program)).pair)
    if standard.conflicts:
        return Claim("nothing", notes=["QICS was not run, since the equalities of one side seem to conflict"])
    if (answer := outside.solve(standard)) is None:
        return Claim("nothing", notes=["QICS failed"])
    notes = [f"QICS gave the status {answer.status}"]
    if answer.empty:
        return Claim("infeasible" if answer.empty == form.points else "infeasible_or_unbounded", notes=notes)
    sides = {"Y": standard.restored("Y", answer.Y), "S": standard.restored("S", standard.nearest(answer.S))}
    x, nu = form.point(*sides[form.points]), form.nu(*sides[form.multipliers])
    point = list(map(exactly, x[: problem.n - problem.auxiliary].tolist()))
    return Claim("optimal", point, duals=dict(enumerate(nu[: problem.m].tolist())), signed=True, notes=notes)
