"""A report as text. Nothing here bears on a verdict."""

import html
import math
from decimal import ROUND_CEILING, Context
from typing import Any

Report = Any  # verdict.Report, which imports this module to print itself

SHOWN = 8
COLOURS = {"verified": "#1a7f37", "refuted": "#cf222e", "undecided": "#9a6700", "unreadable": "#57606a"}


def printable(text: str) -> str:
    """Text from a file, with control characters spelt out so that they cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def enclosure(report: Report) -> str:
    lower, upper = report.lower, report.upper
    if lower is None and upper is None:
        return "no bound is proved"
    if lower is None:
        return f"at most {upper!r}; no lower bound is proved"
    if upper is None:
        return f"at least {lower!r}; no upper bound is proved"
    if lower == upper:
        if not math.isfinite(lower):
            return f"{lower:+}"
        return f"{lower!r}, if the assumptions hold" if report.assumptions else f"exactly {lower!r}"
    return f"in [{lower!r}, {upper!r}], width {upper - lower:.1e}"


def _above(error: float) -> str:
    """To two digits, rounded up."""
    return f"{Context(prec=2, rounding=ROUND_CEILING).create_decimal(error):.1e}" if error else "0"


def summary(report: Report) -> str:
    lines, audit, tol = [], report.kind == "audit", report.tol or 0
    if report.checks:
        title = f"At a tolerance of {tol:g}" if audit else f"Worst margin (passes down to {-tol:g})"
        lines.append(f"{'Check':<18}{'Outcome':<16}{title}")
    for name, outcome in report.checks.items():
        # An exact comparison can fail with no margin of its own.
        telling = outcome.margin is not None and (outcome.status != "failed" or outcome.margin < -tol)
        detail = [f"{outcome.margin:9.1e} at step {outcome.step}"] if telling else []
        lines.append(f"{name:<18}{outcome.status:<16}{'; '.join(filter(None, [*detail, outcome.note]))}")
    lines += ["", *[f"Answer: {report.value!r}"] * (audit and report.value is not None)]
    lines.append(f"Optimum: {enclosure(report)}")
    if report.absolute_error is not None:
        relative = "" if report.relative_error is None else f", or {_above(report.relative_error)} of the optimum"
        lines.append(f"Error: at most {_above(report.absolute_error)}{relative}")
    lines += [f"Duals: {report.duals}"] * (report.duals is not None)
    lines += [f"Note: {note}" for note in report.notes]
    for title, entries in (("Assumed", report.assumptions), ("Failed", report.failures), ("Open", report.undecided)):
        lines += [f"{title}: {getattr(entry, 'message', entry) if audit else entry}" for entry in entries[:SHOWN]]
        if len(entries) > SHOWN:
            lines.append(f"{title}: and more; --json lists them")
        elif title == "Assumed" and not entries:
            lines.append("Assumed: nothing")
    held = f"; {report.steps_verified} of {report.steps} steps hold" if report.steps else ""
    condition = ", under the assumptions above" if report.assumptions and report.verdict == "verified" else ""
    status = f"; the run's status is {report.status}" if report.status not in (None, "converged") else ""
    caveat = f"; {report.caveat}" if report.caveat else ""
    if audit:
        who = "the problem is" if report.verdict == "verified" else "the solver claims"
        status = "" if report.status in (None, "optimal") else f"; {who} {report.status.replace('_', ' ')}"
    lines.append(f"Verdict: {report.verdict}{condition}{held}{status}{caveat}")
    return "\n".join(printable(line.rstrip()) for line in lines)


def headline(report: Report) -> str:
    first = (report.failures or report.undecided)[:1]
    reasons = [entry.message if report.kind == "audit" else str(entry) for entry in first]
    assumed = [f"assumptions: {len(report.assumptions)}"] * bool(report.assumptions)
    return printable(
        "; ".join([report.verdict, f"optimum: {enclosure(report)}", *assumed, *reasons, *filter(None, [report.caveat])])
    )


def as_html(report: Report) -> str:
    """For a notebook: the summary, under its last line as a banner."""
    *lines, verdict = html.escape(summary(report)).split("\n")
    banner = f"background:{COLOURS[report.verdict]};color:white;padding:.4em .8em;font-weight:bold"
    body = "\n".join(lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><div style="{banner}">{verdict}</div>'
        f'<pre style="white-space:pre-wrap;padding:.6em .8em">{body}</pre></div>'
    )
