"""multiprox check"""

import glob
import os
from collections import Counter
from contextlib import ExitStack, closing
from typing import Any

import click

from . import output


def checker_options(command: Any) -> Any:
    options = [
        click.option("--problem", metavar="FILE", help="Confirm that the certificate is about this problem."),
        output.sense_option,
        output.check_tolerance_option("[default: 1e-9 for a run, 1e-6 for an audit]"),
        click.option(
            "--kernel", "kernels", multiple=True, metavar="FILE.py:NAME", help="Run and trust a kernel of your own."
        ),
        output.atol_option,
        output.duals_option,
        output.precision_option,
        output.radius_option,
        output.time_option("Seconds for each certificate.  [default: by its size]"),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def checker_arguments(problem: str | None, sense: str | None, kernels: tuple[str, ...], **rest: Any) -> dict[str, Any]:
    """From those options to the arguments of `certificates.check`."""
    from certificates.interface.twins import load

    try:
        rest["kernels"] = [load(spec) for spec in kernels]
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--kernel") from None
    if problem:
        from .._readers.problems.by_suffix import read_problem

        rest["problem"] = read_problem(problem, assume_convex=True, sense=sense)  # the checker judges convexity
    elif sense:
        raise click.UsageError("--sense goes with --problem")
    return rest


@click.command()
@click.argument("paths", metavar="CERTIFICATE...", nargs=-1, required=True)
@click.option("--show-problem", is_flag=True, help="Print the problem that each certificate is about.")
@checker_options
@click.option("-j", "--jobs", type=click.IntRange(min=1), metavar="N", help="Check this many files at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Check them on this Dask cluster.")
@output.json_option
def check(
    paths: tuple[str, ...], show_problem: bool, jobs: int | None, scheduler: str | None, as_json: bool, **options: Any
) -> int:
    """Verify certificates, and folders of them, with the independent checker."""
    if scheduler is not None and (jobs or not scheduler.strip()):
        raise click.UsageError("--scheduler takes an address such as tcp://HOST:8786, and goes without --jobs")
    paths = tuple(found for path in paths for found in _expanded(path))
    from certificates.interface.verdicts import EXIT_CODES, worst

    from .._batch.dispatch import settings
    from .._batch.files import gather

    # Kernels are loaded here so that a fault shows at once, and again by name wherever a file is checked.
    arguments = checker_arguments(**options)
    arguments["kernels"] = options["kernels"]
    arguments = settings(**arguments)
    found = gather(paths)
    single = len(paths) == 1 and found == {paths[0]: None}
    results = _results(found, arguments, jobs, scheduler, single, show_problem, as_json)
    verdict, counts = worst(r["verdict"] for r in results), Counter(r["verdict"] for r in results)
    if as_json:
        tally = {name: counts[name] for name in EXIT_CODES}
        output.say_json(results[0] if single else {"verdict": verdict, "counts": tally, "files": results})
    elif not single:
        output.say(f"\nVerdict: {verdict}; " + ", ".join(f"{counts[v]} {v}" for v in EXIT_CODES if counts[v]))
    return EXIT_CODES[verdict]


def _results(
    found: dict[str, Any],
    arguments: dict[str, Any],
    jobs: int | None,
    scheduler: str | None,
    single: bool,
    show_problem: bool,
    as_json: bool,
) -> list[dict[str, Any]]:
    """Prints each as it ends. Ctrl-C leaves the rest undecided."""
    from .._batch import executors
    from .._batch.dispatch import outcomes
    from .._batch.files import unchecked
    from .._output.progress import waiting, working

    results: dict[str, dict[str, Any]] = {}

    def finish(path: str, report: Any) -> None:
        results[path] = _result(path, report, show_problem)
        if not as_json:
            _say(results[path], report, single)

    if single and not scheduler:
        with waiting() as show:
            (end,) = outcomes(found, None, arguments | {"_show": show})
        finish(*end)
        return list(results.values())
    try:
        with ExitStack() as stack:
            if scheduler:
                executor, obstacle = stack.enter_context(executors.cluster(scheduler))
                ends = outcomes(found, executor, arguments, obstacle)
            else:
                pool = stack.enter_context(executors.Processes(min(jobs or 1, len(found))))
                ends = outcomes(found, pool, arguments)
            stack.enter_context(closing(ends))
            while len(results) < len(found):
                # The live line is taken down before each print, which may go to the same terminal.
                with working("checking" if single else f"checked {len(results)} of {len(found)}"):
                    end = next(ends)
                finish(*end)
    except KeyboardInterrupt:
        if single:
            raise
        for path in [path for path in found if path not in results]:
            finish(path, unchecked("undecided", "interrupted"))
    return [results[path] for path in found]


def _result(path: str, report: Any, show_problem: bool) -> dict[str, Any]:
    from certificates import describe

    if report.verdict == "unreadable":
        return {"file": path, "verdict": "unreadable", "error": report.undecided[0].message}
    was_read = not any(entry.check == "file" for entry in report.undecided)
    return {"file": path, **({"problem": describe(path)} if show_problem and was_read else {}), **report.as_json()}


def _say(result: dict[str, Any], report: Any, single: bool) -> None:
    from certificates.interface.verdicts import headline, printable

    path, problem = printable(result["file"]), [result["problem"]] if "problem" in result else []
    if "error" in result:
        output.say(f"{'error:' if single else 'unreadable'} {printable(result['error'])}", err=single)
    elif single:
        output.say("\n\n".join([path, *problem, str(report)]))
    else:
        reasons = [printable(entry.message) for entry in report.undecided if entry.check == "file"]
        detail = reasons[0] if reasons else headline(report).partition("; ")[2]
        status = "" if report.status in (None, "converged", "optimal") else f"; status {printable(report.status)}"
        output.say("\n".join([f"{report.verdict:<10} {path}: {detail}{status}", *problem]))


def _expanded(path: str) -> list[str]:
    """The shells of Windows leave wildcards to the program."""
    is_pattern = ("*" in path or "?" in path) and not os.path.lexists(path)
    return (is_pattern and sorted(glob.glob(path.replace("[", "[[]")))) or [path]
