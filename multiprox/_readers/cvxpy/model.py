"""A CVXPY problem as definitions, boxes and cones, with the way back to its variables and constraints."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from ..._model.assembly import Assembly, Statement
from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.forms import Form
from ..._model.problem import Problem
from ..answers.solver_claim import Claim
from . import constraints
from .claims import Answer
from .converter import Converter, TooManyDivisors
from .geometric import is_geometric, logarithms
from .linear import Missing
from .reference import Evaluation
from .variables import Layout, distinct_names, full_value, layouts


class Misfit(InputError):
    """A variable's value is one that its attributes rule out, and that no point of the translation has."""


@dataclass(frozen=True)
class Model:
    """Of a geometric program, `problem` has the logarithms of the variables.

    It then minimizes factor · exp(shift) · f^power for the objective f, where `power` is 1, or −1 for a maximum. With
    a power of 0 it has log f instead. In any other problem, `power` is None.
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
    factor: float
    shift: float


def translate(original: Any, answer: Answer | None = None, atol: float = 0.0) -> Model:
    """Only with an answer may it be a geometric program. Its objective then depends on that, and on `atol`."""
    with suppress(TooManyDivisors):
        return _translated(original, answer, atol, exact_quotients=True)
    return _translated(original, answer, atol, exact_quotients=False)


def _translated(original: Any, answer: Answer | None, atol: float, exact_quotients: bool) -> Model:
    if not (variables := original.variables()):
        raise InputError("the problem has no variables")
    found, names = layouts(variables), dict(zip(map(id, variables), distinct_names(variables)))
    with _placed(None, "the problem"):
        geometric = answer is not None and is_geometric(original)
    own = [f"log({name})" if geometric else name for layout in found for name in layout.names]
    if len(set(own)) < len(own):
        raise InputError("the name of one variable is that of an entry of another")
    if not own:
        raise InputError("the problem's variables have no entries")
    assembly = Assembly(own)
    read = Converter(found, assembly, exact_quotients)
    sides = logarithms(found, read) if geometric else None
    sign, label = -1 if isinstance(original.objective, cp.Maximize) else 1, "the objective"
    power, factor, shift = None, 1.0, 0.0
    with _placed(read, label):
        objective = (sides[sign] if sides else read).real(original.objective.expr).scaled(sign)
        _require_dcp(original.objective, geometric)
        if sides and answer and "unbounded" in answer.status:  # only its logarithm can fall without bound
            power, label = 0, f"the logarithm of {label}"
        elif sides:
            power, (factor, shift) = sign, _units(original, answer, atol if sign < 0 else 0, sign)
            label = f"{factor * math.exp(shift):.9g} over {label}" if sign < 0 else label
            objective = sides[1].define("exp", 1, objective + Form.of([shift])).scaled(factor)

    def stated(constraint: Any, place: str) -> Statement:
        with _placed(read, place):
            statement = constraints.stated(read, sides, constraint, names)
            _require_dcp(constraint, geometric)
        return assembly.state(statement)

    listed = [stated(constraint, f"constraints[{k}]") for k, constraint in enumerate(original.constraints)]
    indicated = {id(c): stated(c, f"indicators[{k}]") for k, c in enumerate(read.indicated)}  # the list may grow
    attributes: dict[tuple[int, str], Statement] = {}
    for k, layout in enumerate(found):
        with _placed(read, f"the attributes of {(name := names[id(layout.variable)])}"):
            attributes |= {(k, w): assembly.state(s) for w, s in constraints.attributes(read, sides, layout, name)}
    read.afford(assembly.terms + len(objective.rows))
    notes = [*read.notes] + [f"the certificate is about {label}, in the variables' logarithms"] * geometric
    sense = "maximize" if sign < 0 and not power else "minimize"
    with _placed(read, "the problem"):
        problem = assembly.problem(objective, label, sense=sense, assumed=_few(read.assumed), notes=_few(notes))
    domains = [s for s in assembly.statements if s.implied]
    return Model(problem, found, listed, attributes, indicated, domains, power, factor, shift)


@np.errstate(all="ignore")
def _units(original: Any, answer: Answer | None, atol: float, power: int) -> tuple[float, float]:
    """A factor and a shift that keep the exponential near 1, and the objective f in its own units.

    For the answer's value v, v(v + atol)/f is within atol of its least value just if f is of its greatest.
    """
    if answer is None or answer.status != "optimal":
        return 1.0, 0.0
    values = [(v, full_value(v, stored)) for v, stored in zip(original.variables(), answer.values)]
    value = Evaluation(values)(original.objective.expr).item()
    return (value + atol, -power * math.log(value)) if 1e-150 < value < 1e150 else (1 + atol, 0.0)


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
        name, change, size = layout.variable.name(), abs(layout.value(numbers) - value), abs(value)
        if (change > 1e-8 * size + 1e-14 * (top := size.max(initial=0)) + 1e-10 * min(top, 1)).any():
            raise Misfit(f"the value of {name} is {change.max():.3g} from any that its attributes allow")
        if (change > 0).any():
            notes.append(f"the value of {name} was made symmetric, by a change of {change.max():.2g}")
    x = np.concatenate(parts)
    return x if model.power is None else np.log(x), notes


@np.errstate(all="ignore")
def claim_of(original: Any, model: Model, answer: Answer) -> Claim:
    if answer.status != "optimal":
        return Claim(answer.status, notes=answer.notes)
    (x, notes), objective = point_of(model, answer.values), answer.objective
    (rows, nu, others), problem = _multipliers(original, model, answer), model.problem
    if model.power:  # CVXPY's duals are those of the objective's logarithm
        nu = nu * problem.evaluate(problem.point(np.where(np.isfinite(x), x, 0)))[0][0]
        unit = Fraction(model.factor) * Fraction(math.exp(model.shift))
        objective = unit * objective**model.power if objective else None
    point = [v if finite else None for v, finite in zip(x.tolist(), np.isfinite(x).tolist())]
    return Claim("optimal", point, objective, dict(zip(rows.tolist(), nu.tolist())), True, answer.notes + notes, others)


def duals_of(original: Any, model: Model, nu: Array) -> list[Array]:
    """The multipliers of each constraint's entries. Entries that share a row get equal parts of its multiplier."""
    distinct = {id(c): s.rows + 1 for c, s in zip(original.constraints, model.constraints)}
    counts = np.bincount(np.concatenate([[0], *distinct.values()]), minlength=len(nu) + 1)
    shares = np.append(0, nu) / np.maximum(counts, 1)
    return [s.signs * shares[s.rows + 1] for s in model.constraints]


def _multipliers(original: Any, model: Model, answer: Answer) -> tuple[np.ndarray, Array, int]:
    """Rows of F, their multipliers, and how many duals belong to no row of their own.

    Entries that share a row add up their duals, if each has one and the sum would hide no wrong sign.
    """
    rows, values, repeats, others = [np.zeros(0, int)], [np.zeros(0)], [np.zeros(0, int)], answer.other_duals
    distinct = {id(each[0]): each for each in zip(original.constraints, model.constraints, answer.duals)}
    for constraint, s, duals in distinct.values():
        if duals and (given := constraints.multipliers(constraint, duals)) is not None:
            usable = (s.repeats == 1) | (s.kind == "==") | ((s.kind == "<=") & (given >= 0))
            rows.append(s.rows)
            values.append(s.signs * given)
            repeats.append(s.repeats * usable)
        elif duals:
            others += np.size(duals[0])
    kept, m = np.concatenate(rows) >= 0, model.problem.m
    row, nu, count = np.concatenate(rows)[kept], np.concatenate(values)[kept], np.concatenate(repeats)[kept]
    whole = (count > 0) & (np.bincount(row[count > 0], minlength=m)[row] == count)
    priced = np.unique(row[whole])
    return priced, np.bincount(row, nu, m)[priced], others + int((~whole).sum())
