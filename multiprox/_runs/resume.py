"""Takes up a run from its certificate. The old steps are copied, not judged: the checker sees them with the new."""

import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from certificates import Unreadable
from certificates.interface import files
from certificates.interface.files import FORMAT, Path, Truncated, parse, read_lines

from .._model.errors import InputError
from .._model.exact_arrays import Array, Record, unpack
from .._model.point import Point, evaluate
from .._model.problem import Problem
from .._model.result import Iteration
from .._solver.methods import METHODS
from .._solver.methods.gauss_newton import AcceleratedGaussNewton, GaussNewton
from .._solver.methods.rule import Rule
from .._solver.start.feasible import Start
from .certificate import point_record
from .journal import partial


@dataclass(frozen=True, eq=False)
class Past:
    """A run with at least one step. `history` has the values of g(F), and `rule` is ready for the next step."""

    path: str
    ended: bool
    header: Record
    start: Start
    history: list[Iteration]
    point: Point
    nu: Array
    rule: Rule

    def records(self, tol: float) -> Iterator[Record]:
        yield self.header | {"tol": tol}
        yield from islice(_records(self.path), 1, len(self.history) + 1)


def read_past(target: Path, problem: Problem, method: str | None, lipschitz: Array | None) -> tuple[str, Past | None]:
    """The run's method, and the run unless it took no step."""
    path = partial(target) if os.path.isfile(partial(target)) else os.fspath(target)
    try:
        return _read(path, problem, method, lipschitz)
    except (Unreadable, InputError) as error:
        raise InputError(f"cannot resume {path}: {error}") from None
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(f"cannot resume {path}: it is damaged ({error!r:.80})") from None


def _records(path: str) -> Iterator[Record]:
    with suppress(Truncated):
        for count, line in read_lines(path):
            with files.place(f"line {count}"):
                record = parse(line)
            yield record


def _read(path: str, problem: Problem, method: str | None, lipschitz: Array | None) -> tuple[str, Past | None]:
    records = _records(path)
    header = next(records, {})
    if [header.get("format"), header.get("kind", "run")] != [FORMAT, "run"] or header.get("version") not in (1, 2):
        raise InputError("it is not the certificate of a run")
    ours = json.loads(json.dumps(problem.record()))
    keys = ("variables", "sense", "auxiliary", "components", "kernel")
    if differing := [key for key in keys if not files.same(header["problem"].get(key), ours.get(key))]:
        raise InputError(f"it is about another problem: see its {', '.join(differing)}")
    name = files.choice(header["method"]["name"], METHODS, "method")
    if method not in (None, name):
        raise InputError(f"its method is {name}, and a run cannot change to {method}")
    if "start" not in header:
        return name, None

    history: list[Iteration] = []
    last, ended = header, False
    before = x = files.floats(header["start"], problem.n)
    for record in records:
        if ended := "end" in record:
            break
        if record["k"] != len(history) + 1:
            raise InputError(f"step {len(history) + 1} is missing")
        last, before, x = record, x, files.floats(record["y"], problem.n)
        base, claims = files.floats(record["base"], problem.n) if "base" in record else before, record["claims"]
        figures = claims["value"], claims["fejer"]["sigma"], float(np.linalg.norm(x - base))
        history.append(Iteration(record["k"], *map(files.float_number, (*figures, claims["kkt"]["stationarity"]))))
    if not history:
        return name, None

    slater = _point(problem, header, "slater") if "slater" in header else None
    pinched = files.floats(header["pinched"], problem.m) if "pinched" in header else np.zeros(problem.m)
    start = Start(_point(problem, header, "start"), slater, pinched, header.get("feasible") == "to-tolerance")
    if lipschitz is not None:
        for key, value in METHODS[name](problem, lipschitz).constants(start.point).items():
            if not np.allclose(unpack(value), unpack(header["method"][key]), rtol=1e-9, atol=0):
                raise InputError("it ran with another lipschitz, and a run cannot change its constants")
    rule = METHODS[name](problem, files.floats(last["alpha"], problem.m))
    if isinstance(rule, GaussNewton | AcceleratedGaussNewton):
        rule.resume(files.float_number(header["method"]["mu"]), len(history), before)
    point, nu = _point(problem, last, "y"), files.floats(last["nu"], problem.m)
    return name, Past(path, ended, header | {"problem": ours}, start, history, point, nu, rule)


def _point(problem: Problem, record: Record, key: str) -> Point:
    """A callable is known only by its name and its values, so these must come out as they were recorded."""
    point = evaluate(problem, files.floats(record[key], problem.n).copy())
    now, then = point_record(key, point).get(f"{key}_oracle", []), record.get(f"{key}_oracle", [])
    for new, old in zip(now, files.sized(then, len(now))):
        a, b = np.append(new[0], unpack(new[1])), np.append(old[0], files.floats(old[1], problem.n))
        if not point.finite or not abs(a - b).max() <= 1e-9 * abs(b).max():
            raise InputError("it is about another problem: a callable no longer gives the values that it recorded")
    return point
