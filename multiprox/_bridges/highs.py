"""HiGHS on a linear program, without the second that CVXPY takes to load."""

from typing import Any

import numpy as np
from scipy import sparse

from .._model.problem import Problem
from .._readers.answers.solver_claim import Claim, exactly
from .._witnesses.pieces import pieces_of

CLAIMS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible_or_unbounded",
}


def takes(problem: Problem) -> bool:
    """Whether the problem is a linear objective with linear constraints, as it stands."""
    pieces = None if problem.curved else pieces_of(problem)
    return pieces is not None and not pieces.groups and not pieces.cap[np.isfinite(pieces.cap)].any()


def run_highs(problem: Problem) -> Claim:
    import highspy

    pieces: Any = pieces_of(problem)
    A, c, rows = sparse.csr_array(problem.stacked[0]), problem.stacked[1], np.flatnonzero(pieces.hard)
    program, matrix = highspy.HighsLp(), sparse.csc_array(A[rows])
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, program.offset_ = pieces.weight @ A, float(pieces.weight @ c)
    program.col_lower_, program.col_upper_ = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
    program.row_lower_, program.row_upper_ = (pieces.low - c)[rows], (pieces.high - c)[rows]
    program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
    program.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(program)
    highs.run()
    if (claim := CLAIMS.get(highs.getModelStatus().name)) is None:
        return Claim("nothing", notes=[f"HIGHS failed: {highs.modelStatusToString(highs.getModelStatus())}"])
    notes = [f"HIGHS gave the status {claim}"]
    if claim != "optimal":
        return Claim(claim, notes=notes)
    solution, sign = highs.getSolution(), -1 if problem.sense == "maximize" else 1
    x = list(map(exactly, solution.col_value[: problem.n - problem.auxiliary]))
    # With auxiliary variables, the solver's value is not the user's objective at the user's point.
    value = None if problem.auxiliary else exactly(sign * highs.getObjectiveValue())
    duals = dict(zip(rows.tolist(), (-np.array(solution.row_dual)).tolist()))
    return Claim("optimal", x, value, duals, signed=True, notes=notes)
