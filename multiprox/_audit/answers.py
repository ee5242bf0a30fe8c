"""`audit`: find witnesses for the optimum, and put them beside the claim."""

import math
import os
import sys
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from certificates import Failure, Report
from certificates.interface.conic import Undecidable
from certificates.interface.tolerances import TOLERANCE

from .. import _witnesses
from .._bridges import solvers
from .._model.components import Function
from .._model.errors import CallableError, InputError
from .._model.exact_arrays import Array, Record, as_vector, nearly, pack
from .._model.point import evaluate
from .._model.problem import Problem
from .._output import deadline
from .._output.stage import stage
from .._readers.answers.solver_claim import Claim, claim_of
from .._readers.problems.by_suffix import read_problem
from .._readers.text import FilePath
from .._runs.certificate import point_record
from .._witnesses import conic
from .._witnesses.guesses import guesses
from .._witnesses.outline import stand_in
from .._witnesses.pieces import pieces_of
from . import checking, optimum
from . import duals as prices
from .advice import advice
from .reading import as_read

SMALL = 30  # with this few variables, a ray costs less to look for than an optimum that is not there
MOST_RATIONAL = 50  # variables, up to which rational witnesses are tried first
MOST_STEPS = 3000


def audit(
    problem: Any,
    solution: Any = None,
    *,
    solver: str | None = None,
    tol: float | None = None,
    certificate: FilePath | None = None,
    radius: float | None = None,
    atol: float = 0.0,
    duals: bool = False,
    max_time: float | None = None,
) -> Report:
    """The checker's verdict on an answer: verified, refuted or undecided. See docs/auditing.md.

    `problem` is a solved CVXPY problem, which holds its own answer, or a `Problem` or its file. For those,
    `solution` is a point, a solution file or its keys, a `Result` or SciPy's `OptimizeResult`; or `solver` names
    a CVXPY solver to run first. With no answer at all, a suitable solver is run and the optimum is proved.
    `tol` is relative, and 1e-6 unless given; an error of `atol` in the value is accepted too. With `duals`, the verdict
    on the solver's duals counts towards the whole. `certificate` is a file to keep the proof in. `radius` is a distance
    from the answer within which a minimizer is assumed to lie, for a lower bound. Within `max_time` seconds the audit
    ends, with the bounds found by then.
    """
    checking.validate(tol, radius, atol, max_time)
    if solution is not None and solver is not None:
        raise InputError("give at most one of solution and solver")
    if max_time is not None and _is_cvxpy(problem):
        from .._readers.cvxpy.claims import portable

        problem = portable(problem)
    work = partial(_within_limits, problem, solution, solver, tol, certificate, radius, atol=atol, duals=duals)
    return work() if max_time is None else deadline.within(max_time, work)


def _is_cvxpy(problem: Any) -> bool:
    return "cvxpy" in sys.modules and isinstance(problem, sys.modules["cvxpy"].Problem)


def _within_limits(*arguments: Any, **options: Any) -> Report:
    try:
        return _audit(*arguments, **options)
    except Undecidable as error:
        return Report("undecided", undecided=[Failure(0, "chain", f"the checker cannot go on: {error}")], kind="audit")


@_witnesses.reading_once()
def _audit(
    problem: Any,
    solution: Any,
    solver: str | None,
    tol: float | None,
    certificate: FilePath | None,
    radius: float | None,
    **options: Any,
) -> Report:
    def prove(problem: Problem, claim: Claim) -> Record:
        def look() -> Record:
            return search(problem, claim, tol or TOLERANCE, options["duals"]) | (
                {} if radius is None else _near(problem, claim)
            )

        stage("preparing the proof")
        return deadline.searched(problem, look)

    def decide(problem: Problem, claim: Claim, witnesses: Record) -> Report:
        stage("checking the proof")
        return judge(problem, claim, witnesses, tol, certificate, radius, **options)

    def as_hint(claim: Claim) -> Claim:
        return claim if options["duals"] else replace(claim, duals=None, other_duals=0)

    def conclude(problem: Problem, hint: Claim, witnesses: Record) -> Report:
        return optimum.worded(decide(problem, optimum.claim_from(problem, witnesses, as_hint(hint)), witnesses))

    if _is_cvxpy(problem):
        from .._readers.cvxpy.claims import is_unsolved
        from .cvxpy_models import audit_model

        if solution is not None or solver is not None:
            raise InputError("a CVXPY problem holds its own answer: solve it, or set its variables' values")
        if not is_unsolved(problem):
            return audit_model(problem, prove, decide, options["atol"])
        twin, notes = optimum.solved_twin(problem)
        return audit_model(twin, prove, lambda read, hint, found: conclude(read, replace(hint, notes=notes), found))
    if "PEPit" in sys.modules and isinstance(problem, sys.modules["PEPit"].PEP):
        from .._readers.pepit import read_in_fractions, read_pep

        if solution is not None or solver is not None:
            raise InputError("a PEPit problem holds its own answer: solve it")
        found = prove(*(read := read_pep(problem)))
        settled = found.keys() & {"lower", "infeasible", "unbounded"} or deadline.is_cut_short()
        if not settled and "lower" in (again := prove(*(other := read_in_fractions(problem)))):
            read, found = other, again
        return decide(*read, found)
    problem = read_problem(problem) if isinstance(problem, str | os.PathLike) else problem
    if not isinstance(problem, Problem):
        hint = "; for SciPy, call audit(from_scipy(fun, x0, ...), result)" * isinstance(problem, dict)
        raise TypeError(f"audit needs a Problem or a CVXPY problem, not a {type(problem).__name__}{hint}")
    if solution is not None:
        claim = claim_of(solution, problem)
    elif solver is not None:
        claim = deadline.once("claim", lambda: solvers.run_named(problem, solver))
    else:
        # The conic search solves for itself, in less time than CVXPY takes to compile quadratics or cones.
        direct = (problem.curved or conic.needs(problem)) and not options["duals"] and conic.takes(problem)
        claim = Claim("optimal") if direct else deadline.once("claim", lambda: solvers.run_suitable(problem))
        return conclude(problem, claim, prove(problem, claim))
    return decide(problem, claim, prove(problem, claim))


def _hints(problem: Problem, claim: Claim) -> tuple[Array | None, prices.Reading | None]:
    whole = claim.x and all(entry is not None for entry in claim.x)
    x = problem.point(np.array(claim.x, dtype=float)) if whole else None
    return x, prices.read(problem, x, claim)


def search(problem: Problem, claim: Claim, tol: float = TOLERANCE, duals: bool = False) -> Record:
    """Witnesses of the optimum, or that there is none. The claim is only a hint. Its duals are worth a long search
    if the verdict rests on them.

    Exact rational witnesses close a small problem's enclosure to its last places, and need no interior. Short ones
    serve at any size. Each search stands in where the other fails.
    """
    answer, reading = _hints(problem, claim)
    nu = reading.nu if reading and len(reading.rows) else None
    short = conic.Search(problem, tol, answer, nu, claim.status == "optimal") if conic.takes(problem) else None
    found: Record = {}
    if short and (conic.needs(problem) or problem.n > MOST_RATIONAL):
        found = short.run()
    if not (short and (short.suffices or conic.needs(problem))):
        found = _in_rationals(problem, claim, answer, nu, tol, short)
    if answer is None or reading is None or nu is None or "lower" not in found or not np.isfinite(nu).all():
        return found
    stage("testing the duals")
    if short and "exists" in found["lower"]:
        return found | conic.price_witnesses(short, answer, nu, reading.rows, duals)
    return found | prices.witnesses(problem, answer, reading, found, tol)


def _in_rationals(
    problem: Problem, claim: Claim, x: Array | None, nu: Array | None, tol: float, short: conic.Search | None
) -> Record:
    if pieces_of(problem) is None:
        stage("looking for multipliers")
        x, nu = _solved(problem, x)
    # Each proof that there is no optimum, with the bound that rules it out.
    proofs = {"infeasible": (_witnesses.prove_infeasible, "upper"), "unbounded": (_witnesses.prove_unbounded, "lower")}
    likely = [key for key in proofs if key in claim.status or (key == "unbounded" and problem.n <= SMALL)]
    found: Record = {}
    for key in (*likely, "enclosure", *(key for key in proofs if key not in likely)):
        stage("looking for bounds on the optimum" if key == "enclosure" else f"testing whether the problem is {key}")
        if key == "enclosure":
            found = _witnesses.enclose_in_rationals(problem, x, nu, tol)
            found = short.joined(found) if short else found
            if short and short.suffices:
                break
        elif proofs[key][1] not in found and (proof := proofs[key][0](problem, x, nu if key == "infeasible" else None)):
            return {key: proof}
    return found


def _solved(problem: Problem, x: Array | None) -> tuple[Array | None, Array | None]:
    """A kernel that is not polyhedral needs multipliers for all its rows, which only our own method gives."""
    from .._runs.solve import solve

    result = solve(problem, x, tol=1e-12, max_iter=MOST_STEPS)
    return x if result.x is None else problem.point(result.x), result.multipliers


@np.errstate(all="ignore")
def _near(problem: Problem, claim: Claim) -> Record:
    """The pair closest to stationary, for the bound that a radius gives."""
    (x, reading), pieces = _hints(problem, claim), pieces_of(problem)
    if x is None or pieces is None:
        return {}
    best, least = {}, math.inf
    for z, nu in islice(guesses(pieces, x, reading and reading.nu), 5):
        point = evaluate(problem, z)
        error = np.linalg.norm(point.J.T @ nu) + abs(nu) @ np.nan_to_num(abs(pieces.slack(point.F, nu)), posinf=0)
        if error < least and nu.any() and not problem.doubt(z, nu):
            best, least = {"near": point_record("point", point) | {"nu": pack(nu)}}, float(error)
    return best


@np.errstate(all="ignore")
def _probes(problem: Problem, x: Array, witnesses: Record) -> list[Record]:
    """At an optimum of 0 the checker takes its unit from the slopes some way off, and it cannot call callables."""
    if not any(isinstance(f, Function) for f in problem.curved.values()) or "lower" not in witnesses:
        return []
    if abs(Fraction(witnesses["lower"]["bound"])) > 2.0**-30:
        return []
    z = nearly(witnesses["upper"]["point"]) if "upper" in witnesses else x
    low, high = stand_in(problem).variable_bounds
    way, probes = np.where(high - z >= z - low, 1, -1), []
    for length in np.unique(np.minimum([1, *np.quantile(abs(z), [0, 0.5, 1], method="lower")], 1)):
        with suppress(CallableError):
            if length and (point := evaluate(problem, np.clip(z + length * way, low, high))).finite:
                probes.append(point_record("point", point))
    return probes


def judge(
    problem: Problem,
    claim: Claim,
    witnesses: Record,
    tol: float | None = None,
    certificate: FilePath | None = None,
    radius: float | None = None,
    **options: Any,
) -> Report:
    """The checker's report, with notes on the solver, which bear on no verdict."""
    answer: Record = {"claim": claim.status}
    x, reading = _hints(problem, claim)
    if claim.status == "optimal":
        if x is not None and problem.curved and (point := evaluate(problem, x)).finite:
            answer |= point_record("point", point)  # for the values of callables
        finite = [None if value is None else 0 for value in claim.x]
        answer["point"] = finite if x is None else as_vector(list(claim.x), "the solution").record()
        if x is not None and problem.auxiliary and problem.extend and not problem.definitions:
            answer["auxiliary"] = pack(x[problem.n - problem.auxiliary :])
        if x is not None and (probes := _probes(problem, x, witnesses)):
            answer["probes"] = probes
        if reading is not None:
            answer["duals"] = reading.record()
        if claim.printed is not None:
            answer["printed"] = claim.printed
        if claim.objective is not None:
            answer["objective"] = str(Fraction(-1 if problem.sense == "maximize" else 1) * claim.objective)
    checker = checking.checker(problem)
    records = [checker.header("audit") | {"answer": answer}, {"end": witnesses}]
    report = checking.checked(checker, records, certificate, tol=tol, radius=radius, **options)
    report = as_read(report, problem, x, witnesses)
    notes = [*claim.notes, *report.notes]
    if reading is not None and reading.convention:
        notes.append(f"the duals are read as {reading.convention}")
    if report.duals == "undecided" and not options.get("duals") and "exists" in witnesses.get("lower", ()):
        notes.append("with duals=True or --duals, the search for a verdict on the duals goes on for longer")
    if report.verdict == "undecided" and not deadline.is_cut_short():
        radius_helps = radius is None and x is not None and not problem.doubt(x, np.ones(problem.m))
        notes += advice(report, problem.sense == "maximize", radius_helps)
    return replace(report, notes=notes)
