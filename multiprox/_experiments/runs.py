"""One draw of the paper's comparison: a proved optimum, and each method's normalized gaps."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import certificates

from .. import _witnesses
from .._model.exact_arrays import Array, Record
from .._model.point import Point
from .._model.problem import Problem
from .._model.row_table import tabulate
from .._runs import certificate
from .._runs.solve import solve
from .._solver.loop import iterate
from .._solver.methods import METHODS
from .._solver.start.feasible import find_start
from .._solver.stepper import Step, Stepper
from .instances import random_minimax

N, STEPS = 100, 20
COMPARED = {"multiprox": "Multiprox", "pgnm": "PGNM", "apgnm": "APGNM"}
READINGS = {"1/3": 1 / 3, "1/9": 1 / 9}
"""The standard deviation of b: as the paper prints it, and with its variance in that place."""
WIDEST = 1e-7
"""Of an enclosure, relative to the first gap. The least gaps of the table are a thousand times larger."""


@dataclass(frozen=True, eq=False)
class Draw:
    reading: str
    m: int
    number: int
    lower: float
    upper: float
    gaps: dict[str, Array]
    """By method, (value - lower)/(first value - lower) at k = 0, 1, ..."""
    verdicts: dict[str, str]
    """By method, if the runs were checked."""


def run_draw(reading: str, m: int, number: int, seed: int, check: bool) -> Draw:
    """Both readings use the same random numbers."""
    problem = random_minimax(N, m, seed=[seed, m, number], deviation=READINGS[reading])
    best = solve(problem, method="accelerated")
    witnesses = _witnesses.enclose(problem, best.x, best.multipliers)
    lower, upper = (float(witnesses[key]["bound"]) if key in witnesses else np.nan for key in ("lower", "upper"))
    gaps, verdicts = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.jsonl" if check else None
        for method in COMPARED:
            values = _values(problem, method, path, witnesses)
            gaps[method] = (values - lower) / (values[0] - lower)
            if path:
                verdicts[method] = certificates.check(path, max_time=math.inf).verdict
    if not upper - lower <= WIDEST * (values[0] - lower):
        raise ArithmeticError(f"the optimum of draw {number} with m = {m} is only proved to be in [{lower}, {upper}]")
    return Draw(reading, m, number, lower, upper, gaps, verdicts)


@np.errstate(all="ignore")
def _values(problem: Problem, method: str, path: Path | None, witnesses: Record) -> Array:
    """The values of a run. Unlike `solve`, this ends its certificate with witnesses that are already known."""
    rows, rule = tabulate(problem), METHODS[method](problem, None)
    start = find_start(problem, rows, problem.start)
    values, lines = [rows.value(start.point.F)], []

    def observe(step: Step, previous: Point, value: float) -> bool:
        if path:
            lines.append(certificate.step_record(len(values), step, previous, rows, None))
        values.append(value)
        return len(values) > STEPS

    outcome = iterate(rule, Stepper(rows, start.pinched != 0), start.point, 0.0, STEPS, observe)
    if outcome.status != "stopped":
        raise ArithmeticError(f"{method} ended early on {problem.name}: {outcome.status}, {outcome.cause}")
    if path:
        header = certificate.header(problem, {"name": method} | rule.constants(start.point), 0.0, start)
        end = {"status": outcome.status, "steps": STEPS, "value": values[-1]} | witnesses
        with certificate.writing(path) as write:
            for record in (header, *lines, {"end": end}):
                write(record)
    return np.array(values)
