"""multiprox validate-kernel"""

import click

from . import output

SECONDS = click.FloatRange(min=0, min_open=True)


@click.command("validate-kernel")
@click.argument("spec", metavar="FILE.py:NAME")
@click.option("--seed", default=0, type=click.IntRange(min=0), metavar="N", help="Another seed tries other cases.")
@click.option("--points", default=300, type=click.IntRange(min=1), metavar="N", help="Places to search around.")
@click.option("--tol", default=1e-9, type=click.FloatRange(1e-12, 1e-3), metavar="T", help="The prox's accuracy.")
@click.option("--timeout", default=5.0, type=SECONDS, metavar="S", help="A call that takes this long is a hang.")
@click.option("--budget", default=16.0, type=SECONDS, metavar="S", help="Work for the search, in nominal seconds.")
@output.json_option
def validate_kernel(spec: str, seed: int, points: int, tol: float, timeout: float, budget: float, as_json: bool) -> int:
    """Search for faults in a kernel of your own.

    NAME is a kernel, or a class or function that makes one without arguments. The file's code is run.
    """
    from certificates.interface.verdicts import EXIT_CODES

    from .. import _validation
    from .._output.progress import working

    with working("searching for counterexamples"):
        report = _validation.validate_kernel(spec, seed=seed, points=points, tol=tol, timeout=timeout, budget=budget)
    if as_json:
        output.say_json(report.as_json())
    else:
        output.say(str(report))
    return EXIT_CODES[report.verdict]
