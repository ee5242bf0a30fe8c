"""One fresh check of a certificate, with all that the page shows of it."""

import hashlib
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import certificates
from certificates.core.model import format
from certificates.core.model.problem import Problem
from certificates.core.numbers.arithmetic import Undecidable
from certificates.judging.checker import read_first, reader
from certificates.judging.lines import read_lines
from certificates.judging.steps.run import Run

from .._model.exact_arrays import Array
from .trace import Trace


@dataclass(frozen=True)
class Subject:
    """`answer` is an audit's point, if it has a whole one."""

    file: str
    digest: str
    report: certificates.Report
    problem: Problem | None
    trace: Trace
    answer: Array | None


def examine(path: str | PathLike[str], show: Callable[[str], None] = lambda text: None, **options: Any) -> Subject:
    """`options` are those of `certificates.check`."""
    trace = Trace()

    def watch(run: Run) -> None:
        nonlocal trace
        if run.ledger.step == 1:  # the checker starts again when it raises its precision
            trace = Trace()
        trace.observe(run)
        show(f"checking step {run.ledger.step}")

    report = certificates.check(path, _watch=watch, **options)
    problem, answer = None, None
    with suppress(Undecidable, RecursionError), closing(read_lines(path)) as lines, np.errstate(all="ignore"):
        first, problem = read_first(lines, reader(options.get("kernels", ())))
        if report.kind == "audit" and None not in (entries := first["answer"].get("point", [None])):
            answer = format.vector(entries, problem.n - problem.auxiliary).floats
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return Subject(Path(path).name, digest, report, problem, trace, answer)
