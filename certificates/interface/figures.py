"""What the checker computes, in floats, for those who draw it. Nothing here has a part in a verdict."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np

from ..core.model import format
from ..core.model.functions.oracle import Oracle
from ..core.model.kernels.box import Box
from ..core.model.problem import Problem
from ..core.numbers.arithmetic import Undecidable, approx, exact, hi, lo
from ..core.numbers.vector import Array, Vector
from ..judging.answers.answer import Answer
from ..judging.checker import check, read_first, reader
from ..judging.geometry import sdist
from ..judging.lines import Path, read_lines
from ..judging.steps.run import Run
from ..judging.verdict import Report
from ..wording.describe import problem_text

BALL_ROWS = 4


class ProblemView:
    """`answer` is an audit's point, if it has a whole one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.answer: Array | None = None
        self.name, self.maximize, self.auxiliary = problem.name, problem.maximize, problem.auxiliary
        self.variable, self.label = problem.variable, problem.label
        self.is_planar = problem.n - problem.auxiliary == 2

    @property
    def has_callables(self) -> bool:
        return any(isinstance(f, Oracle) for f in self._problem.curved.values())

    def text(self) -> str:
        return problem_text(self._problem)

    def at(self, x: Array) -> list[float]:
        """The objective, a figure that is positive just where an inequality fails, and some equalities' residuals."""
        problem = self._problem
        with suppress(Undecidable):
            if problem.auxiliary and not problem.definitions:
                answer = Answer(problem, [exact(entry) for entry in x.tolist()], None, 1e-9)
                point = answer.point(None)
                if answer.estimated:
                    raise Undecidable("the auxiliary variables may not be at their best")
            else:
                point = problem.at(Vector.of_floats(x))
            beyond, residuals = [-math.inf], []
            for rows, block in problem.kernel.constraints:
                if isinstance(block, Box):
                    z = point.F.floats[rows]
                    above, below = z - block.upper.floats, block.lower.floats - z
                    # A row that defines an auxiliary variable is tight everywhere, and marks no boundary.
                    sides = np.where([block.has_upper, block.has_lower], [above, below], 0)[:, ~block.equalities]
                    beyond += sides[abs(sides) > 1e-25].tolist()
                    residuals += above[block.equalities][:8].tolist()
                elif not block.equalities.any():
                    beyond.append(-approx(sdist(block, point.F.take(rows))))
            return [approx(point.value), max(beyond), *residuals]
        return [math.nan, math.nan]


class StepView:
    """The step that was just checked. u is the reference point.

    `checks` holds each check's status and figures, by (check, name). A figure that cannot be had raises `Undecidable`.
    """

    def __init__(self, run: Run) -> None:
        assert run.last is not None
        self._run, self._step, self._u = run, run.last, run.u
        self.k, self.tol, self.method = run.ledger.step, run.ledger.tol, run.header.method.name
        self.problem, self.is_curved = ProblemView(run.last.problem), run.last.problem.is_curved
        self.start, self.y, self.alpha = run.start.x.floats, run.last.y.x.floats, run.last.alpha.floats
        self.checks: dict[tuple[str, str], Any] = {
            key: figure if key[1] in ("status", "margin") else approx(figure)
            for key, figure in run.ledger.latest.items()
        }

    def start_from_u(self) -> tuple[float, float]:
        """The distance, and the gap in value."""
        start = self._run.start
        return math.hypot(*(start.x - self._u.x).floats), approx(start.value - self._u.value)

    def y_from_u(self) -> tuple[float, float]:
        gap = self._step.y.value - self._u.value
        return math.hypot(*(self._step.y.x - self._u.x).floats), 0.0 if lo(gap) <= 0 <= hi(gap) else approx(gap)

    def u_above(self, value: float) -> float:
        return approx(self._u.value - exact(value))

    def sigma(self) -> float:
        return approx(self._step.sigma)

    def rate_bounds(self) -> dict[str, float]:
        rate = self._run.rate
        return {name: approx(bound) for name, bound in rate.bounds().items()} if rate.steps == self.k else {}

    def balls(self) -> list[tuple[Array, float]]:
        """The model of fᵢ ≤ b holds on the ball with centre x − ∇fᵢ/αᵢ and squared radius ‖∇fᵢ/αᵢ‖² + 2(b − fᵢ)/αᵢ."""
        step = self._step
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


def watched(path: Path, watch: Callable[[StepView], None], **options: Any) -> Report:
    """As `certificates.check`. It starts again from step 1 when it raises its precision."""
    return check(path, _watch=lambda run: watch(StepView(run)), **options)


def problem_of(path: Path, report: Report, kernels: Sequence[Any] = ()) -> ProblemView | None:
    view = None
    with suppress(Undecidable, RecursionError), closing(read_lines(path)) as lines, np.errstate(all="ignore"):
        first, problem = read_first(lines, reader(kernels))
        view = ProblemView(problem)
        if report.kind == "audit" and None not in (entries := first["answer"].get("point", [None])):
            view.answer = format.vector(entries, problem.n - problem.auxiliary).floats
    return view
