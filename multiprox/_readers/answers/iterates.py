"""A table of another program's iterates, with its curvatures and multipliers if it has them."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas.source import exact_number, shorten
from ..._model.problem import Problem
from ...kernels import WeightedSum
from ..text import FilePath, decode, located, read_bytes
from .names import Variables
from .tables import Table, is_float, is_npy, parse_npy, parse_table

_INDEXED = r"[ _.\[(]?([0-9]{0,9})[\])]?"
_ROLES = {
    "k": re.compile(r"()(?:k|i|it|iter|iteration|step|index|#|)"),
    "alpha": re.compile(rf"(?:alpha|α|curvature){_INDEXED}"),
    "nu": re.compile(rf"(?:nu|ν|multiplier){_INDEXED}"),
    "remark": re.compile(r"()(?:f|fx|f\(x\)|fun|fval|obj|objective|value|cost|gap|residual|time|seconds|note)"),
}
_BLANKS = ("", "-", "nan", "na", "n/a", "none", "null", "-nan")

Columns = dict[str, list[int]]  # By role: "x", or a key of _ROLES.


@dataclass(frozen=True)
class Iterates:
    """`points` holds x_0 to x_K in the user's variables; `first` is the file's number for x_0.

    Row k - 1 of `alpha` and of `nu`, with one entry per row of F, belongs to the step that ends at x_k.
    """

    points: Array
    alpha: Array | None = None
    nu: Array | None = None
    first: int = 0
    cut: str | None = None
    """The place of an iterate that is not finite, before which the run is cut off."""


def read_iterates(path: FilePath, problem: Problem) -> Iterates:
    """The run in a CSV, TSV, text or .npy table that has one iterate per row."""
    variables = Variables(problem)
    with located(path):
        data = read_bytes(path)
        values, columns, places = (_from_npy if is_npy(data) else _from_text)(data, variables)
        if len(values) < 2:
            raise InputError("a run needs at least two iterates, one per row, starting with x0")
        count = _finite_rows(values[:, columns["x"]])
        values, cut = values[:count], next(iter(places[count:]), None)
        _require_finite(values[:, columns["x"]], places, "the iterate")
        alpha, nu = (_per_step(values[:, columns[role]], places, role) for role in ("alpha", "nu"))
        return Iterates(
            values[:, columns["x"]],
            None if alpha is None else _curvatures(alpha, problem),
            None if nu is None else _multipliers(nu, problem),
            _first_number(values[:, columns["k"][-1]], places) if columns["k"] else 0,
            cut,
        )


def from_arrays(points: Any, alpha: Any, nu: Any, problem: Problem) -> Iterates:
    """The same from Python. `alpha` and `nu` have a row for each step, or one row for all."""
    variables = Variables(problem)
    x = _table(points, "iterates")
    if order := variables.order(getattr(points, "columns", ())):  # of a data frame
        x = x[:, order]
    x = x[:, None] if x.ndim == 1 and len(variables.names) == 1 else x
    if x.ndim != 2 or x.shape[1] != len(variables.names) or len(x) < 2:
        raise InputError(
            f"iterates must have a row for x0 and one per step, but has shape {x.shape}; {variables.summary()}"
        )

    count = _finite_rows(x)
    _require_finite(x[:count], [f"iterates, row {k}" for k in range(count)], "the iterate")

    def by_step(values: Any, what: str, widths: set[int]) -> Array:
        table = np.atleast_1d(_table(values, what))
        if table.ndim == 1:
            each = len(table) == len(x) - 1 and len(table) not in widths
            table = table[:, None] if each else np.tile(table, (len(x) - 1, 1))
        if table.ndim != 2 or len(table) != len(x) - 1:
            raise InputError(f"{what} must have a row for each of the {len(x) - 1} steps, but has shape {table.shape}")
        _require_finite(table[: count - 1], [f"row {k}" for k in range(count)], what)
        return table[: count - 1]

    curvatures = (
        None if alpha is None else _curvatures(by_step(alpha, "alpha", {len(problem.curved), problem.m}), problem)
    )
    multipliers = None if nu is None else _multipliers(by_step(nu, "nu", {problem.m}), problem)
    return Iterates(x[:count], curvatures, multipliers, cut=f"row {count}" if count < len(x) else None)


def _finite_rows(x: Array) -> int:
    """How many iterates there are before a run blows up, counting at least one step."""
    return max(2, int(np.cumprod(np.isfinite(x).all(axis=1)).sum()))


def _table(values: Any, what: str) -> Array:
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), math.nan)
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, with rows of one length") from None


def _from_npy(data: bytes, variables: Variables) -> tuple[Array, Columns, list[str]]:
    values = parse_npy(data)
    if values.ndim != 2 and (values.ndim, len(variables.names)) != (1, 1):
        raise InputError(f"the array must have one row per iterate, but has shape {values.shape}")
    values = values.reshape(len(values), -1)
    return values, _plain_columns(values, variables), [f"row {k}" for k in range(len(values))]


def _from_text(data: bytes, variables: Variables) -> tuple[Array, Columns, list[str]]:
    table = parse_table(decode(data))
    variables.refuse_lost_header(table)
    _refuse_header_of_numbers(table, variables)
    # A title above a single column looks like its header.
    columns = _named_columns(table.header, variables) if table.header and len(table.header) > 1 else None
    skipped, rows = columns["remark"] if columns else [], []
    for number, cells in table.rows.items():
        with located(f"line {number}"):
            rows.append([math.nan if j in skipped else _float(cell) for j, cell in enumerate(cells)])
    values = np.array(rows)
    return values, columns or _plain_columns(values, variables), [f"line {k}" for k in table.rows]


def _refuse_header_of_numbers(table: Table, variables: Variables) -> None:
    """To guess wrong would add a step that was never taken, or leave one unchecked."""
    (number, first), *rest = table.rows.items()
    width, count = len(first), len(variables.names)
    from_0, from_1 = (first == [str(j + start) for j in range(width)] for start in (0, 1))
    stands_out = all(is_float(cell) for _, cells in rest for cell in cells[width > count :])
    names = sorted(first[width > count :]) == sorted(variables.names)
    counts = (from_0 and (stands_out or width == count > 1)) or (from_1 and stands_out and width > 1)
    if rest and table.header is None and (names or counts):
        raise InputError(
            f"line {number}: '{shorten(table.delimiter.join(first))}' may be a header or the first iterate. "
            f"If it is a header, delete it or name the variables. If not, add a decimal point: {first[-1]}.0"
        )


def _float(cell: str) -> float:
    if re.fullmatch(r"(?i)[-+]?inf(inity)?", cell):
        return float(cell)
    return math.nan if cell.lower() in _BLANKS else float(exact_number(cell))


def _plain_columns(values: Array, variables: Variables) -> Columns:
    width, count = values.shape[1], len(variables.names)
    numbered = width == count + 1 and (values[:, 0] == np.round(values[:, 0])).all()
    if width != count and not numbered:
        raise InputError(
            f"the table has {width} columns, but {variables.summary()}. Put one iterate in each row, "
            "and name any other columns in a header: k, alpha1, ..., nu1, ..."
        )
    return {"k": [0] if numbered else [], "x": list(range(width - count, width)), "alpha": [], "nu": []}


def _named_columns(header: list[str], variables: Variables) -> Columns:
    indexed: dict[str, list[tuple[int, int]]] = {role: [] for role in _ROLES}
    own = []
    for column, name in enumerate(header):
        matches = [(role, match) for role, word in _ROLES.items() if (match := word.fullmatch(name.lower()))]
        if matches and variables.find(name) is None:
            role, match = matches[0]
            indexed[role].append((int(match[1] or 0), column))
        else:
            own.append((name, column))
    for role in ("alpha", "nu"):
        numbers = sorted(number for number, _ in indexed[role])
        if numbers and numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            raise InputError(f"the columns of {role} must be numbered without a gap or a repeat")
    in_order = variables.numbered([name for name, _ in own])
    columns = {role: [column for _, column in sorted(found)] for role, found in indexed.items()}
    with located(f"header '{shorten(', '.join(header))}'"):
        return columns | {"x": [column for _, column in own] if in_order else variables.arrange(own)}


def _require_finite(values: Array, places: list[str], what: str) -> None:
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"{places[finite.argmin()]}: {what} has a missing or infinite entry")


def _first_number(numbers: Array, places: list[str]) -> int:
    _require_finite(numbers[:, None], places, "the iteration number")
    if (wrong := numbers != np.floor(numbers[0]) + np.arange(len(numbers))).any():
        raise InputError(
            f"{places[wrong.argmax()]}: the iteration number is {numbers[wrong.argmax()]:g}. "
            "Iterates must be consecutive, because each step is checked from the one before"
        )
    return int(numbers[0])


def _per_step(values: Array, places: list[str], what: str) -> Array | None:
    """A row holds the step that ends there, or, if only the last row is blank, the step that starts there."""
    blank = [np.isnan(row).all() for row in values]
    if all(blank):
        return None
    steps = slice(None, -1) if blank[-1] and not blank[0] else slice(1, None)
    _require_finite(values[steps], places[steps], what)
    return values[steps]


def _curvatures(alpha: Array, problem: Problem) -> Array:
    """One per row of F, one per curved row, or one that all curved rows share."""
    given, curved = alpha.shape[1], list(problem.curved)
    if given == problem.m:
        return alpha
    if given not in (1, len(curved)) or not curved:
        raise InputError(f"there are {given} alpha columns, but F has {problem.m} rows, {len(curved)} of them curved")
    full = np.zeros((len(alpha), problem.m))
    full[:, curved] = alpha
    return full


def _multipliers(nu: Array, problem: Problem) -> Array:
    """One per row of F. Those of a plain sum may be left out, since they are its weights."""
    if nu.shape[1] == problem.m:
        return nu
    full = np.full((len(nu), problem.m), math.nan)
    for kernel, rows in problem.blocks:
        if isinstance(kernel, WeightedSum):
            full[:, rows] = kernel.weights.floats
    unknown = np.isnan(full[0])
    if nu.shape[1] != unknown.sum():
        raise InputError(
            f"there are {nu.shape[1]} nu columns, but F has {problem.m} rows, "
            f"or {unknown.sum()} without the smooth objective"
        )
    full[:, unknown] = nu
    return full
