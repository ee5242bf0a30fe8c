"""Takes a run of proximal gradient or FISTA through its checks. See docs/certificate-format.md."""

import math
from collections.abc import Iterable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import ZERO, Undecidable, approx, exact
from ...core.numbers.vector import Array, Vector, peak
from ...twins.custom import Custom
from .. import witnesses
from ..ledger import Ledger
from ..scales import of_kernels, of_value
from ..stack import evaluate
from ..steps import chain, claims, convexity
from ..steps.header import Header, Method, read_point
from ..steps.run import Ending, follow
from ..steps.step import Step
from ..terms import inherit
from . import cuts, exact_step
from .allowance import CLEAR, Allowance
from .guarantee import Guarantee
from .momentum import NONE, base_of, read_momentum
from .splitting import Tangent, read_splitting

NAME = "step"
CHECKS = [convexity.NAME, NAME, claims.NAME, chain.NAME, witnesses.NAME]
STUCK = "the iterate is no minimizer, and makes no way towards one: only a step size near 0 would explain it"
HINTS = ["sigma", "nu", "age", "base_oracle", "exact", "exact_oracle", "cuts"]


class Run:
    """What carries over from one step to the next."""

    def __init__(self, problem: Problem, first: dict[str, Any], ledger: Ledger) -> None:
        keys = ["format", "version", "kind", "problem", "momentum", "smooth", "sizes", "start"]
        format.fields(first, keys, ["start_oracle", "printed", "steep", "steep_oracle"])
        with format.place("momentum"):
            self.momentum = read_momentum(first["momentum"])
        with format.place("smooth"):
            self.splitting = read_splitting(first["smooth"], problem)
        with format.place("printed"):
            self.printed = abs(format.floats(first.get("printed", [0.0] * problem.n), problem.n))
        self.given = format.choice(first["sizes"], ["given", "recovered"], "sizes") == "given"
        self.problem, self.ledger, self.start = problem, ledger, read_point(problem, first, "start")
        self.x, self.before, self.travel, self.bend = self.start, self.start, np.zeros(problem.n), 0.0
        self.phase, self.restarts, self.guarantee = self.momentum.start, 0, Guarantee(self.momentum)
        self.needed, self.slight = 0.0, True
        self.last: Step | None = None
        self.steep = read_point(problem, first, "steep", self.start) if "steep" in first else None
        names = dict.fromkeys(block.name for _, block in self.splitting.smooth if isinstance(block, Custom))
        ledger.assumptions += [f"the kernel {name}, whose gradient is taken, is differentiable" for name in names]
        if self.printed.any():
            ledger.assumptions.append(f"the iterates were rounded in print, by up to {self.printed.max():.0e}")

    def check(self, record: dict[str, Any]) -> None:
        ledger, problem = self.ledger, self.problem
        format.fields(record, ["k", "y"], ["y_oracle", *HINTS])
        k, y = format.typed(record["k"], int), read_point(problem, record, "y", self.x)
        ledger.require(chain.NAME, k == ledger.step, f"this line is numbered {k}: a step is missing, repeated or moved")
        self.travel = np.maximum(self.travel, np.abs((y.x - self.start.x).floats))
        nu = Vector.of_floats(format.floats(record["nu"], problem.m) if "nu" in record else np.zeros(problem.m))
        self.last = Step(k, self.x, self.x, y, nu, nu * ZERO, ledger.tol, self.travel)
        with ledger.attempt(convexity.NAME):
            convexity.check(self.last, ledger)
        needed, self.needed = self.needed, math.inf  # until this step is measured
        with ledger.attempt(NAME):
            if "sigma" in record and "nu" in record:
                self.needed = max(needed, self._measure(record, y, nu))
            elif ledger.verdict() == "verified":
                ledger.doubt(NAME, "no exact step was found to compare this iterate with")
        self.before, self.x = self.x, y

    def _measure(self, record: dict[str, Any], y: Point, nu: Vector) -> float:
        """Judges the step, and returns the tolerance that it needs."""
        ledger, phase, level = self.ledger, self.phase, self._is_level()
        sigma, age = format.float_number(record["sigma"]), format.integer(record.get("age", 0))
        if not sigma > 0:
            raise Unreadable("sigma must be positive")
        if age not in phase.choices(self.momentum, level):
            raise Undecidable("the certificate gives this step a momentum that its rule does not allow here")
        self.phase, self.restarts = phase.then(age), self.restarts + (age == 0 and phase.age > 0 and not phase.rests)
        tangent = self.splitting.tangent(self._base(self.momentum.beta(age), record), nu.floats, y)
        if self.steep and tangent.base is self.start:
            self.bend = self.guarantee.steepest = max(self._allowance(tangent, self.steep)[1], 0.0)
        allowance, curvature = self._allowance(tangent, y)
        p = read_point(self.problem, record, "exact", y) if "exact" in record else y
        miss, self.bend = np.abs((y.x - p.x).floats), allowance.bend
        proved = exact_step.holds(tangent, p, nu, sigma, self.travel, ledger)
        by_variable = allowance.needed(miss, sigma) if proved else np.full(len(miss), math.inf)
        needed, slight = peak(by_variable), allowance.is_slight(miss, sigma)
        self.slight &= slight
        if proved:
            ledger.margin(NAME, -needed)
        if needed <= ledger.tol:
            if self._is_stuck(tangent, nu, allowance, miss, sigma):
                ledger.doubt(NAME, STUCK)
                return math.inf
            if (allowance.move > CLEAR * allowance.within(sigma, ledger.tol)).any():
                self.guarantee.add(ledger.step, sigma, curvature)
            ledger.passed(NAME)
            return needed
        j, betas = int(by_variable.argmax()), phase.betas(self.momentum, level)
        which = "the step of the given size" if self.given else "the nearest step that was found"
        off = f"{which} has {self.problem.variable(j)} = {p.x.floats[j]:.9g}, not {y.x.floats[j]:.9g}"
        if self._is_ruled_out(record, y, betas, (sigma, sigma) if self.given else (0.0, math.inf)):
            momenta = f", with a momentum of {' or '.join(f'{beta:.4g}' for beta in betas)}" * any(betas)
            fault = "the iterate is wrong for its step size" if self.given else "no step size gives this iterate"
            fault = (
                f"this is near a step, but off by {needed:.1e} of its terms" if slight and proved else fault + momenta
            )
            ledger.fail(NAME, fault + f": {off}" * proved)
        elif not allowance.move.any():
            ledger.doubt(NAME, STUCK)
        elif not ledger.failures:
            ledger.doubt(NAME, f"{off}, but the iterate is not proved wrong" if proved else "no exact step was found")
        return needed

    def _is_level(self) -> bool:
        """Whether the last step lowered the value by no more than rounding."""
        tol = self.ledger.tol
        if self.momentum == NONE or self.phase.rests < 2:
            return False
        rounding = of_value(self.x, tol) + of_kernels(self.problem.kernel, self.x.F, tol)[1]
        return bool(approx(self.before.value - self.x.value) <= 2 * tol * rounding)

    def _base(self, beta: float, record: dict[str, Any]) -> Point:
        if not beta:
            return self.x
        z = Vector.of_floats(base_of(self.x.x.floats, self.before.x.floats, beta))
        base = evaluate(self.problem, z, record.get("base_oracle"))
        inherit(base, self.x)
        return base

    def _allowance(self, tangent: Tangent, y: Point) -> tuple[Allowance, float]:
        """With the least curvature that the step has met, if f was computed in floats."""
        z = tangent.base.x
        move, (rise, rounding) = np.abs((y.x - z).floats), tangent.rise(y)
        half = float(move @ move) / 2 or math.inf
        bend = rise / half if rise > rounding or (rise > 0 and not self.bend) else self.bend
        size = np.abs([point.floats for point in (y.x, z, self.x.x, self.before.x)]).max(axis=0)
        printed = np.minimum(self.printed, self.ledger.tol * peak(size + self.travel))
        allowance = Allowance(move, size, self.travel, tangent.force, tangent.gradient_terms, bend, printed)
        return allowance, (rise - rounding) / half

    def _is_stuck(self, tangent: Tangent, nu: Vector, allowance: Allowance, miss: Array, sigma: float) -> bool:
        """A huge σ makes a step of any move that is within its allowance. Only at a minimizer is that right."""
        tol, move = self.ledger.tol, allowance.move
        if ((move > 2 * miss + allowance.rounding(sigma)) | (move > allowance.within(sigma, tol))).any():
            return False
        pull = tangent.base.pull(tangent.problem.kernel.admit(nu))
        rest = tol * allowance.gradient_terms + tol**0.5 * allowance.force
        return bool((np.abs(pull.floats) > rest + CLEAR * allowance.bend * allowance.within(sigma, tol)).any())

    def _is_ruled_out(self, record: dict[str, Any], y: Point, betas: list[float], sigmas: tuple[float, float]) -> bool:
        """For each momentum that the step may have, in order, `cuts` has trials."""
        if len(groups := format.typed(record.get("cuts", []), list)) != len(betas):
            return False
        for beta, group in zip(betas, groups):
            if not (trials := format.typed(format.fields(group, ["trials"], ["base_oracle"])["trials"], list)):
                return False
            nu: Array = format.floats(format.fields(trials[0], ["sigma", "u", "nu"])["nu"], self.problem.m)
            tangent = self.splitting.tangent(self._base(beta, group), nu, y)
            allowed = replace(self._allowance(tangent, y)[0], printed=self.printed).within(sigmas[0], self.ledger.tol)
            if not cuts.rule_out(tangent, y, trials, allowed, sigmas):
                return False
        return True

    def report(self) -> None:
        ledger = self.ledger
        if ledger.verdict() == "verified" or (
            self.guarantee.breach and self.needed == math.inf and not ledger.failures
        ):
            if self.phase.age:
                ledger.notes.append(f"the momentum follows {self.momentum}; restarts: {self.restarts}")
            self.guarantee.report(ledger)
        elif ledger.tol < self.needed < 0.5 and self.slight:
            enough = approx(exact(float(Context(prec=1, rounding=ROUND_CEILING).create_decimal(1.01 * self.needed))))
            cause = "every iterate is near an exact step, as with an inexact prox or a slight fault"
            ledger.notes.append(f"{cause}: the steps would pass with tol={enough:.0e}")
            ledger.caveat = f"the steps are only inexact, and hold to {enough:.0e}"


def verify(
    problem: Problem, first: dict[str, Any], lines: Iterable[tuple[int, str]], radius: float | None, ledger: Ledger
) -> Ending:
    with format.place("line 1"):
        run = Run(problem, first, ledger)
    header = Header(problem, Method("external", None, None, None), ledger.tol, run.start, None, None, False)
    ending = follow(lambda: (header, run), problem, lines, radius, ledger)
    run.report()
    return ending
