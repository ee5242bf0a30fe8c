"""The charts of figures by step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from certificates import Report

from . import canvas
from .canvas import AMBER, BLUE, GREEN, GREY, INK, ORANGE, PALETTE, PURPLE, RED, Chart
from .series import Sample
from .subject import Subject
from .trace import LINES, Trace

DOTTED = 40  # lines of up to this many samples show each one
COLUMNS = 150  # components are pooled into at most this many
BOUNDS = {  # the sharper one is dotted because it can lie on another
    "explicit": ("explicit bound", PURPLE, "dashed"),
    "online": ("online bound", ORANGE, "dashed"),
    "paper": ("the paper's bound", ORANGE, "dashed"),
    "finite": ("both bounds, which agree without constraints", ORANGE, "dashed"),
    "sharper": ("sharper bound", GREEN, "dotted"),
}


class Line(NamedTuple):
    name: str
    samples: list[Sample]
    colour: str
    style: str = "solid"


def of_run(subject: Subject) -> list[Chart]:
    if not subject.trace.method:
        return []
    return [_gap(subject), _multipliers(subject), _distances(subject), *_curvatures(subject)]


def _lines(title: str, caption: str, lines: Sequence[Line], steps: int) -> Chart:
    lines = [line for line in lines if line.samples]
    if not lines:
        return Chart(title, "The checker could not compute these figures.")
    axes = canvas.new_axes()
    canvas.step_axis(axes, steps)
    height = canvas.log_axis(axes, np.array([value for line in lines for _, value in line.samples]))
    for line in lines:
        k, values = np.array(line.samples).T
        marker = "." if len(k) == 1 or (len(k) <= DOTTED and line.style == "solid") else ""
        look: dict[str, Any] = {
            "linestyle": line.style,
            "linewidth": 2.2 if line.style == "dotted" else 1.5,
            "marker": marker,
        }
        axes.plot(canvas.position(k, steps), height(values), color=line.colour, **look)
    return Chart(title, caption, canvas.image(axes), [(line.name, line.colour, line.style) for line in lines])


def _bounds(subject: Subject, check: str) -> tuple[list[Line], str]:
    """The check's bounds, and a sentence on those that are missing."""
    found, outcome = subject.trace.group(check), subject.report.checks.get(check)
    lines = [Line(name, found[key].samples(), *look) for key, (name, *look) in BOUNDS.items() if key in found]
    note = outcome and outcome.note
    if not lines:
        return [], f" No bound is drawn: {note or 'the checker could not compute one'}."
    return lines, f" Note: {note}." if note else ""


def _gap(subject: Subject) -> Chart:
    report, trace, problem = subject.report, subject.trace, subject.problem
    gaps, (lines, missing) = trace.series["gap", ""].samples(), _bounds(subject, "rate")
    caption = f"How much worse each iterate's value is than that of the reference point u, the last iterate.{missing}"
    if lines and "explicit" not in trace.group("rate"):
        caption += " The explicit bound needs Lipschitz constants, and a Slater point if there are constraints."
    maximize = problem is not None and problem.maximize
    best = report.upper if maximize else report.lower
    if trace.first and best is not None and math.isfinite(best):
        rest = trace.first.u_above(-best if maximize else best)
        name = f"gap to the proved {'upper' if maximize else 'lower'} bound"
        lines.append(Line(name, [(k, gap + rest) for k, gap in gaps], GREY))
    return _lines("The gap and its rate bounds", caption, [*lines, Line("gap to u", gaps, BLUE)], report.steps)


def _multipliers(subject: Subject) -> Chart:
    lines, missing = _bounds(subject, "multiplier-bound")
    caption = f"σ is the inverse of the step size: αᵀν, plus the weight of any proximal term.{missing}"
    if "sharper" in subject.trace.group("multiplier-bound"):
        caption += " The sharper bound is on ‖ν‖, and is carried over to σ by αᵀν ≤ ‖α‖‖ν‖."
    lines.append(Line("σ", subject.trace.series["sigma", ""].samples(), BLUE))
    return _lines("σ and its bounds", caption, lines, subject.report.steps)


def _distances(subject: Subject) -> Chart:
    caption = "The distance from each iterate to u. In the paper's method, it grows only if σ = 0 or "
    line = Line("‖x − u‖", subject.trace.series["distance", ""].samples(), BLUE)
    return _lines("Fejér distances", caption + "the step's value is better than u's.", [line], subject.report.steps)


def _curvatures(subject: Subject) -> list[Chart]:
    trace, title = subject.trace, "Curvatures by step"
    if not trace.lined:
        return [Chart(title, "Every component is affine, so the model needs no curvature.")]
    series = trace.group("alpha").items()
    styles = ["solid", "dashed", "dotted"]  # so that equal curvatures all show
    lines = [Line(name, s.samples(), PALETTE[i], styles[i % 3]) for i, (name, s) in enumerate(series)]
    caption = "The curvature α that the model gave each component that is not affine."
    chart = _lines(title, caption, lines, subject.report.steps)
    return [chart] if len(trace.lined) <= LINES else [chart, _ranges(trace)]


def _ranges(trace: Trace) -> Chart:
    pools = np.array_split(np.array(trace.lined), min(COLUMNS, len(trace.lined)))
    least, greatest, last = trace.curvatures
    where = [rows[0] + 1 for rows in pools]
    low, high, end = np.array([[least[rows].min(), greatest[rows].max(), last[rows].max()] for rows in pools]).T
    axes = canvas.new_axes()
    height = canvas.log_axis(axes, np.concatenate([low, high]))
    axes.vlines(where, height(low), height(high), color=GREY)
    axes.plot(where, height(end), ".", color=BLUE)
    axes.set_xlabel("component")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    caption = "" if len(trace.lined) <= COLUMNS else f"Each column pools up to {len(pools[0])} components."
    legend = [("range over the run", GREY, "solid"), ("at the last step", BLUE, "dot")]
    return Chart("Curvatures by component", caption, canvas.image(axes), legend)


def margins(subject: Subject) -> list[Chart]:
    """One chart for each check that has a margin, or that does not pass."""
    report, charts = subject.report, []
    for check, outcome in report.checks.items() if subject.trace.method else ():
        samples = subject.trace.series["margin", check].samples()
        flagged = {status: marks(subject, check, status) for status in ("undecided", "failed")}
        if samples or any(flagged.values()):
            worst = [] if outcome.margin is None or outcome.step is None else [(outcome.step, outcome.margin)]
            charts.append(Chart(check, image=_margin(report, samples, worst, flagged)))
    return charts


def marks(subject: Subject, check: str, status: str) -> list[Sample]:
    """The trace has the steps. The report adds what came before the first and after the last."""
    series = subject.trace.series[status, check]
    entries = subject.report.failures if status == "failed" else subject.report.undecided
    outside = {
        e.step for e in entries if e.check == check and not (series and series.first <= e.step <= series.last[0])
    }
    return series.samples() + [(k, -math.inf) for k in sorted(outside)]


def _margin(report: Report, samples: list[Sample], worst: list[Sample], flagged: dict[str, list[Sample]]) -> str:
    tol, axes = report.tol or 1e-9, canvas.new_axes(3.3, 2.0)
    unit = min(1e-17, tol / 1e4)

    def height(margin: Any) -> Any:
        return np.sign(margin) * np.log10(1 + np.minimum(np.abs(margin), 10) / unit)

    def draw(points: list[Sample], **style: Any) -> None:
        if points:
            k, values = np.array(points).T
            axes.plot(canvas.position(k, report.steps), height(values), **style)

    edge, name = 1.1 * height(10), f"{tol:.0e}".replace("-0", "-").replace("-", "−")
    canvas.step_axis(axes, report.steps)
    axes.set_ylim(-edge, edge)
    ticks = {-tol: f"−{name}", 0: "0", tol: name} | ({-1: "−1", 1: "1"} if tol < 1e-2 else {})
    axes.set_yticks(height(np.array(list(ticks))), list(ticks.values()))
    axes.axhspan(-edge, height(-tol), color=RED, alpha=0.07, linewidth=0)
    draw(samples, color=BLUE, linewidth=1.1, marker="." if len(samples) <= DOTTED else "", markersize=4)
    draw(flagged["undecided"], color=AMBER, linestyle="", marker="D", markersize=4)
    draw(flagged["failed"], color=RED, linestyle="", marker="x", markersize=5, markeredgewidth=1.5)
    draw(worst, color=INK, linestyle="", marker="o", markersize=9, fillstyle="none")
    return canvas.image(axes)
