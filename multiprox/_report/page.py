"""Puts a check into words, and fills the template. Every text that goes into it is escaped there."""

import math
from importlib import metadata, resources
from typing import Any

import jinja2

from certificates import Report
from certificates.interface.tolerances import TOLERANCE
from certificates.interface.verdicts import COLOURS, KEPT, enclosure, printable

from . import canvas, charts, plane
from .series import WHOLE
from .subject import Subject

LISTED = 50  # entries of an audited answer
LONGEST = 2000  # characters of any one text

MEANINGS = {
    "problem": "The certificate is about the given problem file.",
    "convexity": "Each component is convex, and g does not decrease in the curved ones.",
    "feasibility": "The constraints hold.",
    "sign": "The multipliers of curved components are not negative.",
    "stationarity": "Each step is a stationary point of its model.",
    "subgradient": "The multiplier is a subgradient of g at the model.",
    "majorization": "The model lies above F at the new iterate.",
    "descent": "The value falls as far as the method promises.",
    "fejer": "Each step nears the reference point as its gap requires.",
    "multiplier-bound": "σ and ν are within their bounds.",
    "claims": "The solver's own figures agree with the recomputed ones.",
    "chain": "The steps follow one another, and the method, to the end.",
    "rate": "The gap is within its rate bounds.",
    "enclosure": "The witnesses prove what they claim.",
    "objective": "The reported objective is the value at the point.",
    "optimality": "The solver's claim agrees with what is proved.",
}


def render(subject: Subject) -> str:
    report, problem = subject.report, subject.problem
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["text"] = _text
    template = environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8"))
    with canvas.styled():
        pictures = {"plane": plane.chart(subject), "charts": charts.of_run(subject), "margins": charts.margins(subject)}
        statement = problem.text().split("\n") if problem else []
    return template.render(
        pictures,
        subject=subject,
        report=report,
        title=(problem and problem.name) or subject.file,
        colour=COLOURS[report.verdict],
        meaning=_meaning(report),
        optimum=_optimum(subject).partition(", width "),
        notes=_notes(subject),
        facts=_facts(subject),
        statement=statement,
        checks=_checks(subject),
        answer=_answer(subject),
        is_thinned=report.steps > WHOLE,
        kept=KEPT,
        version=metadata.version("multiprox"),
    )


def _text(value: Any) -> str:
    text = str(value)
    return printable(text[:LONGEST]) + f"… ({len(text) - LONGEST} more characters)" * (len(text) > LONGEST)


def _meaning(report: Report) -> str:
    if report.verdict != "verified":
        entry = (report.failures or report.undecided)[0]
        where = f"The check “{entry.check}” " + ("fails" if report.failures else "is left open")
        return f"{where}{f' at step {entry.step}' * bool(report.steps)}: {entry.message}."
    if report.kind == "audit":
        meaning = f"The solver's claim holds, at a tolerance of {report.tol:g}"
    else:
        meaning = "Every step passes every check that applies" if report.steps else "The proof holds"
    meaning += ", under the assumptions below." if report.assumptions else "."
    if report.kind == "run" and report.status not in ("converged", "infeasible", "unbounded"):
        meaning += f" The run does not claim to have converged: its status is {report.status}."
    return meaning


def _optimum(subject: Subject) -> str:
    report, maximize = subject.report, subject.problem is not None and subject.problem.maximize
    if report.lower == report.upper and report.lower in (math.inf, -math.inf):
        return f"none: the problem is {'infeasible' if (report.lower > 0) != maximize else 'unbounded'}"
    return enclosure(report)


def _notes(subject: Subject) -> list[str]:
    report = subject.report
    if subject.trace.method == "external" and report.verdict != "verified" and (report.tol or 1) < TOLERANCE:
        hint = f"this check is stricter than an audit of iterates, whose default is --tol {TOLERANCE:g}"
        return [hint, *report.notes]
    return report.notes


def _facts(subject: Subject) -> dict[str, str]:
    report, audit = subject.report, subject.report.kind == "audit"
    facts = {
        "Value at the answer" if audit else "Last value": report.value is not None and repr(report.value + 0.0),
        "The solver claims": report.status,
        "Method": subject.trace.method,
        "Steps": report.steps and f"{report.steps:,}",
        "Steps that hold": report.verdict != "verified" and report.steps and f"the first {report.steps_verified:,}",
        "Checked with": report.tol and f"tolerance {report.tol:g}, {report.precision} bits",
    }
    if not report.steps_verified and facts["Steps that hold"]:
        facts["Steps that hold"] = "not even the first"
    return {name: str(fact) for name, fact in facts.items() if fact}


def _checks(subject: Subject) -> list[dict[str, Any]]:
    rows = []
    for name, outcome in subject.report.checks.items():
        remarks = [outcome.note] if outcome.note else []
        for status in ("failed", "undecided"):
            if series := subject.trace.series[status, name]:
                span = f"{series.count:,} steps, from {series.first:,} to" if series.count > 1 else "step"
                remarks.append(f"{status if status != outcome.status else ''} at {span} {series.last[0]:,}")
        rows.append({"name": name, "outcome": outcome, "meaning": MEANINGS.get(name, ""), "remarks": remarks})
    return rows


def _answer(subject: Subject) -> list[tuple[str, str]]:
    if subject.answer is None or subject.problem is None:
        return []
    shown, more = subject.answer[:LISTED].tolist(), len(subject.answer) - LISTED
    rows = [(subject.problem.variable(j), repr(x)) for j, x in enumerate(shown)]
    return rows + [(f"… and {more:,} more", "")] * (more > 0)
