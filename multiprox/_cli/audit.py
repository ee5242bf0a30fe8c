"""multiprox audit"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from . import output


@click.command()
@click.argument("path", metavar="PROBLEM")
@click.option("--solution", metavar="FILE", help="The answer: a solver's own file, JSON, a table or an array.")
@click.option("--solver", metavar="NAME", help="Run this CVXPY solver at its defaults, and audit its answer.")
@click.option("--iterates", metavar="FILE", help="A table of another program's iterates, to check step by step.")
@click.option(
    "--method",
    type=click.Choice(["multiprox", "proximal-gradient", "fista"]),
    help="The method that made the --iterates.  [default: multiprox]",
)
@click.option("--certificate", metavar="FILE", help="Keep the certificate here; a name ending in .gz compresses it.")
@output.check_tolerance_option("The relative tolerance.  [default: 1e-6]")
@output.atol_option
@output.duals_option
@output.convex_option
@output.sense_option
@output.radius_option
@output.time_option("Stop after this many seconds, with the bounds found so far.", 600.0)
@output.json_option
def audit(
    path: str,
    solution: str | None,
    solver: str | None,
    iterates: str | None,
    method: str | None,
    certificate: str | None,
    tol: float | None,
    atol: float,
    duals: bool,
    assume_convex: bool,
    sense: str | None,
    radius: float | None,
    max_time: float,
    as_json: bool,
) -> int:
    """Prove another solver's answer right or wrong, or check its iterates. With neither, prove the optimum."""
    if [solution, solver, iterates].count(None) < 2:
        raise click.UsageError("give at most one of --solution, --solver and --iterates")
    if iterates and (atol or duals):
        raise click.UsageError("--atol and --duals are for an answer, not for --iterates")
    if method and not iterates:
        raise click.UsageError("--method names the method that made the --iterates")
    for source in filter(None, (path, solution, iterates)):
        if certificate and Path(certificate).exists() and Path(certificate).samefile(source):
            raise click.UsageError(f"the certificate would overwrite {source}")
    from certificates.interface.verdicts import EXIT_CODES

    from .._output.deadline import within
    from .._output.progress import waiting

    options: dict[str, Any] = {"tol": tol, "certificate": certificate, "radius": radius}
    if iterates is None:
        options |= {"solution": solution, "solver": solver, "atol": atol, "duals": duals}
    else:
        options["method"] = method
    reading = {"assume_convex": assume_convex, "sense": sense}
    with waiting() as show, _output_to_stderr():
        report = within(max_time, partial(_audit_file, path, reading, iterates, options), show)
    if as_json:
        output.say_json(report.as_json())
    else:
        what = f"the answer in {solution}" if solution else f"the answer of {solver}" if solver else "the optimum"
        output.say(f"{report.name or path}: {f'the iterates in {iterates}' if iterates else what}\n\n{report}")
    return EXIT_CODES[report.verdict]


def _audit_file(path: str, reading: dict[str, Any], iterates: str | None, options: dict[str, Any]) -> Any:
    from .._output.stage import stage
    from .._readers.problems.by_suffix import read_problem

    problem = read_problem(path, **reading)
    if iterates is None:
        from .._audit.answers import audit

        return audit(problem, **options)
    from .._audit.iterates import audit_iterates

    stage("checking the iterates")
    return audit_iterates(problem, iterates, **options)


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Solvers print from C even when told not to, which would spoil --json."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
