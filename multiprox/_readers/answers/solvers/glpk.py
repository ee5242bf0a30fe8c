"""The files of `glpsol --write` and `glpsol --output`."""

import re

from ...._model.errors import InputError
from ..digits import Digits
from .listing import Entries, Listing, Names, cut_short, unexpected

_BASIC = {"ff": "optimal", "fn": "unbounded", "in": "dual infeasible", "un": "dual infeasible"}  # primal, then dual
_INTERIOR = {"o": "optimal", "n": "infeasible or unbounded"}
_INTEGER = {"o": "optimal", "n": "infeasible"}
_REPORTED = {"INFEASIBLE (INTERMEDIATE)": "stopped", "INTEGER EMPTY": "infeasible", "INTEGER OPTIMAL": "optimal"}
_UNDEFINED = "GLPK left its solution undefined. With --nopresol it says whether the problem is infeasible or unbounded"


def _sense(text: str) -> str | None:
    found = re.search(r"(?m)^(?:c )?Objective:.*\((MIN|MAX)imum\)", text)
    return found[1].lower() + "imize" if found else None


def read_plain(text: str, names: Names) -> Listing | None:
    """It has numbers for names."""
    head = re.search(r"(?m)^s (bas|ipt|mip) ([0-9]{1,9}) ([0-9]{1,9}) ([a-z](?: [a-z])?) (\S+) *$", text[:2000])
    if not head:
        return None
    kind, flags, rows, columns = head[1], head[4].replace(" ", ""), int(head[2]), int(head[3])
    if columns != len(names.columns):
        raise InputError(f"GLPK solved a problem with {columns:,} variables, but this one has {len(names.columns):,}")
    status = {"bas": _BASIC, "ipt": _INTERIOR, "mip": _INTEGER}[kind].get(flags, "stopped")
    status = "infeasible" if kind == "bas" and flags[0] == "n" else status
    if set(flags) == {"u"}:
        return Listing("GLPK", notes=[_UNDEFINED])
    lines = [line.split() for line in text[head.end() :].split("\n") if line.strip() and line.split()[0] != "c"]
    if len(lines) != rows + columns + 1 or lines[-1][0] != "e":
        raise cut_short("GLPK")
    for k, words in enumerate(lines[:-1], 1):
        start = ["i", str(k)] if k <= rows else ["j", str(k - rows)]
        if words[:2] != start or len(words) != {"bas": 5, "ipt": 4, "mip": 3}[kind]:
            raise unexpected(" ".join(words), "GLPK")
    values = [(name, words[-1 if kind == "mip" else -2]) for name, words in zip(names.columns, lines[rows:])]
    listing = Listing("GLPK", status, head[5], values, sense=_sense(text))
    listing.notes.append("GLPK's file has no names, so its values are taken in the order of the problem's variables")
    if kind != "mip" and rows <= len(names.rows):
        listing.prices = [(name, words[-1]) for name, words in zip(names.rows, lines[:rows])]
        listing.costs = [(name, words[-1]) for name, words in zip(names.columns, lines[rows:])]
    return listing


def read_report(text: str, names: Names) -> Listing | None:
    layout = r"\s*+Problem:.*\nRows: +([0-9]{1,9}).*\nColumns: +([0-9]{1,9}).*\n.*\nStatus: ++(.*)\n"
    if not (head := re.match(layout + r"Objective: ++(?:.*= )?(\S+) \(", text)):
        return None
    status = head[3].strip()
    if status.endswith("UNDEFINED"):
        return Listing("GLPK", notes=[_UNDEFINED])
    if status == "INFEASIBLE (FINAL)" and not re.search(r"Row name +St ", text):
        status = "infeasible or unbounded"  # The interior-point method does not tell them apart.
    (_, prices), (values, costs) = _table(text, "Row", int(head[1])), _table(text, "Column", int(head[2]))
    return Listing(
        "GLPK",
        _REPORTED.get(status, status),
        head[4],
        values,
        prices,
        costs,
        digits=Digits(significant=6, smallest=1e-9),
        objective_digits=Digits(significant=10),
        sense=_sense(text),
    )


def _table(text: str, title: str, count: int) -> tuple[Entries, Entries]:
    """The activities and the marginals. Cells are told by position, and a long name has a line to itself."""
    if not (head := re.search(rf"(?m)^ +No\. +{title} name(.*)\n-[- ]+\n", text)):
        raise cut_short("GLPK")
    lines, values, marginals = iter(text[head.end() :].split("\n")), [], []
    for k in range(1, count + 1):
        line = next(lines, "")
        if line[:7].strip() != str(k):
            raise unexpected(line, "GLPK") if line.strip() else cut_short("GLPK")
        name = line[7:19].strip()
        if line[19:20].strip() or not line[20:].strip():
            name, line = line[7:].strip(), next(lines, "")
        if len(line) < 36 or (line[22] + line[36:37]).strip():
            raise unexpected(line, "GLPK")
        values.append((name, line[23:36].strip()))
        if "Marginal" in head[1]:
            marginals.append((name, line[65:].strip().replace("< eps", "") or "0"))
    return values, marginals
