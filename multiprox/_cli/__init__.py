"""The command line: one file per command. Each imports its machinery only when it runs, so that --help is quick."""

import io
import sys

import click

from .audit import audit
from .check import check
from .output import UNDECIDED, USAGE, complain
from .report import report
from .reproduce import reproduce
from .solve import solve
from .validate_kernel import validate_kernel


@click.group(
    commands=[solve, check, report, audit, validate_kernel, reproduce],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100},
    epilog="Exit codes: 0 verified, 1 refuted, 2 unreadable input or wrong usage, 3 undecided or unfinished, "
    "4 proved infeasible or unbounded.",
)
@click.version_option(package_name="multiprox")
def commands() -> None:
    """Convex optimization you can check."""


def run(arguments: list[str]) -> int:
    """Returns the exit code. Python and click both use 1 for a crash, which here would mean refuted."""
    as_json = "--json" in arguments
    try:
        return commands.main(arguments, "multiprox", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        complain(error.format_message(), "unreadable", as_json, shown=True)
        return USAGE
    except (click.Abort, KeyboardInterrupt):
        complain("interrupted", "undecided", as_json)
    except SystemExit:  # click's answer to a closed pipe
        pass
    except OSError as error:
        complain(f"{error.filename or 'writing'}: {error.strerror or error}", "unreadable", as_json)
        return USAGE
    except ValueError as error:
        complain(str(error), "unreadable", as_json)
        return USAGE
    except Exception as error:
        complain(f"Multiprox stopped on a fault of its own: {error!r}", "undecided", as_json)
    return UNDECIDED


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
