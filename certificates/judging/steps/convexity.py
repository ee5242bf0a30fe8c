"""Every curved row of F is convex, and g is nondecreasing in it. All that is proved from below rests on this."""

import numpy as np

from ...core.model.functions.oracle import Oracle
from ...core.model.problem import Problem
from ..ledger import Ledger
from ..scales import scales_of
from .step import Step

NAME = "convexity"


def of_problem(problem: Problem, ledger: Ledger) -> None:
    ledger.passed(NAME)
    for i, finding in problem.convexity.items():
        label, f = problem.label(i), problem.curved.get(i)
        if f and not problem.kernel.nondecreasing[i]:
            ledger.fail(NAME, f"{label} is not affine, and g is not nondecreasing in it")
        if isinstance(f, Oracle):
            ledger.assumptions.append(
                f"{label}, the callable {f.name}, is convex and has the values and gradients that were recorded"
            )
        elif finding == "rounding":
            ledger.assumptions.append(f"{label} is convex: its matrix is semidefinite only up to rounding")
        elif finding != "proved" and problem.assume_convex:
            known = "its matrix has a negative eigenvalue" if finding == "indefinite" else "that is not proved"
            ledger.assumptions.append(f"{label} is convex, although {known}")
        elif finding == "indefinite":
            ledger.fail(NAME, f"{label} is not convex: its matrix has a negative eigenvalue")
        elif finding != "proved":
            ledger.doubt(NAME, f"{label} is not proved convex, and the certificate does not assume it")


def check(step: Step, ledger: Ledger) -> None:
    problem = step.problem
    for i, j in problem.strays(step.x.x).items():
        ledger.doubt(NAME, f"{problem.label(i)} is convex within the bounds, but {problem.variable(j)} is outside")
    rows = np.array([i for i, finding in problem.convexity.items() if finding != "proved"], dtype=int)
    ledger.compare_rows(
        NAME,
        step.tangent.take(rows),
        step.y.F.take(rows),
        scales_of(step).curvature[:, rows],
        lambda k: f"{problem.label(rows[k])} lies below its tangent: it is not convex, or its gradient is wrong",
    )
