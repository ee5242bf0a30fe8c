"""Hands files to an executor, and sees that each ends with a report."""

import os
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import closing
from dataclasses import replace
from typing import Any

from certificates import Report
from certificates.interface.files import Path
from certificates.interface.tolerances import validate

from .._model.errors import InputError
from .files import gather, unchecked
from .worker import Job, check_file, check_job, digest

TRIES = 2
MOST_JOBS, MOST_BYTES = 1024, 256 << 20  # on their way at one time


def check_many(
    paths: Path | Iterable[Path],
    executor: Executor | None = None,
    *,
    tol: float | None = None,
    precision: int = 200,
    problem: Any = None,
    radius: float | None = None,
    kernels: Sequence[Any] = (),
    atol: float = 0.0,
    duals: bool = False,
    max_time: float | None = None,
    callback: Callable[[str, Report], object] | None = None,
) -> dict[str, Report]:
    """Checks files, and the certificates in folders, here or on any `concurrent.futures` executor.

    Every file gets a report, by its path. One that is no certificate is "unreadable"; one whose check crashed or
    was lost, like an empty folder, is "undecided". `callback(path, report)` sees each as it ends. The other options
    are those of `certificates.check`, and a kernel may also be given as "FILE.py:NAME".
    """
    found = gather([paths] if isinstance(paths, str | os.PathLike) else paths)
    if not found:
        raise InputError("there is no certificate to check")
    options = settings(tol, precision, radius, kernels, problem, atol, duals, max_time)
    reports = {}
    with closing(outcomes(found, executor, options)) as ends:
        for name, report in ends:
            reports[name] = report
            if callback:
                callback(name, report)
    return {name: reports[name] for name in found}


def settings(
    tol: float | None,
    precision: int,
    radius: float | None,
    kernels: Sequence[Any],
    problem: Any = None,
    atol: float = 0.0,
    duals: bool = False,
    max_time: float | None = None,
) -> dict[str, Any]:
    """The checker's options, as they can travel."""
    if isinstance(kernels, str) or not isinstance(kernels, Sequence):
        raise InputError("kernels must be a list, as in kernels=[MyKernel()]")
    validate(tol, precision, radius, [kernel for kernel in kernels if not isinstance(kernel, str)], atol, max_time)
    kernels = [os.path.abspath(k) if isinstance(k, str) and ":" in k else k for k in kernels]
    record = problem.record() if hasattr(problem, "record") else problem
    options = {"tol": tol, "atol": atol, "duals": duals, "precision": precision, "radius": radius}
    return options | {"problem": record, "kernels": kernels, "max_time": max_time}


def outcomes(
    found: dict[str, Report | None],
    executor: Executor | None,
    options: dict[str, Any],
    obstacle: Callable[[], str | None] = lambda: None,
) -> Generator[tuple[str, Report], None, None]:
    """In the order in which they end. `obstacle` says why the executor will never answer, if so."""
    waiting: deque[Job] = deque()
    for name, report in found.items():
        if report is None and executor and (fingerprint := digest(name)):
            waiting.append(Job(name, os.path.abspath(name), fingerprint))
        elif report is None and os.path.exists(name) and not os.path.isfile(name):
            yield name, unchecked("unreadable", f"{name}: it is not a regular file; save the certificate to one")
        else:
            yield name, report or check_file(name, name, options)
    if executor:
        yield from _dispatch(waiting, executor, options, obstacle)


def _dispatch(
    waiting: deque[Job], executor: Executor, options: dict[str, Any], obstacle: Callable[[], str | None]
) -> Generator[tuple[str, Report], None, None]:
    running: dict[Future[Report | None], tuple[Job, int]] = {}
    unseen, losses, sent = set(), Counter[str](), 0
    try:
        while waiting or running:
            while waiting and len(running) < MOST_JOBS and sent < MOST_BYTES:
                job = waiting.popleft()
                future, size = _submit(executor, job, options, job.name in unseen)
                running[future], sent = (job, size), sent + size
            wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            done = [future for future in running if future.done()]  # `wait` can miss one that was cancelled
            if not done and (reason := obstacle()):
                for job in (*(job for job, _ in running.values()), *waiting):
                    yield job.name, unchecked("undecided", reason)
                return
            for future in done:
                job, size = running.pop(future)
                sent -= size
                error = CancelledError() if future.cancelled() else future.exception()
                if error is None and isinstance(report := future.result(), Report):
                    yield job.name, report
                    continue
                losses[job.name] += error is not None or job.name in unseen
                if error is None:
                    unseen.add(job.name)
                if losses[job.name] < TRIES:
                    waiting.appendleft(job)
                else:
                    yield job.name, unchecked("undecided", f"its check was lost {TRIES} times, last to {error!r:.300}")
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Executor, job: Job, options: dict[str, Any], whole: bool) -> tuple[Future[Report | None], int]:
    """The future, and the bytes sent with it. An executor's refusal is the future's exception."""
    try:
        if whole:
            with open(job.path, "rb") as file:
                job = replace(job, content=file.read())
        return executor.submit(check_job, job, options), len(job.content or b"")
    except Exception as error:
        refused: Future[Report | None] = Future()
        refused.set_exception(error)
        return refused, 0
