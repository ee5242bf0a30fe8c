"""A table of another program's iterates, with its curvatures and multipliers if it has them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array
from ..._model.formulas.source import exact_number, shorten
from ..._model.problem import Problem
from ...kernels import WeightedSum
from ..text import FilePath, located, read_bytes
from .arrays import Arrays, arrays_in
from .names import Variables, unused
from .sheets import as_text
from .tables import Table, is_float, is_numeric, parse_table

_INDEXED = r"[ _.\[(]?([0-9]{0,9})[\])]?"
_ROLES = {
    "k": re.compile(r"()(?:k|i|it|iter|iteration|step|index|#|)"),
    "alpha": re.compile(rf"(?:alpha|α|curvature){_INDEXED}"),
    "nu": re.compile(rf"(?:nu|ν|multiplier){_INDEXED}"),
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
    notes: Sequence[str] = ()


def read_iterates(path: FilePath, problem: Problem) -> Iterates:
    """The run in a table or among arrays."""
    variables = Variables(problem)
    with located(path):
        data = read_bytes(path)
        notes: list[str] = []
        if (arrays := arrays_in(data)) is None:
            values, columns, places = _from_text(as_text(data), variables, notes)
        else:
            values, columns, places = _from_named(arrays, variables, notes)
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
            notes,
        )


def from_arrays(points: Any, alpha: Any, nu: Any, problem: Problem) -> Iterates:
    """The same from Python. `alpha` and `nu` have a row for each step, or one row for all."""
    variables = Variables(problem)
    labels, notes = list(getattr(points, "columns", ())), []
    if any(isinstance(label, str) and variables.find(label) is not None for label in labels):  # of a data frame
        own, others = variables.columns(list(map(str, labels)))
        points, notes = np.array(points, dtype=object)[:, own], unused("column", [str(labels[j]) for j in others])
    x = _table(points, "iterates")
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
    return Iterates(x[:count], curvatures, multipliers, cut=f"row {count}" if count < len(x) else None, notes=notes)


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


def _from_named(arrays: Arrays, variables: Variables, notes: list[str]) -> tuple[Array, Columns, list[str]]:
    """One vector for each variable, or else one matrix."""
    count, real = len(variables.names), {name: array for name, array in arrays.items() if array is not None}
    tracks = {name: a.ravel() for name, a in real.items() if a.size in a.shape and variables.find(name) is not None}
    if len(tracks) == count and len(set(map(len, tracks.values()))) == 1:
        used, values = list(tracks), np.column_stack(variables.arrange(tracks.items()))
    else:
        matrices = {name: a for name, a in real.items() if not name or (a.ndim == 2 and a.size > count)}
        fitting = [name for name, a in matrices.items() if not name or count in a.shape or _is_numbered(a, count)]
        used = [variables.one_array(fitting, list(arrays), ("x", "iterates"), "a table of iterates of that length")]
        values = real[used[0]]
        if values.ndim != 2 and (values.ndim, count) != (1, 1):
            raise InputError(f"the array must have one row per iterate, but has shape {values.shape}")
        values = values.reshape(len(values), -1)
        if used[0] and len(values) == count and (values.shape[1] == count or _is_numbered(values, count)):
            raise InputError(
                f"the iterates in '{shorten(used[0])}' may be its rows or its columns. Save one iterate more or fewer"
            )
        notes += [f"the iterates are in the array '{shorten(used[0])}'"] * bool(used[0])
        values = _upright(values, count, notes)
    notes += unused("array", [name for name in arrays if name not in used])
    return values, _plain_columns(values, variables), [f"iterate {k}" for k in range(len(values))]


def _is_numbered(values: Array, count: int) -> bool:
    return values.shape[1] == count + 1 and bool((np.diff(values[:, 0]) == 1).all())


def _upright(values: Array, count: int, notes: list[str]) -> Array:
    """With one iterate in each row."""
    if len(values) != count or values.shape[1] in (1, count) or (count > 1 and _is_numbered(values, count)):
        return values
    notes.append("each column is read as one iterate")
    return values.T


def _from_text(text: str, variables: Variables, notes: list[str]) -> tuple[Array, Columns, list[str]]:
    table = parse_table(text, variables.index)
    header, lines = table.header, {f"line {number}": cells for number, cells in table.rows.items()}
    first = [cells[0] for cells in lines.values()]
    if sum(not is_numeric(cell) and variables.find(cell) is not None for cell in first) == len(variables.names):
        notes.append("each column is read as one iterate")
        header, rest = first, list(zip(*lines.values()))[1:]
        lines = {f"column {number}": list(cells) for number, cells in enumerate(rest, 2)}
    else:
        variables.refuse_lost_header(table)
        _refuse_header_of_numbers(table, variables)
    # A title above a single column looks like its header.
    named = header and (len(header) > 1 or header is first)
    columns = _named_columns(header, list(lines.values()), variables, notes) if header and named else None
    used, rows = columns and {j for role in columns.values() for j in role}, []
    for place, cells in lines.items():
        with located(place):
            rows.append([math.nan if used and j not in used else _float(cell) for j, cell in enumerate(cells)])
    values, places = np.array(rows), list(lines)
    if columns:
        return values, columns, places
    # In text, rows that have one cell too many or too few more likely hold a mistake than a run in columns.
    if (
        values.shape[1] > len(variables.names) + 1
        and (turned := _upright(values, len(variables.names), notes)) is not values
    ):
        values, places = turned, [f"column {number}" for number in range(1, len(turned) + 1)]
    return values, _plain_columns(values, variables), places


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


def _counts(cells: list[str]) -> bool:
    """Whether a column called `step` holds the steps' numbers, and not their sizes."""
    whole = [float(cell) for cell in cells if re.fullmatch(r"[0-9]{1,15}(?:\.0*)?", cell)]
    return len(whole) == len(cells) and bool((np.diff(whole) > 0).all())


def _named_columns(header: list[str], rows: list[list[str]], variables: Variables, notes: list[str]) -> Columns:
    indexed: dict[str, list[tuple[int, int]]] = {role: [] for role in _ROLES}
    rest = []
    for column, name in enumerate(header):
        matches = [(role, match) for role, word in _ROLES.items() if (match := word.fullmatch(name.lower()))]
        is_size = name.lower() == "step" and not _counts([row[column] for row in rows])
        if matches and not is_size and variables.find(name) is None:
            role, match = matches[0]
            indexed[role].append((int(match[1] or 0), column))
        else:
            rest.append(column)
    for role in ("alpha", "nu"):
        numbers = sorted(number for number, _ in indexed[role])
        if numbers and numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            raise InputError(f"the columns of {role} must be numbered without a gap or a repeat")
    with located(f"header '{shorten(', '.join(header))}'"):
        own, others = variables.columns([header[j] for j in rest], ("alpha", "curvature", "multiplier"))
    notes += unused("column", [header[rest[j]] for j in others])
    columns = {role: [column for _, column in sorted(found)] for role, found in indexed.items()}
    return columns | {"x": [rest[j] for j in own]}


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
