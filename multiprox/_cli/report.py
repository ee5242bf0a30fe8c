"""multiprox report"""

from pathlib import Path
from typing import Any

import click

from . import output
from .check import checker_arguments, checker_options


@click.command()
@click.argument("path", metavar="CERTIFICATE")
@click.option("-o", "--output", "target", required=True, metavar="FILE.html", help="Where to write the page.")
@checker_options
@output.json_option
def report(path: str, target: str, as_json: bool, **options: Any) -> int:
    """Check a certificate, and show it as one page that opens offline."""
    from certificates.interface.verdicts import EXIT_CODES

    from .._output.files import blaming, replacing
    from .._output.progress import working

    page = Path(target)
    if page.is_dir() or not page.parent.is_dir():  # before the check, which may be long
        raise click.UsageError(f"cannot write {target}: {'it is a folder' if page.is_dir() else 'no such folder'}")
    for source in filter(None, (path, options["problem"], *(spec.rpartition(":")[0] for spec in options["kernels"]))):
        if page.exists() and Path(source).exists() and page.samefile(source):
            raise click.UsageError(f"the page would overwrite {source}")
    arguments = checker_arguments(**options)
    with working("checking") as show:
        from .. import _report

        subject = _report.examine(path, show, **arguments)
        show("drawing")
        text = _report.render(subject)
    with blaming(page), replacing(page) as temporary:
        Path(temporary).write_text(text, encoding="utf-8")
    if as_json:
        output.say_json({"file": path, "page": target, **subject.report.as_json()})
    else:
        output.say(f"{path}\n\n{subject.report}\n\nWrote {target}")
    return EXIT_CODES[subject.report.verdict]
