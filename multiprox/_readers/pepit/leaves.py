"""The points and values that all of a problem's expressions are made of.

The variables are the lower triangle of the points' Gram matrix G, and then the values F.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

from ..._model.errors import InputError
from ..problems.conic import CONSTANT, place

Row = dict[int, Any]  # floats and Fractions, by variable
Terms = list[tuple[int, Any]]  # a sum of PEPit's expressions, each with a sign
LARGEST_DENOMINATOR, ROUNDING = 10**6, 2.0**-49  # the second is relative to a row's largest coefficient
LARGE = 2.0**10  # a coefficient counts for no more in the rounding of others, or it would wipe out the small ones


def in_fractions(row: Row) -> Row:
    peak = min(max(map(abs, row.values()), default=0), LARGE)
    simple = {
        j: near if abs((near := _simple(value)) - value) <= ROUNDING * max(peak, abs(value)) else value
        for j, value in row.items()
    }
    return {j: value for j, value in simple.items() if value}


@lru_cache(4096)
def _simple(value: Any) -> Fraction:
    return Fraction(value).limit_denominator(LARGEST_DENOMINATOR)


@dataclass(frozen=True)
class Leaves:
    """In PEPit's order. A leaf that is not listed counts as 0."""

    points: list[Any]
    values: list[Any]

    @staticmethod
    def of(expressions: list[Any]) -> "Leaves":
        keys = [key for expression in expressions for key in expression.decomposition_dict]
        points = {id(point): point for key in keys if type(key) is tuple for point in key}
        values = {id(key): key for key in keys if hasattr(key, "counter")}
        if any(len({leaf.counter for leaf in some.values()}) < len(some) for some in (points, values)):
            raise InputError("the PEPit problem has points or values of another problem")
        return Leaves(*(sorted(some.values(), key=lambda leaf: leaf.counter) for some in (points, values)))

    @cached_property
    def _places(self) -> dict[int, int]:
        """By identity, since PEPit's == makes a constraint."""
        return {id(leaf): k for some in (self.points, self.values) for k, leaf in enumerate(some)}

    @property
    def size(self) -> int:
        """Of the Gram matrix's triangle."""
        return place(len(self.points), 0)

    @property
    def names(self) -> list[str]:
        products = [f"G[{p.counter},{q.counter}]" for k, p in enumerate(self.points) for q in self.points[: k + 1]]
        return products + [f"F[{value.counter}]" for value in self.values]

    def row(self, terms: Terms) -> Row:
        row: Row = {}
        for sign, expression in terms:
            for key, weight in expression.decomposition_dict.items():
                if not math.isfinite(weight := sign * float(weight)):
                    raise InputError(f"the PEPit problem has a coefficient of {weight}")
                if (j := self._variable(key)) is not None:
                    old = row.get(j, 0.0)
                    row[j] = weight + float(old) if old in (0.0, weight) else Fraction(old) + Fraction(weight)
        return {j: value for j, value in row.items() if value}

    def _variable(self, key: Any) -> int | None:
        places = self._places
        if type(key) is tuple:
            return place(places[id(key[0])], places[id(key[1])]) if places.keys() >= set(map(id, key)) else None
        if hasattr(key, "counter"):
            return self.size + places[id(key)] if id(key) in places else None
        return CONSTANT
