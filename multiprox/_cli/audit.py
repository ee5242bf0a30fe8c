"""multiprox audit"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from . import output


@click.command()
@click.argument("path", metavar="PROBLEM")
@click.option("--solution", metavar="FILE", help="The answer: JSON, a vector, or a .sol file.")
@click.option("--solver", metavar="NAME", help="Run this CVXPY solver at its defaults, and audit its answer.")
@click.option("--iterates", metavar="FILE", help="A table of another program's iterates, to check step by step.")
@click.option("--certificate", metavar="FILE", help="Keep the certificate here; a name ending in .gz compresses it.")
@output.check_tolerance_option("The relative tolerance.  [default: 1e-6]")
@output.atol_option
@output.duals_option
@output.convex_option
@output.sense_option
@output.radius_option
@output.json_option
def audit(
    path: str,
    solution: str | None,
    solver: str | None,
    iterates: str | None,
    certificate: str | None,
    tol: float | None,
    atol: float,
    duals: bool,
    assume_convex: bool,
    sense: str | None,
    radius: float | None,
    as_json: bool,
) -> int:
    """Prove another solver's answer right or wrong, or check its iterates."""
    if [solution, solver, iterates].count(None) != 2:
        raise click.UsageError("give exactly one of --solution, --solver and --iterates")
    if iterates and (atol or duals):
        raise click.UsageError("--atol and --duals are for an answer, not for --iterates")
    from certificates.interface.verdicts import EXIT_CODES

    from .. import _audit
    from .._output.progress import working
    from .._readers.problems.by_suffix import read_problem

    problem = read_problem(path, assume_convex=assume_convex, sense=sense)
    for source in filter(None, (path, solution, iterates)):
        if certificate and Path(certificate).exists() and Path(certificate).samefile(source):
            raise click.UsageError(f"the certificate would overwrite {source}")
    with working("auditing"), _output_to_stderr(solver is not None):
        if iterates is None:
            report = _audit.audit(
                problem,
                solution,
                solver=solver,
                tol=tol,
                atol=atol,
                duals=duals,
                certificate=certificate,
                radius=radius,
            )
        else:
            report = _audit.audit_iterates(problem, iterates, tol=tol, certificate=certificate, radius=radius)
    if as_json:
        output.say_json(report.as_json())
    else:
        what = (
            f"the iterates in {iterates}" if iterates else f"the answer {'of' if solver else 'in'} {solver or solution}"
        )
        output.say(f"{problem.name or path}: {what}\n\n{report}")
    return EXIT_CODES[report.verdict]


@contextmanager
def _output_to_stderr(enabled: bool) -> Iterator[None]:
    """Solvers print from C even when told not to, which would spoil --json."""
    if not enabled:
        yield
        return
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
