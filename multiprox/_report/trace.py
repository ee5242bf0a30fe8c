"""What the page keeps of a run, gathered while the checker goes through it."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from certificates.interface.figures import StepView
from certificates.precise import Undecidable

from .._model.exact_arrays import Array
from .series import Series, bucket

LINES = 8  # components whose curvatures get a line each
BALL_STEPS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 32, 64)


@dataclass
class Trace:
    """`series` is keyed by (what, which). The statuses failed and undecided are each a `what`, with a check as the
    `which`, and hold the margins of those steps, or −∞ where the margin is not the cause."""

    series: dict[tuple[str, str], Series] = field(default_factory=lambda: defaultdict(Series))
    method: str | None = None
    first: StepView | None = None
    lined: list[int] = field(default_factory=list)
    curvatures: Array = field(default_factory=lambda: np.empty((3, 0)))  # the least, greatest and last, by row
    path: dict[int, Array] = field(default_factory=dict)  # by bucket
    broken: dict[int, Array] = field(default_factory=dict)  # iterates that fail a check, by bucket
    balls: list[tuple[Array, float]] = field(default_factory=list)

    def group(self, what: str) -> dict[str, Series]:
        return {which: series for (key, which), series in self.series.items() if key == what and series}

    def observe(self, step: StepView) -> None:
        k = step.k
        if k == 1:
            self._begin(step)
        for (check, name), figure in step.checks.items():
            if name == "status":
                margin = step.checks.get((check, "margin"), 0.0)
                self.series[figure, check].add(k, margin if margin < -step.tol else -math.inf)
            elif name != "margin":
                self.series[check, name].add(k, figure)
            elif figure < math.inf:
                self.series["margin", check].add(k, figure)
        self._curvatures(k, step)
        if step.problem.is_planar:
            self.path[bucket(k)] = step.y[:2]
            if any(name == "status" and figure == "failed" for (_, name), figure in step.checks.items()):
                self.broken.setdefault(bucket(k), step.y[:2])
        # Were this to reach the checker, it would become part of the verdict.
        with suppress(Undecidable):
            self._approach(k, *step.y_from_u())
            self.series["sigma", ""].add(k, step.sigma())
            if step.problem.is_planar and k in BALL_STEPS:
                self.balls += [ball for ball in step.balls() if all(_differ(ball, old) for old in self.balls)]
            for name, bound in step.rate_bounds().items():
                self.series["rate", name].add(k, bound)

    def _begin(self, step: StepView) -> None:
        self.method, self.curvatures = step.method, np.array([step.alpha] * 3)
        self.lined = np.flatnonzero(step.is_curved | (step.alpha != 0)).tolist()
        self.path[0] = step.start[:2]
        with suppress(Undecidable):
            self._approach(0, *step.start_from_u())
            self.first = step

    def _approach(self, k: int, distance: float, gap: float) -> None:
        self.series["distance", ""].add(k, distance)
        self.series["gap", ""].add(k, gap)

    def _curvatures(self, k: int, step: StepView) -> None:
        alpha, (least, greatest, _) = step.alpha, self.curvatures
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
