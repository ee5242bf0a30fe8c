"""The last test: Multiprox solves hard problems with the kernel, and the checker reads the certificates.

Each problem is built around a prox pair (p, ν), which tends to sit on a kink or the boundary of g:

    minimize  g(p + Ax + c‖x‖²/2) + μ‖x‖²/2 − νᵀAx,    c ≥ 0, and 0 where g is not declared nondecreasing.

As ν is a subgradient at p, x = 0 is a minimizer and g(p) is the optimum.
"""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import certificates

from .._model.components import Affine, Quadratic
from .._model.exact_arrays import Array
from .._model.problem import Problem
from .._runs.solve import solve
from ..kernels import Separable, WeightedSum
from .evidence import Violation
from .gauge import Gauge, axis, norm
from .subject import Subject

TRAITS = ("plain", "one variable", "repeated rows", "badly scaled", "nearly flat", "far start")
MAX_ROWS, MAX_ITER = 200, 60
CODE = """import certificates, multiprox as mx
n = A.shape[1]
rows = [mx.Quadratic(ci * np.eye(n), a, pi) if ci else mx.Affine(a, pi) for ci, a, pi in zip(c, A, p)]
g = mx.kernels.Separable(kernel, mx.kernels.WeightedSum([1]))
problem = mx.Problem(g, [*rows, mx.Quadratic(mu * np.eye(n), -nu @ A, 0)])
result = mx.solve(problem, np.eye(n)[0], max_iter=60, certificate="run.jsonl")
print(result, kernel.value(p), certificates.check("run.jsonl", kernels=[kernel]), sep="\\n")"""


@dataclass(frozen=True)
class Planted:
    trait: str
    p: Array
    nu: Array
    A: Array
    c: Array
    mu: float

    def violation(self, message: str) -> Violation:
        inputs = {"p": self.p, "nu": self.nu, "A": self.A, "c": self.c, "mu": self.mu}
        return Violation(f"on a problem ({self.trait}) whose optimum is value(p), {message}", inputs, CODE)


@dataclass(frozen=True)
class Run:
    """For one law. `doubt` is a wrong result, which may be the solver's doing. `shortfall` is a run that shows
    nothing either way."""

    doubt: Violation | None = None
    shortfall: str | None = None


def cost(g: Subject) -> float:
    """The nominal work of a run. Each Newton step differentiates the prox, at two calls for each row."""
    return 0.2 + 1000 * g.dim * g.meter.mean("prox")


def plant(gauge: Gauge, trait: str, rng: np.random.Generator) -> Planted:
    g = gauge.g
    z = gauge.centre + gauge.reach * rng.normal(size=g.dim) * rng.choice([0.3, 1, 3])
    step = gauge.reach / (gauge.slope or 1)
    p = g.prox(z, step)
    A = rng.normal(size=(g.dim, 1 if trait == "one variable" else min(g.dim, 4) + 1))
    if trait == "repeated rows":
        A[1::2] = A[0]
    if trait == "badly scaled":
        A *= 10.0 ** np.linspace(0, -3, A.shape[1])
    c = np.zeros(g.dim)
    c[g.nondecreasing] = rng.choice([0, 1, 10], len(g.nondecreasing))
    start = gauge.centre
    if trait == "far start" and g.value(far := gauge.centre - 100 * abs(z)) < 1e6:
        start = far
    A[:, 0] = start - p - c / 2  # F takes the first unit vector to `start`
    return Planted(trait, p, (z - p) / step, A, c, (gauge.slope or 1) * (1e-3 if trait == "nearly flat" else 1))


def run(gauge: Gauge, planted: Planted, certify: bool) -> dict[str, Run]:
    """The outcome for the laws `solves` and `certificates`."""
    g, n = gauge.g, planted.A.shape[1]
    rows = [Quadratic(c * np.eye(n), a, p) if c else Affine(a, p) for c, a, p in zip(planted.c, planted.A, planted.p)]
    rows.append(Quadratic(planted.mu * np.eye(n), -planted.nu @ planted.A, 0))
    optimum = g.value(planted.p)
    error = max(1e-6, 1e3 * gauge.tol) * (1 + abs(optimum) + norm(planted.nu) * (norm(planted.p) + 1) + planted.mu)

    def announce(*_: object) -> None:
        g.board.post("a run of the solver", patience=12)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.jsonl") if certify else None
        announce()
        problem = Problem(Separable(g.kernel, WeightedSum([1])), rows)
        result = solve(problem, axis(n, 0), max_iter=MAX_ITER, certificate=path, callback=announce)
        announce()
        report = (
            certificates.check(path, kernels=[g.kernel], max_time=math.inf)
            if path and result.status != "error"
            else None
        )

    runs = {"solves": Run(), "certificates": Run()}
    if result.status == "error":
        return {"solves": Run(planted.violation(result.message))}
    if result.value is None or abs(result.value - optimum) > error:
        wrong = result.status == "converged" or (result.value is not None and result.value < optimum)
        message = f"the run ended as {result.status} at {result.value!r}, not {optimum!r}"
        runs["solves"] = Run(planted.violation(message)) if wrong else Run(shortfall=f"ended as {result.status}")
    if report is None:
        del runs["certificates"]
    elif report.failures:
        runs["certificates"] = Run(planted.violation(f"the checker refuted the run: {report.failures[0]}"))
    elif (report.lower is not None and report.lower > optimum + error) or (
        report.upper is not None and report.upper < optimum - error
    ):
        message = f"the checker's bounds [{report.lower!r}, {report.upper!r}] leave out {optimum!r}"
        runs["certificates"] = Run(planted.violation(message))
    elif report.verdict != "verified":
        reason = report.undecided[0].message if report.undecided else f"the run ended as {result.status}"
        runs["certificates"] = Run(shortfall=f"stayed undecided ({reason})")
    return runs
