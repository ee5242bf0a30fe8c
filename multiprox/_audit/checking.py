"""Writes a certificate and hands it to the checker."""

import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import certificates

from .._model.errors import InputError
from .._model.exact_arrays import Record
from .._model.problem import Problem
from .._readers.text import FilePath
from .._runs.certificate import writing


def validate(tol: float | None, radius: float | None, atol: float = 0.0) -> None:
    """Before the search, which may be long."""
    if tol is not None and not 1e-30 <= tol < 1:
        raise InputError(f"tol must be from 1e-30 to below 1, not {tol}")
    if not 0 <= atol < math.inf:
        raise InputError(f"atol must be finite and not negative, not {atol}")
    if radius is not None and not 0 <= radius < math.inf:
        raise InputError(f"radius must be finite and not negative, not {radius}")


def header(problem: Problem, kind: str) -> Record:
    return {"format": "multiprox-certificate", "version": 2, "kind": kind, "problem": problem.record()}


def checked(
    records: Iterable[Record], certificate: FilePath | None, tol: float | None, radius: float | None, **options: Any
) -> certificates.Report:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "audit.jsonl" if certificate is None else certificate
        with writing(path) as write:
            for record in records:
                write(record)
        return certificates.check(path, tol=tol, radius=radius, **options)
