"""The search's budget, which counts work. No clock is read, so a busy machine tries the same cases as an idle one."""

import gc
import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

CALL, LINE, ENTRY = 25e-6, 0.5e-6, 2e-8
"""The nominal seconds of a call with the laws around it, of a line of the kernel's Python, and of an entry of z."""
EVERY = 64


class Meter:
    """The lines are counted in one call of each member in `EVERY`, which stands for those that follow it. The first
    call is left out, since it may import modules or fill caches."""

    def __init__(self, dim: int) -> None:
        self.spent, self._least = 0.0, CALL + ENTRY * dim
        self._calls: Counter[str] = Counter()
        self._costs: dict[str, float] = {}
        self._totals: dict[str, float] = {}

    def mean(self, member: str) -> float:
        return self._totals.get(member, 0.0) / max(self._calls[member], 1)

    def call(self, member: str, function: Callable[..., Any], *arguments: Any) -> Any:
        cost = self._costs.get(member, self._least)
        self.spent += cost
        self._totals[member] = self._totals.get(member, 0.0) + cost
        self._calls[member] += 1
        if self._calls[member] % EVERY != 2:
            return function(*arguments)
        lines, earlier, collecting = 0, sys.gettrace(), gc.isenabled()

        def count(*_: Any) -> Any:
            nonlocal lines
            lines += 1
            return count

        gc.disable()  # a collection would run lines that are not the kernel's
        sys.settrace(count)
        try:
            return function(*arguments)
        finally:
            sys.settrace(earlier)
            if collecting:
                gc.enable()
            self._costs[member] = self._least + LINE * lines
