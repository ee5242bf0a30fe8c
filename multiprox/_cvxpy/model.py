"""A CVXPY problem as a `Problem`, with the way back to its variables and constraints."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import InputError
from .._formulas import expression as ex
from .._formulas.source import Source, shorten
from .._problem import Problem
from .._readers.lowering import Row, assemble, compare
from . import losses
from .atoms import NOUGHT, Converter, Missing, Nodes, constants

REFUSED = ("boolean", "integer", "complex", "imag", "hermitian", "PSD", "NSD")


@dataclass(frozen=True)
class Model:
    problem: Problem
    entries: list[tuple[Any, np.ndarray]]
    """Each variable with the places of its free entries, column by column: the variables of `problem`."""
    rows: list[tuple[Any, list[tuple[range, float]]]]
    """Each constraint and its entries, column by column: rows of F, and a factor from their multipliers to its dual."""


def convert(problem: Any) -> Model:
    if not problem.variables():
        raise InputError("the problem has no variables")
    entries = [(variable, _free_entries(variable)) for variable in problem.variables()]
    repeated, own, nodes = Counter(variable.name() for variable, _ in entries), [], {}
    for variable, places in entries:
        name = variable.name() + f" (id {variable.id})" * (repeated[variable.name()] > 1)
        names = np.array(_indexed(name, variable.shape), dtype=object)[places].tolist()
        flat = np.full(variable.size, NOUGHT, dtype=object)
        flat[places] = list(map(ex.variable, names))
        own += names
        nodes[variable.id] = flat.reshape(variable.shape, order="F")
    if len(set(own)) < len(own):
        raise InputError("the name of one variable is that of an entry of another")
    converter, objective = Converter(nodes), Source(shorten(str(problem.objective)), "the objective")
    with _placed(objective):
        (goal,) = converter(problem.objective.expr).flat
        _require_dcp(problem.objective)
        if isinstance(goal, float):
            raise InputError("it is infinite")

    by_constraint: dict[int, tuple[Any, list[Row | None]]] = {}  # a constraint that is listed twice counts once
    for k, constraint in enumerate(problem.constraints):
        source = Source(shorten(str(constraint)), f"constraints[{k}]")
        with _placed(source):
            by_constraint.setdefault(constraint.id, (constraint, _constraint(constraint, converter, source)))
            _require_dcp(constraint)
    stated = [row for _, rows in by_constraint.values() for row in rows if row]
    implied = [row for variable, _ in entries for row in _attributes(variable, converter)]
    for u, atom in converter.domain.items():
        implied += filter(None, [_row(NOUGHT, "<=", u, Source(atom, "a domain"), f"the domain of {atom}")])
    known = {(row.node, row.lower, row.upper): row for row in stated} if implied else {}
    stated += [row for row in implied if known.setdefault((row.node, row.lower, row.upper), row) is row]

    sense = "maximize" if isinstance(problem.objective, cp.Maximize) else "minimize"
    goal, groups = losses.split(goal, -1 if sense == "maximize" else 1)
    balls = {id(row): ball for row in stated if not row.affine and (ball := losses.ball(row))}
    stated = [row for row in stated if id(row) not in balls]
    lowered, spans = assemble(goal, objective, sense, stated, own, assume_convex=True)  # the checker has to prove it
    duals = {id(row): (span, 1.0) for row, span in zip(stated, spans)}
    duals |= {key: (range(i, i + 1), float(ball.scale)) for i, (key, ball) in enumerate(balls.items(), lowered.m)}
    lowered = losses.appended(lowered, list(balls.values()), groups)
    return Model(
        replace(lowered, assume_convex=False, assumed=_rounding(converter.rounded)),
        entries,
        [(c, [duals[id(row)] if row else (range(0), 1.0) for row in rows]) for c, rows in by_constraint.values()],
    )


def _rounding(rounded: list[Any]) -> list[str]:
    more = f", as do {len(rounded) - 1} more" * (len(rounded) > 1)
    return [f"the constant {shorten(str(e))} equals the float that CVXPY computes for it{more}" for e in rounded[:1]]


@contextmanager
def _placed(source: Source) -> Iterator[None]:
    try:
        yield
    except Missing as error:
        raise InputError(f"{source.origin}, {source.text}: Multiprox lacks {error}") from None
    except InputError as error:
        raise InputError(f"{source.origin}, {source.text}: {error}") from None
    except RecursionError:
        raise InputError(f"{source.origin} is nested too deeply") from None


def _require_dcp(part: Any) -> None:
    if not part.is_dcp():
        raise InputError("it does not follow the DCP rules, so it may not be convex")


def _indexed(name: str, shape: tuple[int, ...]) -> list[str]:
    """Column by column."""
    return [f"{name}[{','.join(map(str, index[::-1]))}]" if shape else name for index in np.ndindex(shape[::-1])]


def _free_entries(variable: Any) -> np.ndarray:
    for attribute in REFUSED:
        if isinstance(given := variable.attributes.get(attribute), np.ndarray) or given:
            why = "Multiprox takes only real continuous variables, and has no semidefinite cone"
            raise InputError(f"the variable {variable.name()} is {attribute}. {why}")
    free = np.ones(variable.shape, dtype=bool)
    if variable.attributes["diag"]:
        free &= np.eye(variable.shape[-1], dtype=bool)
    if getattr(variable, "sparse_idx", None) is not None:
        free[:] = False
        free[variable.sparse_idx] = True
    return np.flatnonzero(free.ravel(order="F"))


def _row(left: Any, relation: str, right: Any, source: Source, label: str) -> Row | None:
    """The row left − right, or None if the comparison always holds."""
    if isinstance(left, float) or isinstance(right, float):
        if relation == "<=" and (left == -math.inf or right == math.inf):
            return None
        raise InputError("no number satisfies its infinite bound")
    row = compare(ex.subtract(left, right), relation, NOUGHT, source)
    return None if row.trivial else replace(row, label=label)


def _constraint(constraint: Any, converter: Converter, source: Source) -> list[Row | None]:
    kind, sides = type(constraint).__name__, constraint.args
    if kind == "SOC":
        bound, cones = sides
        sides = [cp.norm(cones, 2, axis=constraint.axis) if cones.ndim > 1 else cp.norm(cones, 2), bound]
    elif kind in ("NonNeg", "NonPos", "Zero"):
        sides = [cp.Constant(0), *sides][:: 1 if kind == "NonNeg" else -1]
    elif kind not in ("Inequality", "Equality"):
        raise Missing(f"the constraint {kind}")
    left, right = np.broadcast_arrays(*map(converter, sides))
    name = getattr(constraint, "label", None) or source.origin
    labels = [f"{entry}: {source.text}" for entry in _indexed(name, left.shape if left.size > 1 else ())]
    relation = "==" if kind in ("Equality", "Zero") else "<="
    return [_row(a, relation, b, source, label) for a, b, label in zip(left.ravel("F"), right.ravel("F"), labels)]


def _attributes(variable: Any, converter: Converter) -> Iterator[Row]:
    attributes, nodes = variable.attributes, converter(variable)
    source, zero = Source(variable.name(), "the attributes of a variable"), constants(0, nodes.shape)
    limits: list[tuple[Nodes, Nodes, str]] = []
    limits += [(zero, nodes, "nonneg")] * bool(attributes["nonneg"] or attributes["pos"])
    limits += [(nodes, zero, "nonpos")] * bool(attributes["nonpos"] or attributes["neg"])
    for side, bound in enumerate(attributes.get("bounds") or ()):
        if bound is not None:
            ends = converter(bound) if isinstance(bound, cp.Expression) else constants(bound, nodes.shape)
            ends = np.broadcast_to(ends, nodes.shape)
            limits.append((nodes, ends, "at most its bound") if side else (ends, nodes, "at least its bound"))
    for low, high, word in limits:
        for a, b, entry in zip(low.ravel("F"), high.ravel("F"), nodes.ravel("F")):
            if entry.varies and (row := _row(a, "<=", b, source, f"{entry.name} is {word}")):
                yield row
    if attributes["symmetric"]:
        i, j = np.triu_indices(nodes.shape[-1], 1)
        for a, b in zip(nodes[..., i, j].flat, nodes[..., j, i].flat):
            if row := _row(a, "==", b, source, f"{a.name} == {b.name}"):
                yield row
