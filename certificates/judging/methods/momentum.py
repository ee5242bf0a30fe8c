"""Where FISTA's steps start: at x + β(x − x⁻), with a β that depends on the steps since the last restart."""

import math
from dataclasses import dataclass
from typing import Any

from ...core.model import format
from ...core.model.format import Unreadable
from ...core.numbers.vector import Array

_T = [1.0]  # Nesterov's sequence


@dataclass(frozen=True)
class Momentum:
    """`none` is proximal gradient. The `parameter` is a in j/(j + a), or the constant.

    A `late` rule starts after one plain step, as where a loop updates its momentum last.
    """

    rule: str
    parameter: float = 0.0
    late: bool = False

    @property
    def start(self) -> "Phase":
        return Phase(0, -self.late)

    def beta(self, age: int) -> float:
        """Of the step that is number `age` among those with momentum."""
        if age == 0:
            return 0.0
        if self.rule != "nesterov":
            return age / (age + self.parameter) if self.rule == "ratio" else self.parameter
        while len(_T) < age + 2:
            _T[len(_T) : len(_T) + 1] = [(1 + math.sqrt(1 + 4 * _T[-1] * _T[-1])) / 2]
        return (_T[age] - 1) / _T[age + 1]

    @property
    def is_known(self) -> bool:
        value = self.parameter
        return {"ratio": 3 <= value <= 100, "constant": 0.01 <= value <= 0.9999}.get(self.rule, value == 0)

    def __str__(self) -> str:
        texts = {"nesterov": "Nesterov's rule", "ratio": "the rule j/(j + {:.6g})", "constant": "the constant {:.6g}"}
        return texts[self.rule].format(self.parameter)


NONE, USUAL = Momentum("none"), (Momentum("nesterov"), Momentum("ratio", 3.0))


@dataclass(frozen=True)
class Phase:
    """`rests` counts the latest steps without momentum, and `age` is that of the last step with some."""

    age: int = 0
    rests: int = 0

    def choices(self, momentum: Momentum, level: bool) -> list[int]:
        """The next step's ages. A restart drops the momentum for one step or two, and then resets it or goes on.

        Only rounding can set off a restart after a step without momentum, so the value must then have been `level`.
        """
        if momentum == NONE or (not self.age and self.rests <= 0):
            return [0]
        if not self.rests:
            return [self.age + 1, 0]
        if self.rests > 1:
            return [1, 0] if level else [1]
        return list(dict.fromkeys([1, 0, 2, self.age + 1, self.age + 2])) if self.age else [1, 0]

    def then(self, age: int) -> "Phase":
        return Phase(age) if age else Phase(self.age, min(self.rests + 1, 2))

    def betas(self, momentum: Momentum, level: bool) -> list[float]:
        """All that a refutation must rule out. Until a step has had momentum, that is those of the usual rules too."""
        rules = [momentum, *USUAL * (self.age == 0)]
        return list(dict.fromkeys(rule.beta(age) for age in self.choices(momentum, level) for rule in rules))


def base_of(x: Array, before: Array, beta: float) -> Array:
    """In binary64, so that the writer of a certificate and its reader mean one point."""
    return x + beta * (x - before) if beta else x


def read_momentum(record: Any) -> Momentum:
    format.fields(record, ["rule"], ["parameter", "late"])
    rule = format.choice(record["rule"], ["none", "nesterov", "ratio", "constant"], "rule")
    late = format.typed(record.get("late", False), bool)
    momentum = Momentum(rule, format.float_number(record.get("parameter", 0.0)), late)
    if not momentum.is_known:
        raise Unreadable("a ratio's parameter is from 3 to 100, a constant from 0.01 to 0.9999, and no other has one")
    return momentum
