"""The `solution` command of CBC and Clp."""

import re

from ...._model.errors import InputError
from ..digits import Digits
from .listing import Listing, Names, unexpected

_FIRST = re.compile(r"\s*+([A-Z][^\n]{0,80}?)[ \t]+-[ \t]+objective value[ \t]+(\S+)[ \t]*(?:\n|$)")
_ENTRY = re.compile(r"\s*+(?:\*\*)?\s*+([0-9]{1,9})\s++(\S.{0,300}?)\s++(\S++)\s++(\S++)\s*+")  # ** marks a violation


def read(text: str, names: Names) -> Listing | None:
    """Rows, if they are printed, come first and look like columns. Either list may leave out its zeros."""
    if not (first := _FIRST.match(text)):
        return None
    entries = []
    for line in filter(str.strip, text[first.end() :].split("\n")):
        if not (entry := _ENTRY.fullmatch(line)):
            raise unexpected(line, "CBC or Clp")
        entries.append((int(entry[1]), entry[2], entry[3], entry[4]))
    restarts = [k for k in range(1, len(entries)) if entries[k][0] <= entries[k - 1][0]]
    if len(restarts) > 1:
        raise InputError("the numbers of the lines start again twice, but CBC and Clp list only rows and columns")
    columns, rows = ({name.replace(" ", "") for name in part} for part in names)
    count = restarts[0] if restarts else 0
    while not restarts and count < len(entries) and entries[count][1] in rows and entries[count][1] not in columns:
        count += 1
    return Listing(
        "CBC or Clp",
        first[1],
        first[2],
        [(name, value) for _, name, value, _ in entries[count:]],
        [(name, dual) for _, name, _, dual in entries[:count]],
        [(name, dual) for _, name, _, dual in entries[count:]],
        omits_zeros=True,
        digits=Digits(significant=8, smallest=1e-8),
        objective_digits=Digits(significant=8, decimals=8),
    )
