"""From an objective and constraints, as expressions, to g and F."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from certificates.interface.shapes import formula_obstacle

from ..._model.components.formula import Formula
from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas import atoms
from ..._model.formulas import expression as ex
from ..._model.formulas.expression import MINUS_ONE, ZERO, Node
from ..._model.formulas.kinks import EVERYTHING, Epigraph, Range, Smoother, approximate
from ..._model.formulas.parser import parse_constraint, parse_formula
from ..._model.formulas.source import Bound, Source, shorten
from ..._model.problem import Problem
from ...kernels import L1, Box, Max, Separable, WeightedSum
from ..text import located
from . import penalties
from .rows import Polynomial, components


@dataclass(frozen=True, slots=True)
class Row:
    """A row of F. The bounds are those of a constraint."""

    node: Node
    label: str
    source: Source
    lower: Bound = -math.inf
    upper: Bound = math.inf

    @property
    def affine(self) -> bool:
        return self.node.degree <= 1

    @property
    def trivial(self) -> bool:
        """A comparison of numbers that holds says nothing, and as a row it could leave no interior."""
        return self.node.rational and self.lower <= 0 <= self.upper


def lower(objective: Source, sense: str, constraints: list[Source], assume_convex: bool) -> Problem:
    """The problem, with the objective's rows first, then the constraints', then the auxiliary variables'."""
    variables: dict[str, Node] = {}
    goal = parse_formula(objective, variables)
    stated = [row for source in constraints for row in _comparisons(source, variables)]
    if not variables:
        raise objective.error("the problem has no variables")
    return assemble(goal, objective, sense, stated, sorted(variables, key=_natural), assume_convex)[0]


def assemble(
    goal: Node, objective: Source, sense: str, stated: list[Row], own: list[str], assume_convex: bool
) -> tuple[Problem, list[range]]:
    """The problem in the variables `own`, and the rows of F that each stated row has become."""
    smoother = Smoother(_variable_bounds(stated))
    with _blaming(objective):
        kernels, rows = _objective(ex.scale(MINUS_ONE, goal) if sense == "maximize" else goal, objective, smoother)
    pieces = [_smooth_rows(row, smoother) for row in stated]
    stops = list(accumulate(map(len, pieces), initial=len(rows)))
    boxed = [piece for some in pieces for piece in some]
    epigraphs = list(smoother.epigraphs.values())
    boxed += [row for epigraph in epigraphs for row in _epigraph_rows(epigraph)]
    boxed += _edges([Row(goal, "", objective), *stated], smoother)
    if boxed:
        kernels.append(Box([row.lower for row in boxed], [row.upper for row in boxed]))
    rows += boxed

    names = own + [epigraph.variable.name for epigraph in epigraphs]
    index = {name: j for j, name in enumerate(names)}
    if not assume_convex:
        _prove_convex(rows, index, _variable_bounds(boxed))
    with located(objective.origin):
        parts = components([_function(row.node, index) for row in rows], len(names))
    try:
        problem = Problem(
            kernels[0] if len(kernels) == 1 else Separable(*kernels),
            parts,
            names=names,
            labels=_distinct(row.label for row in rows),
            sense=sense,
            auxiliary=len(epigraphs),
            assume_convex=assume_convex,
            extend=partial(_extend, own, epigraphs) if epigraphs else None,
        )
    except ValueError as error:
        raise InputError(f"{objective.origin}: {error}") from None
    return problem, [range(*ends) for ends in pairwise(stops)]


def _natural(name: str) -> tuple[list[Any], str]:
    """Sorts x2 before x10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [int(part) if k % 2 else part for k, part in enumerate(parts)], name


@contextmanager
def _blaming(source: Source) -> Iterator[None]:
    """Give a place to a limit that is only met when parsed expressions are combined."""
    try:
        yield
    except InputError as error:
        raise error if str(error).startswith(source.origin) else source.error(str(error)) from None


def _typed(node: Node, source: Source) -> str:
    return shorten(source.text[slice(*node.span)] if node.span else source.text)


def _numbered(label: str, word: str, rows: list[Row]) -> list[Row]:
    if len(rows) == 1:
        return [replace(rows[0], label=label)]
    return [replace(row, label=f"{label} ({word} {k})") for k, row in enumerate(rows, 1)]


def _distinct(labels: Iterable[str]) -> list[str]:
    """Two long constraints can shorten to one label, and multipliers are reported by label."""
    seen: Counter[str] = Counter()
    distinct = []
    for label in labels:
        seen[label] += 1
        distinct.append(label if seen[label] == 1 else f"{label} (no. {seen[label]})")
    return distinct


def _comparisons(source: Source, variables: dict[str, Node]) -> list[Row]:
    sides, relations = parse_constraint(source, variables)
    with _blaming(source):
        rows = [compare(a, relation, b, source) for a, relation, b in zip(sides, relations, sides[1:])]
    if len(rows) == 2 and rows[0].affine and rows[0].node == rows[1].node:
        low, high = max(row.lower for row in rows), min(row.upper for row in rows)
        if low <= high:
            rows = [replace(rows[0], lower=low, upper=high)]
    return _numbered(shorten(source.text), "part", [row for row in rows if not row.trivial])


def compare(left: Node, relation: str, right: Node, source: Source) -> Row:
    """An affine row has its constant in its bounds. A curved one is at most 0."""
    if left.rational:
        left, relation, right = right, {"<=": ">=", ">=": "<="}.get(relation, relation), left
    difference = ex.subtract(left, right)
    if difference.degree <= 1:
        bound = -difference.offset
        low, high = -math.inf if relation == "<=" else bound, math.inf if relation == ">=" else bound
        return Row(ex.combine(difference.terms), "", source, low, high)
    if relation == "==":
        term = next(term for _, term in difference.terms if term.degree > 1)
        if term.varies and not (term.op == "mul" and not all(arg.varies for arg in term.args)):
            why = "is not linear, and a nonlinear equality is not convex. An inequality may do instead"
        else:
            why = "is not rational, as the numbers in an equality must be. Write its decimal value"
        raise source.error(f"'{_typed(term, source)}' {why}", *term.span or ())
    return Row(difference if relation == "<=" else ex.scale(MINUS_ONE, difference), "", source, upper=ZERO)


def _variable_bounds(rows: Iterable[Row]) -> dict[str, Range]:
    bounds: dict[str, Range] = {}
    for row in rows:
        if row.affine and len(row.node.terms) == 1:
            ((w, variable),) = row.node.terms
            ends = (row.lower / w, row.upper / w)[:: 1 if w > 0 else -1]
            low, high = bounds.get(variable.name, EVERYTHING)
            bounds[variable.name] = max(low, ends[0]), min(high, ends[1])
    return bounds


def _objective(node: Node, source: Source, smoother: Smoother) -> tuple[list[Any], list[Row]]:
    """A smooth term, kernels of the catalogue, a Max for each other kink, and one L1 for all abs of affine terms."""
    kinks, rest = smoother.split(node, source)
    kernels: list[Any] = []
    rows, absolute, weights = [], [], []
    if not kinks or rest.terms or rest.offset:
        kernels.append(WeightedSum([1]))
        rows.append(Row(rest, "objective", source))
    for kernel, terms in penalties.blocks([term for term in kinks if penalties.has_kernel(term[1])], smoother, source):
        kernels.append(kernel)
        for kink, entries in terms:
            label = "objective" if kink is node else _typed(kink, source)
            rows += _numbered(label, "entry", [Row(entry, "", source) for entry in entries])
    for weight, kink in (term for term in kinks if not penalties.has_kernel(term[1])):
        label = "objective" if kink is node else _typed(kink, source)
        if kink.op == "abs" and kink.args[0].degree == 1:
            absolute.append(Row(kink.args[0], label, source))
            weights.append(weight)
        else:
            pieces = [Row(ex.scale(weight, piece), "", source) for piece in smoother.pieces(kink, source)]
            kernels.append(Max(len(pieces)))
            rows += _numbered(label, "piece", pieces)
    if absolute:
        kernels.append(L1(len(absolute), weights))
    return kernels, rows + absolute


def _edges(rows: list[Row], smoother: Smoother) -> list[Row]:
    """u >= 0 for each power such as u^1.5, and for each root in a constraint, which may have room to spare. Their
    slopes do not keep a minimizer off the edge of the domain."""
    edges, seen, floors = [], set(), dict[Node, Bound]()
    for row in rows:
        if row.lower > floors.get(row.node, -math.inf):
            floors[row.node] = row.lower
    for row in rows:
        waiting = [row.node]
        while waiting:
            node = waiting.pop()
            if node.partial and node not in seen:
                seen.add(node)
                waiting += node.args
                u, least = node.args[0], 0 if row.upper < math.inf else 1
                fractional = node.op == "pow" and node.number > least and node.number.denominator > 1
                if fractional and u.degree == 1 and smoother.sign(u) != 1:
                    edge = compare(u, ">=", ex.constant(ZERO), row.source)
                    if floors.get(edge.node, -math.inf) < edge.lower:
                        floors[edge.node] = edge.lower
                        edges.append(replace(edge, label=f"the domain of {_typed(node, row.source)}"))
    return edges


def _at_most_zero(nodes: Iterable[Node], source: Source) -> list[Row]:
    rows = [compare(node, "<=", ex.constant(ZERO), source) for node in nodes]
    return [row for row in rows if not row.trivial]


def _smooth_rows(row: Row, smoother: Smoother) -> list[Row]:
    if row.node.smooth:
        return [row]
    with _blaming(row.source):
        return _numbered(row.label, "piece", _at_most_zero(smoother.pieces(squared(row.node), row.source), row.source))


def squared(node: Node) -> Node:
    """|u| - r as (|u|² - r²)/(2r), which has the same sign and, on the sphere, the same gradient, but no kink."""
    if len(node.terms) == 1 and node.offset < 0:
        ((weight, kink),) = node.terms
        if kink.op == "norm" and weight > 0:
            return ex.combine([(weight * weight / (-2 * node.offset), atoms.squares(kink.args))], node.offset / 2)
    return node


def _epigraph_rows(epigraph: Epigraph) -> list[Row]:
    t, source, (low, high) = epigraph.variable, epigraph.source, epigraph.range
    pieces = [piece for piece in epigraph.pieces if not (piece.rational and piece.number <= low)]
    with _blaming(source):
        rows = _at_most_zero([ex.subtract(piece, t) for piece in pieces], source)
    if epigraph.range != EVERYTHING:
        rows.append(Row(t, "", source, low, high))
    return _numbered(f"{t.name} = {_typed(epigraph.kink, source)}", "piece", rows)


def _extend(own: list[str], epigraphs: list[Epigraph], x: Array) -> Array:
    """The point with each auxiliary variable at the largest of its pieces, rounded up."""
    point, values = {name: Fraction(value) for name, value in zip(own, x)}, []
    for epigraph in epigraphs:
        try:
            pieces = (approximate(piece, point) for piece in epigraph.pieces)
            exact = epigraph.best(point) if epigraph.best else max(pieces)
            value = float(exact)
            value = value if value >= exact else math.nextafter(value, math.inf)
            point[epigraph.variable.name] = Fraction(value)
        except (ArithmeticError, ValueError, KeyError):  # A piece is undefined here.
            value = math.nan
        values.append(value)
    return np.concatenate([x, values])


def _prove_convex(rows: list[Row], index: Mapping[str, int], bounds: Mapping[str, Range]) -> None:
    low, high = (
        {index[name]: ends[k] for name, ends in bounds.items() if not isinstance(ends[k], float)} for k in (0, 1)
    )

    def obstacle(node: Node) -> list[int] | None:
        return formula_obstacle(ex.to_tree(node, index), low, high)  # type: ignore[arg-type]

    for row in rows:
        if row.affine or (path := obstacle(row.node)) is None:
            continue
        node = term = row.node
        for k in path:
            node = node.args[k]
            term = node if node.span else term
        weight, outer = row.node.terms[path[0] if path and row.node.op == "sum" else 0]
        if outer.span == term.span and obstacle(ex.scale(-weight, outer)) is None:
            why = "curves the wrong way, so the problem cannot be proved convex."
        else:
            why = "keeps the problem from being proved convex."
            why += " Bounds on its variables may settle it." * _has_free_variable(term, bounds)
        message = f"'{_typed(term, row.source)}' {why} If it is convex, --assume-convex goes on and says so"
        raise row.source.error(message, *term.span or ())


def _has_free_variable(node: Node, bounds: Mapping[str, Range]) -> bool:
    if node.op == "var":
        low, high = bounds.get(node.name, EVERYTHING)
        return low < 0 < high
    return any(_has_free_variable(arg, bounds) for arg in node.args)


def _function(node: Node, index: Mapping[str, int]) -> Polynomial | Formula:
    """An expanded quadratic is a Polynomial. Expanding (x - 1e8)^2 would cost its accuracy in floats."""
    if node.degree > 2 or any(arg.op != "var" for _, term in node.terms for arg in term.args):
        return Formula._from_tree(ex.to_tree(node, index), len(index))
    row = Polynomial({}, node.offset)
    for w, term in node.terms:
        if term.op == "var":
            row.b[index[term.name]] = w
        else:
            i, j = index[term.args[0].name], index[term.args[-1].name]
            for place in ((i, j), (j, i)):
                row.Q[place] = row.Q[place] + w if place in row.Q else w
    return row
