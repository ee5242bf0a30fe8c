"""Where a planted problem's choices come from: Hypothesis, or a tape that a search can edit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache
from random import Random
from typing import Any, Literal, NamedTuple, Protocol

from hypothesis import strategies as st

_integers = cache(st.integers)  # a problem takes hundreds of draws, and Hypothesis's own cache is slow


class Choices(Protocol):
    """The first option is the simplest."""

    def pick(self, *options: Any) -> Any:
        """One of the options."""

    def rarely(self, one_in: int, simpler: bool = False) -> bool:
        """True about once in so many times. A search starts from the `simpler` answer, and shrinks to it."""

    def dimension(self, least: int, most: int) -> int:
        """A number of variables."""

    def number(self, *options: float | Fraction) -> Fraction:
        """One of the options. A search may take any number between them."""

    def size(self, *options: float | Fraction) -> Fraction:
        """One of the options, none of which is negative. A search may take any positive number."""

    def share(self, *options: float | Fraction) -> Fraction:
        """One of the options. A search may take any positive number up to the largest."""

    def whole(self, most: int) -> Fraction:
        """A whole number from -most to most. A search may take any number between."""

    def under(self, label: Hashable) -> Choices:
        """The choices of one part, which stay as they are when a search changes the other parts."""


@dataclass(frozen=True)
class Drawn:
    draw: st.DrawFn

    def pick(self, *options: Any) -> Any:
        return options[self.draw(_integers(0, len(options) - 1))]

    def rarely(self, one_in: int, simpler: bool = False) -> bool:
        return self.draw(_integers(0, one_in - 1)) == 1

    def dimension(self, least: int, most: int) -> int:
        return self.draw(_integers(least, most))

    def number(self, *options: float | Fraction) -> Fraction:
        return Fraction(self.pick(*options))

    size = share = number

    def whole(self, most: int) -> Fraction:
        return Fraction(self.draw(_integers(-most, most)))

    def under(self, label: Hashable) -> Drawn:
        return self


class Knob(NamedTuple):
    """One choice. A pick's options and value are positions. A frame is a pick that adds rows or variables."""

    kind: Literal["frame", "pick", "number", "size", "share"]
    options: tuple[Any, ...]
    place: tuple[Hashable, ...]

    @property
    def is_discrete(self) -> bool:
        return self.kind in ("frame", "pick")


@dataclass(frozen=True)
class Tape:
    """Replays `given`, makes the other choices at random, and keeps all that were made in `made`.

    A rare thing is `boldness` times as likely as in a draw. Without `random`, a new choice is the simplest.
    """

    given: dict[Knob, Any]
    random: Random | None = None
    boldness: float = 1
    made: dict[Knob, Any] = field(default_factory=dict)
    _labels: tuple[Hashable, ...] = ()
    _counts: Counter[Hashable] = field(default_factory=Counter)

    def _choose(self, kind: Any, options: tuple[Any, ...], new: Any = None) -> Any:
        self._counts[key := (self._labels, kind, options)] += 1
        knob = Knob(kind, options, (*self._labels, self._counts[key]))
        if new is None:
            new = self.random.choice(options) if self.random else options[0]
        self.made[knob] = value = self.given.get(knob, new)
        return value

    def pick(self, *options: Any) -> Any:
        return options[self._choose("pick", tuple(range(len(options))))]

    def rarely(self, one_in: int, simpler: bool = False) -> bool:
        odds = 1 / 2 if simpler else self.boldness / one_in
        return simpler != bool(self._choose("frame", (0, 1), int(bool(self.random and self.random.random() < odds))))

    def dimension(self, least: int, most: int) -> int:
        bold = self.random and self.random.random() < self.boldness
        return least + int(self._choose("frame", tuple(range(most - least + 1)), None if bold else 0))

    def number(self, *options: float | Fraction) -> Fraction:
        return Fraction(self._choose("number", options))

    def size(self, *options: float | Fraction) -> Fraction:
        return Fraction(self._choose("size", options))

    def share(self, *options: float | Fraction) -> Fraction:
        return Fraction(self._choose("share", options))

    def whole(self, most: int) -> Fraction:
        return self.number(*sorted(range(-most, most + 1), key=abs))

    def under(self, label: Hashable) -> Tape:
        return replace(self, _labels=(*self._labels, label))
