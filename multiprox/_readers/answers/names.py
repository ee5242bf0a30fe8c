"""Matches the names in an answer file with those of the problem."""

import difflib
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.parser import canonical_name
from ..._model.formulas.source import shorten, suggestion
from ..._model.problem import Problem
from ...kernels import Box
from .tables import Table

_COUNTING = re.compile(r"(?i)(?:x|v|var)?[_\[(]?([0-9]{1,9})[\])]?")


def constraint_rows(problem: Problem) -> list[int]:
    return [i for kernel, rows in problem.blocks if isinstance(kernel, Box) for i in range(problem.m)[rows]]


def unused(noun: str, names: Sequence[str]) -> list[str]:
    """The note on what a file holds beside the answer. An index has no name, and needs no note."""
    names = [name for name in names if name]
    verb = "s are" if len(names) > 1 else " is"
    return [f"{'these' if len(names) > 1 else 'this'} {noun}{verb} not used: {shorten(', '.join(names), 200)}"] * bool(
        names
    )


def _stem(name: str) -> str:
    return re.sub(r"[0-9]+", "0", _loose(name))


def _loose(name: str) -> str:
    """Spreadsheets change letter case, and solvers write a blank in a name as _."""
    return canonical_name(name.replace(" ", "_")).casefold()


class Variables:
    """The user's own variables. Without names, they are x[0], x[1] and so on."""

    def __init__(self, problem: Problem) -> None:
        count = problem.n - problem.auxiliary
        self.names = list(problem.names[:count]) if problem.names else [f"x[{j}]" for j in range(count)]
        self.index = {name: j for j, name in enumerate(self.names)}

    @cached_property
    def _by_spelling(self) -> dict[str, int | None]:
        found: dict[str, int | None] = {}
        for j, key in enumerate(map(_loose, self.names)):
            found[key] = None if key in found else j
        return found

    def summary(self) -> str:
        count = len(self.names)
        return f"the problem has {count} variable{'s' * (count != 1)} ({shorten(', '.join(self.names))})"

    def find(self, name: str) -> int | None:
        """The variable with this name, or else the only one that is spelt almost so."""
        return self.index[name] if name in self.index else self._by_spelling.get(_loose(name))

    def numbered(self, names: list[str]) -> bool:
        """Whether the names only count the variables, as x1, x2, ... or 0, 1, ... do, and name none."""
        found = [_COUNTING.fullmatch(name) for name in names]
        numbers, count = [int(match[1]) if match else -1 for match in found], len(self.names)
        counting = numbers in (list(range(count)), list(range(1, count + 1)))
        return counting and all(self.find(name) is None for name in names)

    def order(self, labels: Iterable[Any]) -> list[int] | None:
        """The position of each variable among the labels of a series or a data frame, if any of them names one."""
        names = [label for label in labels if isinstance(label, str)]
        if all(self.find(name) is None for name in names):
            return None
        return self.arrange((str(label), k) for k, label in enumerate(labels))

    def columns(self, header: Sequence[str], keywords: Sequence[str] = ()) -> tuple[list[int], list[int]]:
        """The position of each variable in a header, and the other positions.

        Another name is refused if it may be a misspelt variable or keyword, or is numbered like a variable.
        """
        own = [k for k, name in enumerate(header) if self.find(name) is not None]
        counting = [k for k, name in enumerate(header) if _COUNTING.fullmatch(name)]
        if not own and self.numbered([header[k] for k in counting]):
            return counting, sorted(set(range(len(header))) - set(counting))
        others, stems = sorted(set(range(len(header))) - set(own)), set(map(_stem, self.names))
        doubtful = [
            k
            for k in others
            if (header[k] and len(own) < len(self.names))
            or _stem(header[k]) in stems
            or difflib.get_close_matches(header[k][:20].lower().rstrip("0123456789_"), keywords, 1, 0.8)
        ]
        if len(own) < len(self.names):  # The likeliest misspelling is the one to report.
            doubtful.sort(key=lambda k: len(doubtful) < 50 and not suggestion(header[k], self.names[:200]))
        return self.arrange((header[k], k) for k in own + doubtful), others

    def one_array(self, fitting: list[str], names: list[str], usual: Sequence[str], what: str) -> str:
        """Of the arrays whose shape fits, the only one, or the only one with a usual name."""
        chosen = fitting if len(fitting) == 1 else [name for name in fitting if name.lower() in usual]
        if len(chosen) == 1:
            return chosen[0]
        if fitting:
            raise InputError(
                f"several arrays could be meant ({shorten(', '.join(fitting))}). Call one alone '{usual[0]}'"
            )
        raise InputError(f"{self.summary()}, but none of the file's arrays ({shorten(', '.join(names))}) is {what}")

    def refuse_lost_header(self, table: Table) -> None:
        """A line of names that does not fit the columns is not a title: they may be in another order."""
        named = sum(self.find(cell) is not None for cell in table.above)
        if table.header is None and named > 1 and 2 * named >= len(table.above):
            width = len(next(iter(table.rows.values())))
            raise InputError(f"the header has {len(table.above)} names, but the rows have {width} cells")

    def arrange(self, pairs: Iterable[tuple[str, Any]], omitted: Any = None) -> list[Any]:
        """The values in the problem's order. A variable may be left out only if `omitted` stands for it."""
        values: dict[int, Any] = {}
        for name, value in pairs:
            if (j := self.find(name)) is None:
                hint = suggestion(name, self.names[:5000])
                raise InputError(f"'{shorten(name)}' is not a variable: {self.summary()}.{hint}")
            if j in values:
                raise InputError(f"'{shorten(name)}' is given twice")
            values[j] = value
        missing = [name for j, name in enumerate(self.names) if j not in values]
        if missing and omitted is None:
            count = f" ({len(missing)} variables)" * (len(missing) > 1)
            raise InputError(f"there is no value for {shorten(', '.join(missing))}{count}")
        return [values.get(j, omitted) for j in range(len(self.names))]
