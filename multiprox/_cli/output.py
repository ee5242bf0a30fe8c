"""What the commands share: options, exit codes and printing."""

import json
from collections.abc import Mapping
from typing import Any

import click

USAGE, UNDECIDED, NO_OPTIMUM = 2, 3, 4
SHOWN = 20
COLOURS = {"Verdict: verified": "green", "Verdict: refuted": "red", "Verdict: undecided": "yellow"}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
convex_option = click.option(
    "--assume-convex", is_flag=True, help="Go on where convexity cannot be proved, and list the assumption."
)
sense_option = click.option(
    "--sense", type=click.Choice(["minimize", "maximize"]), help="For a problem file that leaves its sense open."
)
precision_option = click.option(
    "--precision", default=200, type=click.IntRange(53, 10_000), metavar="BITS", help="Of the checker's intervals."
)
atol_option = click.option(
    "--atol", default=0.0, type=click.FloatRange(0, 1e300), metavar="A", help="Accept this error in an audited value."
)
duals_option = click.option("--duals", is_flag=True, help="Let the verdict on an answer's duals count.")
radius_option = click.option(
    "--radius",
    type=click.FloatRange(min=0),
    metavar="R",
    help="For a lower bound, assume a minimizer within R of the last iterate.",
)


def time_option(text: str, default: float | None = None) -> Any:
    def positive(_: Any, __: Any, seconds: float | None) -> float | None:
        if seconds is not None and not seconds > 0:
            raise click.BadParameter("it must be a positive number of seconds")
        return seconds

    return click.option("--max-time", type=float, default=default, callback=positive, metavar="S", help=text)


def check_tolerance_option(text: str) -> Any:
    return click.option("--tol", type=click.FloatRange(1e-30, 1, max_open=True), metavar="T", help=text)


def say(text: str = "", err: bool = False) -> None:
    from certificates.interface.verdicts import printable

    for line in text.split("\n"):
        colour = next((colour for start, colour in COLOURS.items() if line.startswith(start)), None)
        click.secho(printable(line), fg=colour, bold=colour and True, err=err)


def say_json(result: Mapping[str, Any]) -> None:
    click.echo(json.dumps(result, allow_nan=False))


def say_values(title: str, values: Mapping[str, float]) -> None:
    from certificates.interface.verdicts import printable

    if values:
        shown = list(values)[:SHOWN]
        width = max(map(len, shown))
        say(f"\n{title}")
        for name in shown:
            say(f"  {printable(name):<{width}}  {values[name] + 0.0: .8g}")
        if len(values) > SHOWN:
            say(f"  ... and {len(values) - SHOWN} more; --json lists them")


def complain(message: str, verdict: str, as_json: bool, shown: bool = False) -> None:
    if not shown:
        say(f"error: {message}", err=True)
    if as_json:
        say_json({"verdict": verdict, "error": message})
