"""Writing a run as a certificate: see docs/certificate-format.md."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from .._model.components import Function
from .._model.exact_arrays import Array, Record, pack
from .._model.point import Point
from .._model.problem import Problem
from .._model.row_table import Rows
from .._output.files import JsonLines, replacing
from ..kernels import Separable

if TYPE_CHECKING:  # an audit writes certificates too, and need not load the solver
    from .._solver.start.feasible import Start
    from .._solver.stepper import Step


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Callable[[Record], None]]:
    """Yields write(record), for a certificate that is of no use unless it is whole."""
    with replacing(path) as temporary, JsonLines(temporary, path) as lines:
        yield lines.write


def header(problem: Problem, method: Record, tol: float, start: Start | None) -> Record:
    record = {
        "format": "multiprox-certificate",
        "version": 2,
        "kind": "run",
        "problem": problem.record(),
        "method": method,
        "tol": tol,
    }
    if start:
        record |= point_record("start", start.point)
        record |= point_record("slater", start.slater) if start.slater else {}
        record |= {"pinched": pack(start.pinched)} if start.pinched.any() else {}
        record |= {"feasible": "to-tolerance"} if start.tolerant else {}
    return record


def step_record(k: int, step: Step, previous: Point, rows: Rows, slater: Point | None) -> Record:
    value, curved = rows.value(step.point.F), list(step.base.problem.curved)
    dual = rows.conjugate(step.nu, step.H) - float(step.nu @ step.H)
    claims = {
        "value": value,
        "descent": {"change": value - rows.value(step.base.F), "bound": -step.sigma * step.t},
        "kkt": {"stationarity": float(abs(step.residual).max()), "subgradient": rows.value(step.H) + dual},
        "sign": float(step.nu[curved].min()) if curved else None,
        "fejer": {"sigma": step.sigma, "slack": value + dual - step.mu * step.t},
        "multiplier_bound": _multiplier_bound(step, rows, slater),
    }
    record = {"k": k} | ({} if step.base is previous else point_record("base", step.base))
    record |= point_record("y", step.point) | {"nu": pack(step.nu), "alpha": pack(step.alpha)}
    return record | ({"mu": step.mu} if step.mu else {}) | {"claims": claims}


def point_record(key: str, point: Point) -> Record:
    """A point, with the values of the callables there."""
    oracle = []
    for i, component in point.problem.curved.items():
        if isinstance(component, Function):
            gradient: Array = point.J.T @ (np.arange(len(point.F)) == i)
            oracle.append([float(point.F[i]), pack(gradient)])
    return {key: pack(point.x)} | ({f"{key}_oracle": oracle} if oracle else {})


def _multiplier_bound(step: Step, rows: Rows, slater: Point | None) -> Record | None:
    """The paper's bound on sigma."""
    kernel, alpha = Separable(step.base.problem.kernel), np.linalg.norm(step.alpha)
    if not (rows.boxed | rows.fenced | rows.thin).any():
        depth, bound = None, kernel.lipschitz * alpha
    elif slater is None:
        return None
    else:
        depth, D = kernel.sdist(slater.F), np.linalg.norm(slater.x - step.base.x)
        slope = np.sqrt((step.base.absolute**2).sum()) + (3 * np.sqrt(2 * step.t) + D) * alpha / 2
        bound = kernel.lipschitz * max(alpha, 8 * (slope / depth) ** 2 * (depth + alpha * D**2 / 2))
    return {"sdist": depth, "bound": float(bound)} if math.isfinite(bound) else None
