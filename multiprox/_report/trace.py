"""What the page keeps of a run, gathered while the checker goes through it."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from certificates.core.model.kernels.box import Box
from certificates.core.model.problem import Problem
from certificates.core.numbers.arithmetic import ZERO, Real, Undecidable, approx, hi, lo
from certificates.judging.steps.run import Run
from certificates.judging.steps.step import Step

from .._model.exact_arrays import Array
from .series import Series, bucket

LINES = 8  # components whose curvatures get a line each
BALL_STEPS, BALL_ROWS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 64), 4


def is_planar(problem: Problem) -> bool:
    return problem.n - problem.auxiliary == 2


@dataclass
class Trace:
    """`series` is keyed by (what, which). The statuses failed and undecided are each a `what`, with a check as the
    `which`, and hold the margins of those steps, or −∞ where the margin is not the cause."""

    series: dict[tuple[str, str], Series] = field(default_factory=lambda: defaultdict(Series))
    method: str | None = None
    reference_value: Real = ZERO
    lined: list[int] = field(default_factory=list)
    curvatures: Array = field(default_factory=lambda: np.empty((3, 0)))  # the least, greatest and last, by row
    path: dict[int, Array] = field(default_factory=dict)  # by bucket
    broken: dict[int, Array] = field(default_factory=dict)  # iterates that fail a check, by bucket
    balls: list[tuple[Array, float]] = field(default_factory=list)

    def group(self, what: str) -> dict[str, Series]:
        return {which: series for (key, which), series in self.series.items() if key == what and series}

    def observe(self, run: Run) -> None:
        k, step, latest = run.ledger.step, run.last, run.ledger.latest
        assert step is not None
        if k == 1:
            self._begin(run, step)
        for (check, name), figure in latest.items():
            if name == "status":
                margin = latest.get((check, "margin"), 0.0)
                self.series[figure, check].add(k, margin if margin < -run.ledger.tol else -math.inf)
            elif name != "margin":
                self.series[check, name].add(k, approx(figure))
            elif figure < math.inf:
                self.series["margin", check].add(k, figure)
        self._curvatures(k, step)
        if is_planar(step.problem):
            self.path[bucket(k)] = step.y.x.floats[:2]
            if any(name == "status" and figure == "failed" for (_, name), figure in latest.items()):
                self.broken.setdefault(bucket(k), step.y.x.floats[:2])
        # Were this to reach the checker, it would become part of the verdict.
        with suppress(Undecidable):
            self.series["distance", ""].add(k, math.hypot(*(step.y.x - run.u.x).floats))
            gap = step.y.value - run.u.value
            self.series["gap", ""].add(k, 0.0 if lo(gap) <= 0 <= hi(gap) else approx(gap))
            self.series["sigma", ""].add(k, approx(step.sigma))
            if is_planar(step.problem) and k in BALL_STEPS:
                self.balls += [ball for ball in _balls(step) if all(_differ(ball, old) for old in self.balls)]
            if run.rate.steps == k:
                for name, bound in run.rate.bounds().items():
                    self.series["rate", name].add(k, approx(bound))

    def _begin(self, run: Run, step: Step) -> None:
        self.method, alpha = run.header.method.name, step.alpha.floats
        self.curvatures = np.array([alpha] * 3)
        self.lined = np.flatnonzero(step.problem.is_curved | (alpha != 0)).tolist()
        self.path[0] = run.start.x.floats[:2]
        with suppress(Undecidable):
            self.series["distance", ""].add(0, math.hypot(*(run.start.x - run.u.x).floats))
            self.reference_value = run.u.value
            self.series["gap", ""].add(0, approx(run.start.value - run.u.value))

    def _curvatures(self, k: int, step: Step) -> None:
        alpha, (least, greatest, _) = step.alpha.floats, self.curvatures
        self.curvatures = np.array([np.minimum(least, alpha), np.maximum(greatest, alpha), alpha])
        if len(self.lined) <= LINES:
            values = {step.problem.label(i): alpha[i] for i in self.lined}
        else:
            ranked = np.sort(alpha[self.lined])
            values = {"greatest": ranked[-1], "median": ranked[len(ranked) // 2], "least": ranked[0]}
        for name, value in values.items():
            self.series["alpha", name].add(k, float(value))


def _differ(ball: tuple[Array, float], other: tuple[Array, float]) -> bool:
    """Whether a picture would show two circles."""
    return math.dist(ball[0], other[0]) + abs(ball[1] - other[1]) > 0.08 * ball[1]


def _balls(step: Step) -> list[tuple[Array, float]]:
    """The model of fᵢ ≤ b holds on the ball with centre x − ∇fᵢ/αᵢ and squared radius ‖∇fᵢ/αᵢ‖² + 2(b − fᵢ)/αᵢ."""
    x, alpha, balls = step.x, step.alpha.floats, []
    limits = {
        int(rows[k]): box.upper.floats[k]
        for rows, box in step.problem.kernel.blocks
        if isinstance(box, Box)
        for k in np.flatnonzero(box.has_upper & (alpha[rows] > 0) & step.problem.is_curved[rows])
    }
    for i in sorted(limits, key=lambda i: -step.given_nu.floats[i])[:BALL_ROWS]:
        shift = np.zeros(step.problem.n)
        shift[step.problem.curved[i].support] = x.tangent(i).gradient.floats / alpha[i]
        square = shift @ shift + 2 * (limits[i] - x.F.floats[i]) / alpha[i]
        if 0 < square < math.inf:
            balls.append(((x.x.floats - shift)[:2], math.sqrt(square)))
    return balls
