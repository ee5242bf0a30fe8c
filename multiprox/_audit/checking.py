"""Hands the records of an audit to the checker, and to a file if the user wants one."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from certificates import Report
from certificates.interface import Checker

from .._model.errors import InputError
from .._model.exact_arrays import Record
from .._model.problem import Problem
from .._readers.text import FilePath
from .._runs.certificate import writing
from .._witnesses import checker_of


def validate(tol: float | None, radius: float | None, atol: float = 0.0, max_time: float | None = None) -> None:
    """Before the search, which may be long."""
    if tol is not None and not 1e-30 <= tol < 1:
        raise InputError(f"tol must be from 1e-30 to below 1, not {tol}")
    if max_time is not None and not max_time > 0:
        raise InputError(f"max_time must be a positive number of seconds, not {max_time}")
    if not 0 <= atol < math.inf:
        raise InputError(f"atol must be finite and not negative, not {atol}")
    if radius is not None and not 0 <= radius < math.inf:
        raise InputError(f"radius must be finite and not negative, not {radius}")


def checker(problem: Problem, kernels: Sequence[Any] = ()) -> Checker:
    """The search's own, unless that runs kernels of the user's: a verdict takes on trust only those in `kernels`."""
    searched = checker_of(problem)
    return Checker(searched.record, kernels) if searched.kernels else searched


def checked(checker: Checker, records: Iterable[Record], certificate: FilePath | None, **options: Any) -> Report:
    if certificate is None:
        return checker.check(records, **options)
    with writing(certificate) as write:
        records = list(records)
        for record in records:
            write(record)
    return checker.check(records, **options)
