"""multiprox check"""

import click

from . import output


@click.command()
@click.argument("paths", metavar="CERTIFICATE...", nargs=-1, required=True)
@click.option("--problem", "problem_path", metavar="FILE", help="Confirm that each certificate is about this problem.")
@click.option("--show-problem", is_flag=True, help="Print the problem that each certificate is about.")
@output.check_tolerance_option("[default: 1e-9 for a run, 1e-6 for an audit]")
@click.option("--kernel", "specs", multiple=True, metavar="FILE.py:NAME", help="Run and trust a kernel of your own.")
@output.precision_option
@output.radius_option
@output.json_option
def check(
    paths: tuple[str, ...],
    problem_path: str | None,
    show_problem: bool,
    specs: tuple[str, ...],
    tol: float | None,
    precision: int,
    radius: float | None,
    as_json: bool,
) -> int:
    """Verify certificates with the independent checker."""
    import certificates
    from certificates.plugins import load
    from certificates.verdict import EXIT_CODES, worst

    from .._progress import working

    try:
        kernels = [load(spec) for spec in specs]
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--kernel") from None
    problem = None
    if problem_path:
        from .._readers.problems import read_problem

        problem = read_problem(problem_path, assume_convex=True)  # convexity is the checker's to judge
    results = []
    for path in paths:
        try:
            with working("checking"):
                report = certificates.check(
                    path, tol=tol, precision=precision, problem=problem, radius=radius, kernels=kernels
                )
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
