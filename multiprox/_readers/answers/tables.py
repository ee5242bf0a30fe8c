"""Tables of numbers, as programs and spreadsheets save them."""

import csv
import re
from collections.abc import Container
from dataclasses import dataclass

from ..._model.errors import InputError
from ..._model.formulas.source import UNSIGNED, shorten

_NUMERIC = re.compile(rf"[-+−]?(?:{UNSIGNED}|nan|inf|infinity)", re.I)
_WITH_COMMA = re.compile(r"[-+−]?[0-9]*,[0-9]+(?:[eEdD][-+−]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Table:
    """`rows` maps a line number to its cells, whose decimal commas have become points.

    `above` holds the cells of the last line above the rows, whether or not that is the header.
    """

    header: list[str] | None
    rows: dict[int, list[str]]
    delimiter: str
    above: list[str]


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def is_float(cell: str) -> bool:
    """Whether the number is written with a point or an exponent."""
    return is_numeric(cell) and not cell.lstrip("-+−").isdigit()


def parse_table(text: str, names: Container[str] = ()) -> Table:
    """Lines above the first row of numbers are titles. The last of them that is as wide is the header.

    A row with more words than numbers counts if it has one of the `names`, or stands below a header that has.
    """
    lines = {k: line for k, line in enumerate(text.split("\n"), 1) if re.search(r'[^\s,;"]', line)}
    content = [line for line in lines.values() if not _is_comment(line)]
    tail = [(line, _cells(line, _delimiter(line), 0)) for line in reversed(content[-20:])]
    delimiter = _delimiter(next((line for line, cells in tail if _is_data(cells)), content[-1] if content else ""))
    above: list[list[str]] = []
    rows: dict[int, list[str]] = {}
    for number, line in lines.items():
        cells = _cells(line.lstrip("#% ") if _is_comment(line) else line, delimiter, number)
        if rows and not _is_comment(line) and _follows_titles(cells, rows):
            rows = {}
        if not _is_comment(line) and (rows or _is_data(cells) or (delimiter != " " and _is_named(cells, above, names))):
            rows[number] = cells
        elif not rows:
            above.append(cells)
    rows = {number: cells for number, cells in rows.items() if any(cells)}
    if not rows:
        raise InputError("no line is a row of numbers, or a name and a number")
    width = max(len(_trimmed(cells)) for cells in rows.values())
    padded = max(map(len, rows.values()))
    # The index of a frame has no title, even as the last column.
    titled = [cells if len(cells) == width > 2 and all(cells[:-1]) else _trimmed(cells) for cells in above]
    headers = [cells for cells in titled if width <= len(cells) <= padded]
    width = len(headers[-1]) if headers else width
    rows = {number: (cells + [""] * width)[:width] for number, cells in _ragged(rows, width).items()}
    return Table(headers[-1] if headers else None, _with_points(rows, delimiter), delimiter, above[-1] if above else [])


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%"))


def _delimiter(line: str) -> str:
    for delimiter in ";\t=":
        if delimiter in line.strip(" "):
            return delimiter
    spaced = line.split()
    if len(spaced) > 1 and all(is_numeric(cell) or _WITH_COMMA.fullmatch(cell) for cell in spaced[1:]):
        return "," if spaced[0].endswith(",") else " "
    return "," if "," in re.sub(r"\w\[[^][]*\]", "", line) else " "


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    line = line.strip(" ")
    if line.startswith("[") or line.count("]") > line.count("["):  # A printed list or array.
        line = line.strip("[], ")
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None


def _is_data(cells: list[str]) -> bool:
    """A row with a typo must count as data, so that it is reported and not skipped as a title."""
    if cells[:1] == [""] and cells[1:] == [str(j) for j in range(len(cells) - 1)]:
        return False  # The header of a pandas frame without column names.
    filled = [cell for cell in cells if cell]
    numbers = sum(
        bool(re.match(r"(?i)[-+−]?[.,]?[0-9]|(n/?a|none|null)$", cell)) or is_numeric(cell) for cell in filled
    )
    return numbers > 0 and 2 * numbers >= len(filled)


def _is_named(cells: list[str], above: list[list[str]], names: Container[str]) -> bool:
    header = above[-1] if above and len(above[-1]) == len(cells) else []
    return len(cells) > 2 and any(map(is_numeric, cells)) and any(cell in names for cell in cells + header)


def _follows_titles(cells: list[str], rows: dict[int, list[str]]) -> bool:
    """Whether this is a header, below a few narrower titles with a number in them, such as "Results 2026"."""
    words = all(re.match(r"[^\W\d]", cell) and not is_numeric(cell) for cell in cells)
    return words and len(rows) < 4 and all(len(row) < len(cells) and not is_numeric(row[0]) for row in rows.values())


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _ragged(rows: dict[int, list[str]], width: int) -> dict[int, list[str]]:
    if width * len(rows) > 10 * sum(map(len, rows.values())):
        raise InputError(f"one line has {width:,} cells, and most have far fewer")
    return rows


def _with_points(rows: dict[int, list[str]], delimiter: str) -> dict[int, list[str]]:
    cells = [(number, cell) for number, row in rows.items() for cell in row]
    commas = [(number, cell) for number, cell in cells if "," in cell and _WITH_COMMA.fullmatch(cell)]
    if not commas:
        return rows
    points = any("." in cell and is_numeric(cell) for _, cell in cells)
    if points or (delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        number, cell = commas[0]
        raise InputError(
            f"line {number}: the comma in '{shorten(cell)}' may mark decimals or thousands. "
            "Write all numbers with a decimal point and no thousands separator"
        )
    return {
        number: [cell.replace(",", ".") if _WITH_COMMA.fullmatch(cell) else cell for cell in row]
        for number, row in rows.items()
    }
