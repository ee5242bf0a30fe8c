"""Matches the names in an answer file with those of the problem."""

import re
from collections.abc import Iterable
from typing import Any

from ..._model.errors import InputError
from ..._model.formulas.parser import canonical_name
from ..._model.formulas.source import shorten, suggestion
from ..._model.problem import Problem
from ...kernels import Box
from .tables import Table


def constraint_rows(problem: Problem) -> list[int]:
    return [i for kernel, rows in problem.blocks if isinstance(kernel, Box) for i in range(problem.m)[rows]]


def _loose(name: str) -> str:
    """Spreadsheets change letter case, and solvers write a blank in a name as _."""
    return canonical_name(name.replace(" ", "_")).casefold()


class Variables:
    """The user's own variables. Without names, they are x[0], x[1] and so on."""

    def __init__(self, problem: Problem) -> None:
        count = problem.n - problem.auxiliary
        self.names = list(problem.names[:count]) if problem.names else [f"x[{j}]" for j in range(count)]
        self.index = {name: j for j, name in enumerate(self.names)}
        self._loose: dict[str, int | None] = {}
        for j, name in enumerate(self.names):
            self._loose[_loose(name)] = None if _loose(name) in self._loose else j

    def summary(self) -> str:
        count = len(self.names)
        return f"the problem has {count} variable{'s' * (count != 1)} ({shorten(', '.join(self.names))})"

    def find(self, name: str) -> int | None:
        """The variable with this name, or else the only one that is spelt almost so."""
        return self.index[name] if name in self.index else self._loose.get(_loose(name))

    def numbered(self, names: list[str]) -> bool:
        """Whether the names only count the variables, as x1, x2, ... or 0, 1, ... do, and name none."""
        found = [re.fullmatch(r"(?i)(?:x|v|var)?[_\[(]?([0-9]{1,9})[\])]?", name) for name in names]
        numbers, count = [int(match[1]) if match else -1 for match in found], len(self.names)
        counting = numbers in (list(range(count)), list(range(1, count + 1)))
        return counting and all(self.find(name) is None for name in names)

    def order(self, labels: Iterable[Any]) -> list[int] | None:
        """The position of each variable among the labels of a series or a data frame, if any of them names one."""
        names = [label for label in labels if isinstance(label, str)]
        if all(self.find(name) is None for name in names):
            return None
        return self.arrange((str(label), k) for k, label in enumerate(labels))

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
