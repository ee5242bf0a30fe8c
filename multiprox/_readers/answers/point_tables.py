"""The point in a table or among named arrays, whatever else is kept beside it."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.source import shorten
from .arrays import Arrays
from .names import Variables, unused
from .tables import is_float, is_numeric, parse_table

_VALUE = re.compile(
    r"(?i)(?:(?:var|variable|final|optimal|primal)[ _.]?)?(?:val|value|x|sol|solution|level|activity)s?"
)
_NOT_A_VALUE = re.compile(
    r"(?i)reduced|dual|marginal|shadow|slack|bound|^(?:rc|dj|lb|ub|lower|upper|index|unnamed.*|)$"
)
_OBJECTIVE = ("objective", "obj", "fun", "fval")


@dataclass
class Found:
    """`values` are in the problem's order."""

    values: list[Any]
    objective: Any = None
    status: str | None = None
    notes: list[str] = field(default_factory=list)


def among_arrays(arrays: Arrays, variables: Variables) -> Found:
    """One number for each variable, or else one vector."""
    count = len(variables.names)
    numbers = {name: array.item() for name, array in arrays.items() if array is not None and array.size == 1}
    if sum(variables.find(name) is not None for name in numbers) == count:
        used = [name for name in numbers if variables.find(name) is not None]
        found = Found(variables.arrange((name, numbers[name]) for name in used))
    elif (array := arrays.get("")) is not None:
        if array.size not in (1, *array.shape):
            raise InputError(f"the array must be a vector, but has shape {array.shape}")
        return Found(array.ravel().tolist())
    else:
        vectors = {
            name: a for name, a in arrays.items() if a is not None and a.size == count and count in (1, *a.shape)
        }
        used = [variables.one_array(list(vectors), list(arrays), ("x", "solution"), "a vector of that length")]
        found = Found(vectors[used[0]].ravel().tolist(), notes=[f"the point is the array '{shorten(used[0])}'"])
    if said := [name for name in numbers if name.lower() in _OBJECTIVE and name not in used][:1]:
        found.objective = numbers[said[0]]
    found.notes += unused("array", [name for name in arrays if name not in used + said])
    return found


def in_table(text: str, variables: Variables) -> Found:
    shown = re.fullmatch(r"(?s)\s*(?:array|tensor)\((\[.*\])(?:, dtype=[\w.]+)?\)\s*", text)
    if shown or text.lstrip().startswith("["):  # A list, or an array as NumPy prints it.
        return Found(re.findall(r"[^][,;\s]+", shown[1] if shown else text))
    table = parse_table(text, variables.index)
    variables.refuse_lost_header(table)
    header, rows = table.header, list(table.rows.values())
    if header is None and _below_numbers(rows, variables):
        header, rows = rows[0], rows[1:]
    if header and len(rows) == 1 and header[0] == "" and rows[0][0].isdigit() and len(header) > 1:
        header, rows = header[1:], [rows[0][1:]]  # pandas writes the row's number first.
    if len(rows[0]) == 2 and not any(is_numeric(row[1]) for row in rows):  # The names come last.
        rows = [row[::-1] for row in rows]
    first, width = [row[0] for row in rows], len(rows[0])
    if width == 2 and header and len(rows) > 1 and variables.numbered(first):
        return Found([row[1] for row in rows])
    if width == 2 and (not all(map(is_numeric, first)) or all(name in variables.index for name in first)):
        return Found(variables.arrange((row[0], row[1]) for row in rows))
    if width > 2 and (found := _by_columns(header, rows, variables)):
        return found
    if len(rows) == 1 and header and width > 1 and not variables.numbered(header):
        return _from_one_row(header, rows[0], variables)
    if len(rows) == 1 or width == 1:
        return Found([cell for row in rows for cell in row])
    if table.delimiter == "," and len(rows) == len(variables.names) and width == 2:
        raise InputError("a comma here may mark decimals or part two columns. Use decimal points")
    raise InputError(
        "a solution is one row, one column, or a name and a value on each line, "
        f"but this table has {len(rows)} rows of {width} cells"
    )


def _below_numbers(rows: list[list[str]], variables: Variables) -> bool:
    """Whether pandas' header for unnamed columns stands above as many floats as there are variables."""
    cells = [cell for row in rows[1:] for cell in row]
    counting = rows[0] == [str(j) for j in range(len(rows[0]))]
    return counting and len(cells) == len(variables.names) and all(map(is_float, cells))


def _from_one_row(header: list[str], row: list[str], variables: Variables) -> Found:
    columns, others = variables.columns(header)
    found = Found([row[j] for j in columns])
    for j in others:
        if header[j].lower() == "status" and found.status is None:
            found.status, header[j] = row[j], ""
        elif header[j].lower() in _OBJECTIVE and found.objective is None and row[j]:
            found.objective, header[j] = row[j], ""
    found.notes = unused("column", [header[j] for j in others])
    return found


def _by_columns(header: list[str] | None, rows: list[list[str]], variables: Variables) -> Found | None:
    """A column of names and one of values, among others."""
    if len(rows) == 1 and len(variables.names) > 1:
        return None
    columns, titles = list(zip(*rows)), header or [""] * len(rows[0])
    hits = [sum(variables.find(cell) is not None for cell in column) for column in columns]
    if not (most := max(hits)):
        return None
    named = {j for j, count in enumerate(hits) if count == most}
    if header and len(named) > 1:  # An index counts, and so may the names.
        named.discard(0)
    if len({columns[j] for j in named}) > 1:
        raise InputError("more than one column could hold the variables' names. Keep one")
    numeric = [j for j, column in enumerate(columns) if j not in named and any(map(is_numeric, column))]
    choices = [j for j in numeric if _VALUE.fullmatch(titles[j])]
    choices = choices or [j for j in numeric if not _NOT_A_VALUE.search(titles[j])]
    if len(choices) != 1:
        raise InputError("it is not clear which column holds the values. Give that one alone the header 'value'")
    notes = unused("column", [title for j, title in enumerate(titles) if j not in named and j != choices[0]])
    return Found(variables.arrange(zip(columns[min(named)], columns[choices[0]])), notes=notes)
