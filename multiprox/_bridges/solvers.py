"""Runs a solver by its name, or the first that answers among those that suit the problem."""

import sys
from contextlib import suppress
from typing import Any

from .._model.components import Function, LeastSquares, Quadratic
from .._model.errors import InputError
from .._model.problem import Problem
from .._output.stage import stage
from .._readers.answers.solver_claim import Claim
from .._witnesses.conic.semidefinite.outside import INSTALL
from .._witnesses.conic.solver import MOST_SQUARED
from ..kernels._cones import Cones
from ..kernels._protocol import is_custom
from . import highs

# By the kind of problem, CVXPY's names for the solvers to try in turn. One that is not installed is passed over.
SOLVERS = {"linear": ("HIGHS", "CLARABEL"), "quadratic": ("CLARABEL", "HIGHS", "OSQP"), "conic": ("CLARABEL", "SCS")}


def run_named(problem: Problem, solver: str) -> Claim:
    stage(f"solving with {solver.upper()}")
    if solver.upper() == "HIGHS" and highs.takes(problem):
        return highs.run_highs(problem)
    if solver.upper() == "QICS":
        from .qics import run_qics

        return run_qics(problem)
    cones = (kernel for kernel, _ in problem.blocks if isinstance(kernel, Cones) and kernel.kind == "semidefinite")
    if solver.upper() == "CLARABEL" and sum(cone.dim * cone.size for cone in cones) > MOST_SQUARED:
        raise InputError(f"these matrices are too large for CLARABEL. Name no solver, or {INSTALL} and name that")
    used_before = "clarabel" in sys.modules
    from .cvxpy_solvers import run_solver

    return run_solver(problem, solver, **_options(solver.upper()) if used_before else {})


def _options(solver: str) -> dict[str, Any]:
    """In a forked process, Clarabel would wait for ever for the threads of an earlier solve."""
    return {"max_threads": 1} if solver == "CLARABEL" else {}


def run_suitable(problem: Problem) -> Claim:
    """The claim is "nothing" if none answers, or none can be given the problem."""
    curved, notes = problem.curved.values(), list[str]()
    if any(isinstance(f, Function) for f in curved) or any(is_custom(kernel) for kernel, _ in problem.blocks):
        return Claim("nothing")
    quadratic = len(curved) == 1 and all(isinstance(f, Quadratic | LeastSquares) for f in curved)
    for solver in SOLVERS["linear" if highs.takes(problem) else "quadratic" if quadratic else "conic"]:
        with suppress(InputError):
            if (claim := run_named(problem, solver)).status != "nothing":
                return claim
            notes += claim.notes
    return Claim("nothing", notes=notes)


def solution_of(model: Any) -> tuple[Any, list[str]]:
    """CVXPY's `Solution` of its own problem or None, with notes. Nothing is written to the problem or its variables."""
    import warnings

    import cvxpy as cp

    notes, geometric = [], not model.is_dcp() and model.is_dgp()
    linear = model.is_qp() and model.objective.expr.is_pwl()
    for solver in SOLVERS["linear" if linear else "quadratic" if model.is_qp() else "conic"]:
        stage(f"solving with {solver}")
        with warnings.catch_warnings(), suppress(cp.SolverError, cp.DCPError, cp.error.ParameterError, ValueError):
            warnings.simplefilter("ignore")
            twin, options = cp.Problem(model.objective, model.constraints), _options(solver)
            data, chain, inverse = twin.get_problem_data(solver, gp=geometric, ignore_dpp=True, solver_opts=options)
            if solver == "CLARABEL" and sum(n**4 / 4 for n in getattr(data.get("dims"), "psd", ())) > MOST_SQUARED:
                continue
            solution = chain.invert(chain.solve_via_data(twin, data, solver_opts=options), inverse)
            notes.append(f"{solver} gave the status {solution.status}")
            if solution.status not in cp.settings.ERROR:
                solution.attr = {}  # the solver's own objects, which cannot be sent between processes
                return solution, notes
    return None, notes
