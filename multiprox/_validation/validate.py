"""`validate_kernel`: run the search apart from the caller, and account for a call that never came back."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from certificates.interface.twins import load

from .._model.errors import InputError
from . import isolation
from .evidence import Violation
from .isolation import Abandoned, Board, Interruption
from .recipes import recipes
from .report import Finding, KernelReport
from .search import Options, Search
from .subject import Subject, described, invocation

OVERRUN = 10  # a search that takes this many times its nominal seconds is ended, as undecided


def validate_kernel(
    kernel: Any, *, seed: int = 0, points: int = 300, tol: float = 1e-9, timeout: float = 5.0, budget: float = 16.0
) -> KernelReport:
    """Searches for a counterexample to each law of a convex kernel and its prox.

    `kernel` is an object with `dim`, `value(z)` and `prox(z, step)`, a class or function that makes one without
    arguments, or the text "FILE.py:NAME". The laws are tried around `points` places, within a `budget` of work, which
    is counted in nominal seconds and not on a clock. `tol` is the relative error of the prox that counts as rounding.
    A call that takes `timeout` seconds is a hang.
    """
    options = _checked(Options(seed, points, tol, timeout, budget))
    name, places = label(kernel), recipes(int(seed), int(points))
    preamble = f"# kernel = the {name} that was validated"
    if isinstance(kernel, str):
        preamble = f"from certificates.interface.twins import load\nkernel = load({kernel!r})"

    def work(board: Board, send: Callable[[Any], None]) -> None:
        try:
            with np.errstate(all="ignore"):
                board.post("loading the kernel", patience=3)
                subject = _subject(kernel, board)
                Search(subject, name, preamble, options, send).run(places)
        except Abandoned:
            raise
        except InputError as error:
            send(error)
        except BaseException as error:
            send(RuntimeError(f"the validation of {name} stopped on {described(error)}"))

    patience = OVERRUN * budget + 3 * timeout
    report, stop = (isolation.in_process if isolation.CAN_FORK else isolation.in_thread)(work, timeout, patience)
    if stop and stop.suspect_fork and not isinstance(kernel, str):
        report, stop = isolation.in_thread(work, timeout, patience)
    if isinstance(report, Exception):
        raise report
    report = report or KernelReport(name, seed)
    return replace(report, undecided=[*report.undecided, _finding(stop, preamble)]) if stop else report


def label(kernel: Any) -> str:
    return kernel if isinstance(kernel, str) else getattr(kernel, "__name__", type(kernel).__name__)


def _subject(kernel: Any, board: Board) -> Subject:
    if isinstance(kernel, str):
        try:
            kernel = load(kernel)
        except ValueError as error:
            raise InputError(str(error)) from None
    try:
        is_factory = isinstance(kernel, type) or (callable(kernel) and not hasattr(kernel, "prox"))
        return Subject(kernel() if is_factory else kernel, board)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"making {label(kernel)} or reading its attributes raised {described(error)}") from None


def _checked(options: Options) -> Options:
    for name, value, least in (("seed", options.seed, 0), ("points", options.points, 1)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    if not 1e-12 <= options.tol <= 1e-3:
        raise InputError(f"tol must be from 1e-12 to 1e-3, not {options.tol!r}")
    if not (0 < options.timeout < math.inf and 0 < options.budget < math.inf):
        raise InputError("timeout and budget must be positive numbers of seconds")
    return replace(options, seed=int(options.seed))


def _finding(stop: Interruption, preamble: str) -> Finding:
    if stop.cause == isolation.TOO_SLOW:
        return Finding(
            "budget",
            "the kernel's calls take far longer than their work suggests; raise the budget, or ask for fewer points",
        )
    check, message = "hang" if stop.hang else "crash", f"{stop.member} {stop.cause}"
    if not len(stop.z):
        return Finding(check, message)
    inputs, call = invocation(stop.member, stop.z, stop.step)
    if stop.member.startswith("twin"):
        call = f"from certificates.precise import Number\nkernel.{stop.member}([Number(entry) for entry in z])"
    return Violation(message, inputs, call).finding(check, preamble)
