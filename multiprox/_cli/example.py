"""multiprox example"""

import shlex
from importlib.resources import files

import click

from . import output


@click.command()
@click.argument("path", metavar="[FILE]", default="depot.toml")
@output.json_option
def example(path: str, as_json: bool) -> int:
    """Write a problem file to start from, by default depot.toml."""
    text = (files("multiprox") / "_examples" / "depot.toml").read_bytes()
    try:
        with open(path, "xb") as file:
            file.write(text)
    except FileExistsError:
        raise click.UsageError(f"{path} exists; give another name, as in: multiprox example mine.toml") from None
    if as_json:
        output.say_json({"file": path})
    else:
        output.say(f"Wrote {path}. Solve and check it with:\n\n  multiprox solve {shlex.quote(path)}")
    return 0
