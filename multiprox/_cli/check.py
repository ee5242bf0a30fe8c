"""multiprox check"""

from typing import Any

import click

from . import output


def checker_options(command: Any) -> Any:
    options = [
        click.option("--problem", metavar="FILE", help="Confirm that the certificate is about this problem."),
        output.check_tolerance_option("[default: 1e-9 for a run, 1e-6 for an audit]"),
        click.option(
            "--kernel", "kernels", multiple=True, metavar="FILE.py:NAME", help="Run and trust a kernel of your own."
        ),
        output.precision_option,
        output.radius_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def checker_arguments(problem: str | None, kernels: tuple[str, ...], **rest: Any) -> dict[str, Any]:
    """From those options to the arguments of `certificates.check`."""
    from certificates.plugins import load

    try:
        rest["kernels"] = [load(spec) for spec in kernels]
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--kernel") from None
    if problem:
        from .._readers.problems import read_problem

        rest["problem"] = read_problem(problem, assume_convex=True)  # convexity is the checker's to judge
    return rest


@click.command()
@click.argument("paths", metavar="CERTIFICATE...", nargs=-1, required=True)
@click.option("--show-problem", is_flag=True, help="Print the problem that each certificate is about.")
@checker_options
@output.json_option
def check(paths: tuple[str, ...], show_problem: bool, as_json: bool, **options: Any) -> int:
    """Verify certificates with the independent checker."""
    import certificates
    from certificates.verdict import EXIT_CODES, worst

    from .._progress import working

    arguments = checker_arguments(**options)
    results = []
    for path in paths:
        try:
            with working("checking"):
                report = certificates.check(path, **arguments)
            shown = {"problem": certificates.describe(path)} if show_problem else {}
        except certificates.Unreadable as error:
            output.say(f"error: {error}", err=True)
            results.append({"file": path, "verdict": "unreadable", "error": str(error)})
            continue
        results.append({"file": path, **shown, **report.as_json()})
        if not as_json:
            output.say("\n\n".join([path, *shown.values(), str(report)]))
    verdict = worst(result["verdict"] for result in results)
    if as_json:
        output.say_json(results[0] if len(results) == 1 else {"verdict": verdict, "files": results})
    return EXIT_CODES[verdict]
