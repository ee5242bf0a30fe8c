"""The .slx, .asc and .prt files of Xpress."""

import csv
import re

from ...._model.errors import InputError
from ..digits import Digits
from .listing import Entries, Listing, Names, cut_short, unexpected

_NO_STATUS = "this file of Xpress has no status, so its point is judged as a claim of optimality"
_PRINTED = re.compile(r" ([NLGEC]) ++[0-9]++ ++(\S.{0,300}?) ++(?:BS|LL|UL|EQ|SB|\*\*)((?: ++\S++){3,4}) *+")


def read(text: str, names: Names) -> Listing | None:
    lines = [line for line in text.split("\n") if line.strip()]
    if lines == ["ENDATA"]:
        return Listing("Xpress")
    if re.match(r"NAME\b", lines[0]) and lines[1:] and re.match(r" +[CDRS] +\S|ENDATA", lines[1]):
        return _slx(lines)
    if re.match(r' *[0-9]+, *"[^"]*", *"[NLGEC]", *"[A-Z*]{2}",', lines[0]):
        return _asc(lines)
    return _prt(lines, text) if lines[0].strip() == "Problem Statistics" else None


def _slx(lines: list[str]) -> Listing:
    if lines[-1].strip() != "ENDATA":
        raise cut_short("Xpress")
    entries: dict[str, Entries] = {kind: [] for kind in "CDRS"}  # values, duals, reduced costs and slacks
    for line in lines[1:-1]:
        kind, *name, value = line.split() if len(line.split()) > 2 else ("", "")
        if kind not in entries:
            raise unexpected(line, "Xpress")
        entries[kind].append((" ".join(name), value))
    return Listing("Xpress", None, None, entries["C"], entries["D"], entries["R"], notes=[_NO_STATUS])


def _asc(lines: list[str]) -> Listing:
    try:
        rows = [[cell.strip() for cell in cells] for cells in csv.reader(lines, skipinitialspace=True)]
    except csv.Error as error:
        raise InputError(str(error)) from None
    for cells in rows:
        if len(cells) < 9 or cells[2] not in ("N", "L", "G", "E", "C"):
            raise unexpected(",".join(cells), "Xpress")
    columns, rows = [cells for cells in rows if cells[2] == "C"], [cells for cells in rows if cells[2] in "LGE"]
    values, prices, costs = ([(c[1], c[k]) for c in part] for part, k in ((columns, 4), (rows, 8), (columns, 8)))
    return Listing("Xpress", None, None, values, prices, costs, notes=[_NO_STATUS])


def _prt(lines: list[str], text: str) -> Listing:
    status = re.search(r"(?m)^M(in|ax)imization performed *\n(.*?)(?: after .*)?$", text)
    objective = re.search(r"(?m)^Objective function value is +(\S+)", text)
    if not status:
        raise cut_short("Xpress")
    entries = [(found[1], found[2], found[3].split()) for found in map(_PRINTED.fullmatch, lines) if found]
    return Listing(
        "Xpress",
        status[2],
        objective[1] if objective else None,
        [(name, numbers[0]) for kind, name, numbers in entries if kind == "C"],
        [(name, numbers[2]) for kind, name, numbers in entries if kind in "LGE"],
        [(name, numbers[2]) for kind, name, numbers in entries if kind == "C"],
        digits=Digits(significant=7, decimals=6),
        objective_digits=Digits(significant=7, decimals=6),
        sense=f"m{status[1]}imize",
    )
