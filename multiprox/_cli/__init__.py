"""The command line: one file per command. Each imports its machinery only when it runs, so that --help is quick."""

import errno
import gc
import io
import sys

import click

from .audit import audit
from .check import check
from .example import example
from .output import UNDECIDED, USAGE, complain
from .report import report
from .reproduce import reproduce
from .solve import solve
from .startup import hasten
from .validate_kernel import validate_kernel


@click.group(
    commands=[example, solve, check, report, audit, validate_kernel, reproduce],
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
    except (click.Abort, KeyboardInterrupt) as error:
        complain(_noted("interrupted", error.__cause__ or error), "undecided", as_json)
    except SystemExit:  # click's answer to a closed pipe
        pass
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        message = _noted(f"{error.filename or 'writing'}: {error.strerror or error}", error)
        complain(message, "undecided" if full else "unreadable", as_json)
        return UNDECIDED if full else USAGE
    except ValueError as error:
        complain(str(error), "unreadable", as_json)
        return USAGE
    except Exception as error:
        complain(_noted(f"Multiprox stopped on a fault of its own: {error!r}", error), "undecided", as_json)
    return UNDECIDED


def _noted(message: str, error: BaseException) -> str:
    return ". ".join([message, *getattr(error, "__notes__", ())])


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    hasten(sys.argv[1:])
    code = run(sys.argv[1:])
    gc.freeze()  # spares the collection at the exit
    sys.exit(code)
