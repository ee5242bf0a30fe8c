"""A CVXPY problem as definitions, boxes and cones, with the way back to its variables and constraints."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from ..._model.assembly import Assembly, Statement
from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.problem import Problem
from ..answers.solver_claim import Claim
from . import constraints
from .claims import Answer, without_a_point
from .converter import Converter
from .geometric import is_geometric, logarithms
from .linear import Missing
from .variables import Layout, distinct_names, full_value, layouts

MIRRORED_WITHIN = 1e-8  # of the largest entry; CVXPY's own test of a value is absolute, at 1e-10


class Misfit(InputError):
    """A variable's value is one that its attributes rule out, and that no point of the translation has."""


@dataclass(frozen=True)
class Model:
    """Of a geometric program, `problem` has the logarithms of the variables.

    It then minimizes the objective's `power`: 1, or −1 for a maximum, or 0 for the logarithm. Otherwise that is None.
    """

    problem: Problem
    layouts: list[Layout]
    constraints: list[Statement]
    """By position in the CVXPY problem."""
    attributes: dict[tuple[int, str], Statement]
    """By the variable's position, and nonneg, nonpos, lower bound, upper bound, PSD or NSD."""
    indicated: dict[int, Statement]
    """The constraints inside indicators, by Python's `id`."""
    domains: list[Statement]
    power: int | None


def translate(original: Any) -> Model:
    if not (variables := original.variables()):
        raise InputError("the problem has no variables")
    found, names = layouts(variables), dict(zip(map(id, variables), distinct_names(variables)))
    with _placed(None, "the problem"):
        geometric = is_geometric(original)
    own = [f"log({name})" if geometric else name for layout in found for name in layout.names]
    if len(set(own)) < len(own):
        raise InputError("the name of one variable is that of an entry of another")
    if not own:
        raise InputError("the problem's variables have no entries")
    assembly = Assembly(own)
    read = Converter(found, assembly)
    sides = logarithms(found, read) if geometric else None
    sign, power, label = -1 if isinstance(original.objective, cp.Maximize) else 1, None, "the objective"
    with _placed(read, "the objective"):
        objective = (sides[sign] if sides else read).real(original.objective.expr).scaled(sign)
        _require_dcp(original.objective, geometric)
        if sides:  # Only its logarithm can fall without bound.
            power = 0 if "unbounded" in (without_a_point(original.status) or "") else sign
            label = {0: "the logarithm of ", 1: "", -1: "the reciprocal of "}[power] + label
            objective = sides[1].define("exp", 1, objective) if power else objective

    def stated(constraint: Any, place: str) -> Statement:
        with _placed(read, place):
            statement = constraints.stated(read, sides, constraint, names)
            _require_dcp(constraint, geometric)
        return assembly.state(statement)

    listed = [stated(constraint, f"constraints[{k}]") for k, constraint in enumerate(original.constraints)]
    indicated = {id(c): stated(c, f"indicators[{k}]") for k, c in enumerate(read.indicated)}  # the list may grow
    attributes = {}
    for k, layout in enumerate(found):
        with _placed(read, f"the attributes of {(name := names[id(layout.variable)])}"):
            attributes |= {(k, w): assembly.state(s) for w, s in constraints.attributes(read, sides, layout, name)}
    notes = [*read.notes, f"the certificate is about {label}, in the logarithms of the variables"][
        : None if sides else -1
    ]
    sense = "maximize" if sign < 0 and not power else "minimize"
    with _placed(read, "the problem"):
        problem = assembly.problem(objective, label, sense=sense, assumed=_few(read.assumed), notes=_few(notes))
    return Model(problem, found, listed, attributes, indicated, [s for s in assembly.statements if s.implied], power)


def _few(texts: Any) -> list[str]:
    return [*texts][:5] + [f"and {len(texts) - 5} more of these kinds"] * (len(texts) > 5)


@contextmanager
def _placed(read: Converter | None, place: str) -> Iterator[None]:
    if read:
        read.place = place
    try:
        yield
    except Missing as error:
        raise InputError(f"{place}: Multiprox lacks {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except RecursionError:
        raise InputError(f"{place} is nested too deeply") from None
    except MemoryError:
        raise InputError(f"{place} is too large for the memory") from None
    except (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(f"{place} cannot be read ({type(error).__name__}: {error!s:.200})") from error


def _require_dcp(part: Any, geometric: bool) -> None:
    if not geometric and not part.is_dcp():
        raise InputError("it does not follow the DCP rules, so it may not be convex")


@np.errstate(all="ignore")
def point_of(model: Model, values: list[Any]) -> tuple[Array, list[str]]:
    """The problem's own variables, and notes on each value that had to be changed for them."""
    parts, notes = [], []
    for layout, stored in zip(model.layouts, values):
        value = full_value(layout.variable, stored)
        parts.append(numbers := layout.numbers(value))
        change = abs(layout.value(numbers) - value).max(initial=0)
        if change > MIRRORED_WITHIN * abs(value).max(initial=0):
            raise Misfit(f"the value of {layout.variable.name()} is {change:.3g} from any that its attributes allow")
        if change > 0:
            notes.append(f"the value of {layout.variable.name()} was made symmetric, by a change of {change:.2g}")
    x = np.concatenate(parts)
    return x if model.power is None else np.log(x), notes


@np.errstate(all="ignore")
def claim_of(original: Any, model: Model, answer: Answer) -> Claim:
    if answer.status != "optimal":
        return Claim(answer.status, notes=answer.notes)
    (x, notes), objective, m = point_of(model, answer.values), answer.objective, model.problem.m
    placed, others = [], answer.other_duals
    for constraint, statement, duals in zip(original.constraints, model.constraints, answer.duals):
        if duals and (nu := constraints.multipliers(constraint, duals)) is not None:
            placed.append(
                (statement.rows, statement.signs * nu, statement.repeats, np.full(len(nu), statement.kind == "<="))
            )
        elif duals:
            others += np.size(duals[0])

    # The entries that share a row add up their duals, if all have one and none hides a wrong sign.
    rows, nu, repeats, signed = map(np.concatenate, zip(*placed, (np.zeros(0, int),) * 4))
    rows, nu, repeats, signed = (each[rows >= 0] for each in (rows, nu, repeats, signed > 0))
    whole = np.bincount(rows[~(signed & (nu < 0) & (repeats > 1))], minlength=m)[rows] == repeats
    sums, priced = np.bincount(rows, nu, m), np.unique(rows[whole])
    if model.power is not None:  # CVXPY's duals are those of the objective's logarithm
        sums = sums * (model.problem.evaluate(model.problem.point(np.nan_to_num(x)))[0][0] if model.power else 1)
        objective = objective**model.power if objective and model.power else None
    point = [Fraction(v) if finite else None for v, finite in zip(x.tolist(), np.isfinite(x).tolist())]
    duals = dict(zip(priced.tolist(), sums[priced].tolist()))
    return Claim("optimal", point, objective, duals, True, answer.notes + notes, others + int((~whole).sum()))
