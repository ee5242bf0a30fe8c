"""For two variables: the path or the answer, over the level sets and the constraints."""

import math
import time
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from certificates.interface.figures import ProblemView
from certificates.interface.verdicts import printable

from .._model.exact_arrays import Array
from . import canvas
from .canvas import BLUE, GREY, INK, ORANGE, RED, Chart
from .subject import Subject

SIDE, LEAST_SIDE, SECONDS = 48, 12, 5.0  # the grid's points a side; fewer where evaluating them would take longer
SHADE = "#e6e9ed"
WIDEST = 1e150


def chart(subject: Subject) -> list[Chart]:
    drawn = draw(subject)
    if drawn is None:
        return []
    title = "The path" if subject.answer is None else "The answer in the plane"
    return [Chart(title, drawn[1], canvas.image(drawn[0]))]


def draw(subject: Subject, side: int | None = None) -> tuple[Axes, str] | None:
    """The picture and its caption, if there is anything to draw."""
    problem, trace = subject.problem, subject.trace
    points = np.array(list(trace.path.values()) if subject.answer is None else [subject.answer])
    if problem is None or not problem.is_planar or not len(points) or not (abs(points) < WIDEST).all():
        return None
    axes = Figure((5.6, 5.0), layout="constrained").add_subplot()
    window, is_square = _window(points, trace.balls)
    axes.set(xlim=window[0], ylim=window[1], aspect="equal" if is_square else "auto")
    for label, j in ((axes.set_xlabel, 0), (axes.set_ylabel, 1)):
        name = printable(problem.variable(j))
        label(name if len(name) <= 40 else f"{name[:39]}…")
    handles, caption = _backdrop(axes, problem, window, side or SIDE)
    if balls := [ball for ball in trace.balls if _shows(*ball, window)]:
        for centre, radius in balls:
            axes.add_artist(Circle(tuple(centre), radius, fill=False, color=ORANGE, linewidth=0.9, alpha=0.8))
        handles.append(Line2D([], [], color=ORANGE, linestyle="", marker="o", fillstyle="none", label="moving balls"))
        caption += " A ball is where a step's model of a curved constraint holds; those of early steps are drawn."
        caption += " They are projected along the auxiliary variables." * bool(problem.auxiliary)
    if subject.answer is None:
        handles += axes.plot(*points.T, ".-", color=BLUE, markersize=7, label="iterates")
        handles += axes.plot(*points[0], "s", color=BLUE, markerfacecolor="white", label="start")
    last = "last iterate" if subject.answer is None else "answer"
    handles += axes.plot(*points[-1], "*", color=INK, markersize=11, label=last)
    if trace.broken:
        broken = np.array(list(trace.broken.values()))
        handles += axes.plot(*broken.T, "x", color=RED, markersize=8, markeredgewidth=2, label="fails a check")
    axes.figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return axes, caption.strip()


def _shows(centre: Array, radius: float, window: Array) -> bool:
    """Whether the circle crosses the window, and is not so large that it would take long to draw."""
    nearest, farthest = np.clip(centre, *window.T) - centre, abs(window.T - centre).max(axis=0)
    return math.hypot(*nearest) < radius < min(math.hypot(*farthest), 1e4 * np.ptp(window, axis=1).min())


def _window(points: Array, balls: list[tuple[Array, float]]) -> tuple[Array, bool]:
    """The limits of each axis, and whether both can have one scale. It takes in the balls that are not too large."""
    extent = np.ptp(points, axis=0)
    reach = extent.max() or max(1.0, abs(points).max())
    ends = [centre + sign * radius for centre, radius in balls if radius < 2 * reach for sign in (-1, 1)]
    shown = np.array([*points, *(end for end in ends if abs(end - points[-1]).max() < 4 * reach)])
    middle, spans = (shown.max(axis=0) + shown.min(axis=0)) / 2, np.ptp(shown, axis=0)
    is_square = spans.min() == 0 or spans.max() < 20 * spans.min()
    spans = np.maximum(spans, 0.75 * max(reach, spans.max())) if is_square else spans
    half = np.maximum(0.62 * spans, 1e-9 * abs(middle) + 1 / WIDEST)
    return np.array([middle - half, middle + half]).T, is_square


def _backdrop(axes: Axes, problem: ProblemView, window: Array, side: int) -> tuple[list[Any], str]:
    if problem.has_callables:
        return [], "There are no level sets: a callable is known only at the iterates."
    began = time.process_time()
    problem.at(window.mean(axis=1))
    affordable = math.sqrt(SECONDS * (side / SIDE) ** 2 / max(time.process_time() - began, 1e-6))
    if affordable < LEAST_SIDE <= side:
        return [], "There are no level sets: the problem is too slow to evaluate on a grid."
    xs, ys = (np.linspace(low, high, int(min(side, affordable))) for low, high in window)
    cells = [[problem.at(np.array([x, y])) for x in xs] for y in ys]
    depth = max(len(cell) for row in cells for cell in row)
    grid = np.array([[cell + [math.nan] * (depth - len(cell)) for cell in row] for row in cells])
    value, outside, *equalities = np.ma.masked_where(~(abs(grid) < WIDEST), grid).transpose(2, 0, 1)
    handles: list[Any] = []
    if value.count() and value.min() < value.max():
        levels = np.unique(np.quantile(value.compressed(), np.linspace(0.18, 0.97, 11) ** 2))
        axes.contour(xs, ys, value, levels, colors=GREY, linewidths=0.6, linestyles="solid", zorder=1.2)
        handles.append(Line2D([], [], color=GREY, linewidth=0.6, label="level sets"))
    if outside.count() and outside.max() > 0:
        axes.contourf(xs, ys, outside, [0, 2 * outside.max()], colors=SHADE)
        handles.append(Patch(color=SHADE, label="infeasible"))
    crossing = [row for row in equalities if row.count() and row.min() < 0 < row.max()]
    for row in crossing:
        axes.contour(xs, ys, row, [0], colors=INK, linewidths=1.2, linestyles="dashed")
    handles += [Line2D([], [], color=INK, linestyle="dashed", label="equality")] * bool(crossing)
    blanks = " Where the objective cannot be evaluated, the picture is blank." if value.mask.any() else ""
    return handles, f"The level sets are the objective's.{blanks}"
