"""A CVXPY problem as a `Problem`, with the way back to its variables and constraints."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from ...._model.errors import InputError
from ...._model.exact_arrays import Array
from ...._model.formulas import expression as ex
from ...._model.formulas.source import Source, shorten
from ...._model.problem import Problem
from ...problems.lowering import Row, assemble, compare, squared
from . import losses
from .atoms import NOUGHT, Converter, Missing, Nodes, constants

REFUSED = ("boolean", "integer", "complex", "imag", "hermitian", "PSD", "NSD")


@dataclass(frozen=True)
class Placement:
    """The rows of F that a constraint has become. Its entries are numbered column by column.

    Row `rows[k]` belongs to entry `entries[k]`. Where an entry has the residual r, the largest excess of its rows over
    their bounds is scale·(r + r²/(2·radius)). The radius is finite for a norm's bound that is stated on the squares.
    """

    entries: np.ndarray
    rows: np.ndarray
    scale: Array
    radius: Array
    priced: np.ndarray
    """Whether the entry has one row, whose multiplier is the entry's dual over its scale."""


@dataclass(frozen=True)
class Model:
    problem: Problem
    entries: list[tuple[Any, np.ndarray]]
    """Each variable with the places of its free entries, column by column: the variables of `problem`."""
    constraints: list[Placement]
    """By position in the CVXPY problem."""
    attributes: dict[tuple[int, str], Placement]
    """By the variable's position, and nonneg, nonpos, lower bound, upper bound or symmetric."""


def convert(problem: Any) -> Model:
    if not problem.variables():
        raise InputError("the problem has no variables")
    entries = [(variable, _free_entries(variable)) for variable in problem.variables()]
    own, nodes = [], {}
    for (variable, places), name in zip(entries, _names(problem.variables())):
        names = np.array(_indexed(name, variable.shape), dtype=object)[places].tolist()
        flat = np.full(variable.size, NOUGHT, dtype=object)
        flat[places] = list(map(ex.variable, names))
        own += names
        nodes[id(variable)] = flat.reshape(variable.shape, order="F")
    if len(set(own)) < len(own):
        raise InputError("the name of one variable is that of an entry of another")
    converter, objective = Converter(nodes), Source(shorten(str(problem.objective)), "the objective")
    with _placed(objective):
        (goal,) = converter(problem.objective.expr).flat
        _require_dcp(problem.objective)
        if isinstance(goal, float):
            raise InputError("it is infinite")

    by_object: dict[int, list[Row | None]] = {}  # one object that is listed twice counts once
    for k, constraint in enumerate(problem.constraints):
        source = Source(shorten(str(constraint)), f"constraints[{k}]")
        with _placed(source):
            by_object.setdefault(id(constraint), _constraint(constraint, converter, source))
            _require_dcp(constraint)
    stated = [row for rows in by_object.values() for row in rows if row]
    attributes = {(k, word): rows for k, (v, _) in enumerate(entries) for word, rows in _attributes(v, converter)}
    implied = [row for rows in attributes.values() for row in rows if row]
    for u, atom in converter.domain.items():
        implied += filter(None, [_row(NOUGHT, "<=", u, Source(atom, "a domain"), f"the domain of {atom}")])
    known = {(row.node, row.lower, row.upper): row for row in stated} if implied else {}
    standing = {id(row): known.setdefault((row.node, row.lower, row.upper), row) for row in implied}
    stated += {id(row): row for row in implied if standing[id(row)] is row}.values()

    sense = "maximize" if isinstance(problem.objective, cp.Maximize) else "minimize"
    goal, groups = losses.split(goal, -1 if sense == "maximize" else 1)
    balls = {id(row): ball for row in stated if not row.affine and (ball := losses.ball(row))}
    stated = [row for row in stated if id(row) not in balls]
    lowered, spans = assemble(goal, objective, sense, stated, own, assume_convex=True)  # the checker has to prove it
    found = {id(row): (span, 1.0) for row, span in zip(stated, spans)}
    found |= {key: (range(i, i + 1), float(ball.scale)) for i, (key, ball) in enumerate(balls.items(), lowered.m)}
    found |= {key: found[id(row)] for key, row in standing.items()}
    shared = set(map(id, standing.values()))
    lowered = losses.appended(lowered, list(balls.values()), groups)
    return Model(
        replace(lowered, assume_convex=False, assumed=_rounding(converter.rounded)),
        entries,
        [_placement(by_object[id(constraint)], found, shared) for constraint in problem.constraints],
        {key: _placement(rows, found, shared) for key, rows in attributes.items()},
    )


def _names(variables: list[Any]) -> list[str]:
    """A name that is repeated is told apart by the id, and failing that by the position."""
    names = [variable.name() for variable in variables]
    for suffixes in ([f" (id {v.id})" for v in variables], [f" (variables()[{k}])" for k in range(len(names))]):
        counts = Counter(names)
        names = [name + suffix * (counts[name] > 1) for name, suffix in zip(names, suffixes)]
    return names


def _placement(stated: list[Row | None], found: dict[int, tuple[range, float]], shared: set[int]) -> Placement:
    """A row in `shared` also stands for an attribute or a domain, which takes a part of its multiplier."""
    spans = [found[id(row)][0] if row else range(0) for row in stated]
    on_squares = [row is not None and squared(row.node) is not row.node for row in stated]
    return Placement(
        np.repeat(np.arange(len(spans)), np.array(list(map(len, spans)), dtype=int)),
        np.array([i for span in spans for i in span], dtype=int),
        np.array([found[id(row)][1] if row else 1.0 for row in stated]),
        np.array([-float(row.node.offset) if row and on else math.inf for row, on in zip(stated, on_squares)]),
        np.array(
            [bool(row and len(s) == 1 and id(row) not in shared and _whole(row)) for row, s in zip(stated, spans)],
            dtype=bool,
        ),
    )


def _whole(row: Row) -> bool:
    """A lone kink that became one row has lost a constant piece. The dual of pos(x) <= 0 can exceed that of x <= 0."""
    return row.affine or sum(term.op in ("max", "abs") for _, term in row.node.terms) != 1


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


def _attributes(variable: Any, converter: Converter) -> Iterator[tuple[str, list[Row | None]]]:
    attributes, nodes = variable.attributes, converter(variable)
    source, zero = Source(variable.name(), "the attributes of a variable"), constants(0, nodes.shape)
    limits: list[tuple[Nodes, Nodes, str, str]] = []
    limits += [(zero, nodes, "nonneg", "nonneg")] * bool(attributes["nonneg"] or attributes["pos"])
    limits += [(nodes, zero, "nonpos", "nonpos")] * bool(attributes["nonpos"] or attributes["neg"])
    for side, bound in enumerate(attributes.get("bounds") or ()):
        if bound is not None:
            ends = converter(bound) if isinstance(bound, cp.Expression) else constants(bound, nodes.shape)
            ends = np.broadcast_to(ends, nodes.shape)
            below = ends, nodes, "lower bound", "at least its bound"
            limits.append((nodes, ends, "upper bound", "at most its bound") if side else below)
    for low, high, key, word in limits:
        triples = zip(low.ravel("F"), high.ravel("F"), nodes.ravel("F"))
        yield key, [_row(a, "<=", b, source, f"{v.name} is {word}") if v.varies else None for a, b, v in triples]
    if attributes["symmetric"]:
        rows, (i, j) = np.full(nodes.shape, None, dtype=object), np.triu_indices(nodes.shape[-1], 1)
        pairs = zip(nodes[..., i, j].flat, nodes[..., j, i].flat)
        above = np.array([_row(a, "==", b, source, f"{a.name} == {b.name}") for a, b in pairs], dtype=object)
        rows[..., i, j] = rows[..., j, i] = above.reshape(rows[..., i, j].shape)
        yield "symmetric", rows.ravel("F").tolist()
