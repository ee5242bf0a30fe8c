"""The problem that an MPS or QPS file states."""

import math
from fractions import Fraction

from certificates.interface.shapes import matrix_obstacle

from ..._model.errors import InputError
from ..._model.exact_arrays import as_matrix
from ..._model.formulas.source import Bound
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from .mps_syntax import Model, read_sections
from .rows import Polynomial, components, triplets, what_was_read

Row = tuple[Polynomial, str, Bound, Bound]  # The function, its label, and its bounds.


def parse_mps(text: str, assume_convex: bool) -> Problem:
    """Row 0 is the objective. The constraints follow in the file's order, then the variables' bounds."""
    model = read_sections(text)
    if not model.columns:
        raise InputError("the problem has no variables: COLUMNS is missing or empty")
    if model.objective is not None and model.kinds.get(model.objective) != "N":
        raise InputError("OBJNAME does not name a row of type N")
    name = model.objective or ""
    offset = -Fraction(model.rhs.get(name, 0))
    objective = _polynomial(model, name, -1 if model.sense == "maximize" else 1, offset)
    rows: list[Row] = [(objective, name or "objective", -math.inf, math.inf)]
    constraints = [_constraint(model, row) for row, kind in model.kinds.items() if kind != "N"]
    rows += constraints + [row for column, j in model.columns.items() for row in _bounds(model, column, j)]
    functions, labels, lower, upper = zip(*rows)

    for label, low, high in zip(labels, lower, upper):
        if not (low < math.inf and high > -math.inf):
            raise InputError(f"no number satisfies the infinite bound of '{label}'")
    parts = components(list(functions), len(model.columns))
    for k, function in enumerate(functions):
        if function.Q and not assume_convex:
            _prove_convex(function, f"the row '{labels[k]}'" if k else f"the objective '{labels[0]}'")
    try:
        return Problem(
            Separable(WeightedSum([1]), Box(lower[1:], upper[1:])) if len(rows) > 1 else WeightedSum([1]),
            parts,
            names=list(model.columns),
            labels=labels,
            name=model.name or None,
            sense=model.sense or "minimize",
            assume_convex=assume_convex,
            assumed=_customs(model),
            notes=[what_was_read(model.sense or "minimize", len(model.columns), len(constraints), "constraint row")],
        )
    except ValueError as error:
        raise InputError(str(error)) from None


def _customs(model: Model) -> list[str]:
    """The readings that this file depends on and that not all solvers share."""
    names, kinds = list(model.columns), model.kinds
    negative = [names[j] for j, high in model.upper.items() if high < 0 and j not in model.lower]
    open_above = [names[j] for j in model.minus_infinity if j not in model.upper]
    ranges = {row: width for row, width in model.ranges.items() if kinds[row] == "E"}
    readings = {
        "a negative UP removes the default lower bound of 0": negative,
        "a later entry of BOUNDS replaces an earlier one": [names[j] for j in model.rebounded],
        "MI leaves a variable without an upper bound": open_above,
        "a range R > 0 on an E row gives [b, b + R]": [row for row, width in ranges.items() if width > 0],
        "a range R < 0 on an E row gives [b + R, b]": [row for row, width in ranges.items() if width < 0],
        f"the objective is '{model.objective}', and other N rows are dropped": [
            row for row, kind in kinds.items() if kind == "N" and row != model.objective
        ],
        "entries of COLUMNS with one name are one variable, even if they lie apart": [
            names[j] for j in model.scattered
        ],
        "a bound, right-hand side or range of 1e20 or more is infinite": model.huge,
    }
    texts = [f"{reading}, as for '{cases[0]}'" for reading, cases in readings.items() if cases]
    if entry := float(model.rhs.get(model.objective or "", 0)):
        said = f"the RHS entry of the objective '{model.objective}' is minus its constant"
        texts.insert(0, f"{said}, which is therefore {-entry:.15g} and not {entry:.15g}")
    return texts


def _polynomial(model: Model, row: str, sign: int, offset: Fraction = Fraction(0)) -> Polynomial:
    b, Q = model.linear.get(row, {}), {place: v for place, v in model.quadratic.get(row, {}).items() if v}
    if sign > 0:
        return Polynomial(b, offset, Q)
    return Polynomial({j: -v for j, v in b.items()}, -offset, {place: -v for place, v in Q.items()})


def _constraint(model: Model, row: str) -> Row:
    kind, rhs, width = model.kinds[row], model.rhs.get(row, Fraction(0)), model.ranges.get(row)
    if width is None:
        low, high = -math.inf if kind == "L" else rhs, math.inf if kind == "G" else rhs
    elif kind == "L" or (kind == "E" and width < 0):
        low, high = rhs - max(width, -width), rhs
    else:
        low, high = rhs, rhs + max(width, -width)
    function = _polynomial(model, row, 1)
    if not function.Q or low == -math.inf:
        return function, row, low, high
    if high != math.inf:
        raise InputError(f"the quadratic row '{row}' is an equality or has a range, which is not convex")
    return _polynomial(model, row, -1), row, -math.inf, -low


def _bounds(model: Model, name: str, j: int) -> list[Row]:
    high = model.upper.get(j, math.inf)
    low = model.lower.get(j, -math.inf if high < 0 else Fraction(0))
    variable = Polynomial({j: Fraction(1)})
    least, most = (repr(float(end)).removesuffix(".0") for end in (low, high))
    if -math.inf < low <= high < math.inf:
        return [(variable, f"{name} == {least}" if low == high else f"{least} <= {name} <= {most}", low, high)]
    sides: list[Row] = [
        (variable, f"{name} >= {least}", low, math.inf),
        (variable, f"{name} <= {most}", -math.inf, high),
    ]
    return [side for side in sides if side[2:] != (-math.inf, math.inf)]


def _prove_convex(function: Polynomial, what: str) -> None:
    used = {j: k for k, j in enumerate(sorted({j for place in function.Q for j in place}))}
    Q = {(used[i], used[j]): value for (i, j), value in function.Q.items()}
    if reason := matrix_obstacle(as_matrix(triplets(Q, len(used), len(used)), "Q").record()):
        raise InputError(f"{what} is not convex, or cannot be proved so: {reason}. --assume-convex goes on and says so")
