"""What a solver's file says, before it is matched with the problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...._model.errors import InputError
from ...._model.formulas.source import shorten
from ..digits import Digits

Entries = list[tuple[str, str]]  # Names, each with a number as it was printed.


class Names(NamedTuple):
    """Of the problem's variables and of its constraint rows, in order."""

    columns: Sequence[str]
    rows: Sequence[str]


@dataclass
class Listing:
    """`prices` are the duals of rows, and `costs` those of the variables' bounds. `values` is None without a point."""

    solver: str
    status: str | None = None
    objective: str | None = None
    values: Entries | None = None
    prices: Entries = field(default_factory=list)
    costs: Entries = field(default_factory=list)
    omits_zeros: bool = False
    digits: Digits | None = None
    objective_digits: Digits | None = None
    sense: str | None = None
    notes: list[str] = field(default_factory=list)


def unexpected(line: str, solver: str) -> InputError:
    return InputError(f"this looks like a file of {solver}, but has the line '{shorten(line)}'")


def cut_short(solver: str) -> InputError:
    return InputError(f"this file of {solver} is cut short, or lacks some of the lines that it announces")
