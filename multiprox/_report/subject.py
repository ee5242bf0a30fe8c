"""One fresh check of a certificate, with all that the page shows of it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from certificates import Report
from certificates.interface.figures import ProblemView, StepView, problem_of, watched

from .._model.exact_arrays import Array
from .trace import Trace


@dataclass(frozen=True)
class Subject:
    """`answer` is an audit's point, if it has a whole one."""

    file: str
    digest: str
    report: Report
    problem: ProblemView | None
    trace: Trace
    answer: Array | None


def examine(path: str | PathLike[str], show: Callable[[str], None] = lambda text: None, **options: Any) -> Subject:
    """`options` are those of `certificates.check`."""
    trace = Trace()

    def watch(step: StepView) -> None:
        nonlocal trace
        if step.k == 1:
            trace = Trace()
        trace.observe(step)
        show(f"checking step {step.k}")

    report = watched(path, watch, **options)
    problem = problem_of(path, report, options.get("kernels", ()))
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return Subject(Path(path).name, digest, report, problem, trace, problem.answer if problem else None)
