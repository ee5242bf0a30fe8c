"""The first line of a run's certificate."""

from dataclasses import dataclass
from typing import Any

from ...core.model import format
from ...core.model.format import Unreadable
from ...core.model.problem import Point, Problem
from ...core.numbers.vector import Array, Vector
from ..stack import evaluate
from ..terms import inherit


@dataclass(frozen=True)
class Rule:
    """What a method's steps promise."""

    constants: tuple[str, ...] = ()
    extrapolates: bool = False
    claims: bool = True
    proximal: bool = False  # each step may choose its own μ
    begins_plainly: bool = False  # the rates hold up to its first step with a base point
    momentum: bool = False  # the base points follow a fixed schedule, and the values may rise


METHODS = {
    "multiprox": Rule(("lipschitz",)),
    "backtracking": Rule(("alpha", "eta")),
    "adaptive": Rule(proximal=True),
    "external": Rule(claims=False),
    "accelerated": Rule(extrapolates=True, proximal=True),
    "automatic": Rule(extrapolates=True, proximal=True, begins_plainly=True),
    "pgnm": Rule(("mu",)),
    "apgnm": Rule(("mu",), extrapolates=True, momentum=True),
}


@dataclass(frozen=True)
class Method:
    name: str
    lipschitz: Array | None
    alpha: Array | None
    eta: float | None
    mu: float | None = None

    @property
    def rule(self) -> Rule:
        return METHODS[self.name]


@dataclass(frozen=True)
class Header:
    problem: Problem
    method: Method
    tol: float
    start: Point | None
    slater: Point | None
    pinched: Vector | None
    exactly_feasible: bool
    printed: Array | float = 0.0
    recovered: tuple[str, ...] = ()  # which of nu and alpha are guesses at those of the run


def read_point(problem: Problem, record: dict[str, Any], key: str, before: Point | None = None) -> Point:
    with format.place(key):
        x = Vector.of_floats(format.floats(record[key], problem.n))
        point = evaluate(problem, x, record.get(f"{key}_oracle"))
        if before:
            inherit(point, before)
        return point


def read_header(record: dict[str, Any], problem: Problem) -> Header:
    points = ["start", "slater"]
    optional = ["kind", "pinched", "feasible", "printed", "recovered", *points, *(f"{key}_oracle" for key in points)]
    format.fields(record, ["format", "version", "problem", "method", "tol"], optional)
    with format.place("method"):
        method = _read_method(record["method"], problem.m)
    with format.place("tol"):
        tol = format.float_number(record["tol"])
    with format.place("pinched"):
        pinched = Vector.of_floats(format.floats(record["pinched"], problem.m)) if "pinched" in record else None
    start, slater = (read_point(problem, record, key) if key in record else None for key in points)
    feasible = format.choice(record.get("feasible", "exactly"), ["exactly", "to-tolerance"], "feasibility")
    with format.place("printed"):
        printed = abs(format.floats(record["printed"], problem.n)) if "printed" in record else 0.0
    with format.place("recovered"):
        guesses = tuple(
            format.choice(k, ["nu", "alpha"], "key") for k in format.typed(record.get("recovered", []), list)
        )
    return Header(problem, method, tol, start, slater, pinched, feasible == "exactly", printed, guesses)


def _read_method(record: Any, m: int) -> Method:
    name = format.choice(format.typed(record, dict).get("name"), METHODS, "method")
    format.fields(record, ["name", *METHODS[name].constants])
    lipschitz, alpha = (format.floats(record[key], m) if key in record else None for key in ("lipschitz", "alpha"))
    eta, mu = (format.float_number(record[key]) if key in record else None for key in ("eta", "mu"))
    if eta is not None and eta <= 1:
        raise Unreadable("eta must be above 1")
    return Method(name, lipschitz, alpha, eta, mu)
