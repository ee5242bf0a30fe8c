"""multiprox solve"""

import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import click

from . import output


@click.command()
@click.argument("path", metavar="PROBLEM")
@click.option("--certificate", metavar="FILE", help="Keep the certificate here; a name ending in .gz compresses it.")
@click.option("--resume", is_flag=True, help="Go on from the steps in the certificate, by their method.")
@click.option("--method", metavar="NAME", help="The step rule; see docs/api.md.  [default: automatic]")
@click.option("--tol", default=1e-9, type=click.FloatRange(min=0), metavar="T", help="The relative gap to stop at.")
@click.option("--max-iter", default=10_000, type=click.IntRange(min=1), metavar="N", help="The most steps to take.")
@click.option("--max-time", default=30.0, type=click.FloatRange(min=0), metavar="S", help="CPU seconds for the steps.")
@output.convex_option
@output.sense_option
@output.radius_option
@output.precision_option
@output.json_option
def solve(
    path: str,
    certificate: str | None,
    resume: bool,
    method: str | None,
    tol: float,
    max_iter: int,
    max_time: float,
    assume_convex: bool,
    sense: str | None,
    radius: float | None,
    precision: int,
    as_json: bool,
) -> int:
    """Solve a problem file, and check the certificate of every step."""
    import certificates
    from certificates.interface.verdicts import EXIT_CODES

    from .._model.result import MESSAGES
    from .._output.progress import working
    from .._readers.problems.by_suffix import read_problem
    from .._runs.solve import solve

    if resume and not certificate:
        raise click.UsageError("--resume needs --certificate FILE, the run to go on from")
    problem = read_problem(path, assume_convex=assume_convex, sense=sense)
    if certificate and Path(certificate).exists() and Path(certificate).samefile(path):
        raise click.UsageError("the certificate would overwrite the problem file")
    with _kept_or_scratch(certificate) as target:
        deadline = time.thread_time() + max_time
        result = solve(
            problem,
            method=method,
            tol=tol,
            max_iter=max_iter,
            certificate=target,
            callback=lambda iteration, x: time.thread_time() >= deadline,
            progress=True,
            resume=resume,
        )
        if result.status == "stopped":
            remedy = "Add --resume, or raise --max-time," if certificate else "Raise --max-time"
            remedy += " to go on." + " --method accelerated is often faster." * (method != "accelerated")
            result = replace(result, message=f"The limit of {max_time:g} s was reached. {remedy}")
        with working(f"checking {result.iterations} steps"):
            report = certificates.check(str(result.certificate), precision=precision, radius=radius, max_time=math.inf)
    report = replace(report, notes=[*problem.notes, *report.notes])
    x = None if result.x is None else dict(zip(problem.names or (), result.x.tolist()))
    if as_json:
        figures = {"status": result.status, "message": result.message, "value": result.value, "x": x}
        run = {"iterations": result.iterations, "multipliers": dict(result.multipliers_by_label)}
        output.say_json(report.as_json() | figures | run)
    else:
        steps = f"{result.iterations} step" + "s" * (result.iterations != 1)
        how = ", resumed" if resume else f" of the method {method or 'automatic'}"
        output.say(f"{problem.name or path}: {result.status} after {steps}{how}")
        if result.message != MESSAGES["converged"]:
            output.say(result.message)
        if x is not None:
            output.say_values(f"Value {result.value:.12g} at", x)
        active = {label: nu for label, nu in result.multipliers_by_label.items() if nu}
        output.say_values("Nonzero multipliers (positive at an upper bound, negative at a lower one)", active)
        output.say(f"\n{report}")
    if report.verdict != "verified" or result.status == "converged":
        return EXIT_CODES[report.verdict]
    return output.NO_OPTIMUM if result.status in ("infeasible", "unbounded") else output.UNDECIDED


@contextmanager
def _kept_or_scratch(certificate: str | None) -> Iterator[str]:
    if certificate:
        yield certificate
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield str(Path(folder) / "run.jsonl")
        except BaseException as error:
            if hasattr(error, "__notes__"):  # on where the steps are kept
                error.__notes__ = ["With --certificate FILE, an unfinished run is kept and can be resumed."]
            raise
