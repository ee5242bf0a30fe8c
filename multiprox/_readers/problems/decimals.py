"""The numbers of an MPS or LP file. Each distinct one is parsed once, and is held once however often it occurs."""

import math
import re
from collections.abc import Collection, Sequence
from decimal import Context, Decimal, Inexact, InvalidOperation
from fractions import Fraction
from itertools import chain

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Sums, Vector
from ..._model.formulas.source import NUMBER, OUT_OF_RANGE, exact_number

EXACT = Context(prec=5000, traps=[Inexact, InvalidOperation])
"""Holds any sum of typed numbers. Even a change of sign needs it, since the usual context rounds to 28 digits."""
ZERO, ONE, INFINITY = Decimal(0), Decimal(1), Decimal("inf")
_INFINITE = 1e20  # Writers spell infinity as a large number, and solvers read it so from this size on.
_INFINITE_FOR_ALL = 1e30
_FEW, _MOST_BITS = 1000, 200
_SURELY_IN_RANGE = re.compile(r"[-+]?(?:[0-9]{1,40}\.?[0-9]{0,40}|\.[0-9]{1,40})(?:[eE][-+]?[0-9]{1,2})?").fullmatch


class Numbers(dict[str, Decimal]):
    """Finite numbers by their text."""

    def __missing__(self, text: str) -> Decimal:
        if _SURELY_IN_RANGE(text):
            value = Decimal(text)
        else:
            ratio = exact_number(text)
            value = EXACT.divide(ratio.numerator, ratio.denominator)
        self[text] = value
        return value


class Limits(dict[str, Decimal]):
    """Bounds by their text. `huge` lists those that were read as infinite, and that some solvers take as they are."""

    def __init__(self, numbers: Numbers) -> None:
        self.numbers = numbers
        self.huge: list[str] = []

    def __missing__(self, text: str) -> Decimal:
        spelt = NUMBER.fullmatch(text) or re.fullmatch("(?ai)[-+−]?inf(inity)?", text)
        nearest = float(text.lower().replace("d", "e").replace("−", "-")) if spelt else 0.0
        if abs(nearest) >= _INFINITE:
            self.huge += [text] * (abs(nearest) < _INFINITE_FOR_ALL)
            self[text] = Decimal("inf" if nearest > 0 else "-inf")
        else:
            self[text] = self.numbers[text]
        return self[text]


def vector(values: Sequence[Decimal], places: Sequence[int] | None = None, size: int = 0) -> Vector:
    """With `places`, the values are spread over `size` entries that are otherwise 0."""
    codes = {value: code for code, value in enumerate(dict.fromkeys(chain([ZERO], values)))}
    which = np.fromiter(map(codes.__getitem__, values), np.intp, len(values))
    if places is not None:
        given, which = which, np.zeros(size, np.intp)
        which[list(places)] = given
    floats = np.fromiter(map(float, codes), float, len(codes))
    rounded = {}
    for code, (value, nearest) in enumerate(zip(codes, floats.tolist())):
        if value and value.is_finite():
            if not 0 < abs(nearest) < np.inf:
                raise InputError(f"{value:.3e} {OUT_OF_RANGE}")
            if (ratio := value.as_integer_ratio()) != nearest.as_integer_ratio():
                rounded[code] = ratio
    where = np.flatnonzero(np.isin(which, list(rounded)))
    if rounded and len(values) > _FEW and np.isfinite(floats).all() and (whole := _whole(codes)):
        return Vector(floats[which], Sums(whole[0][:, which], whole[1]))
    fractions = {code: Fraction(*ratio) for code, ratio in rounded.items()}  # Equal entries share one.
    return Vector(floats[which], dict(zip(where.tolist(), map(fractions.__getitem__, which[where].tolist()))))


def _whole(values: Collection[Decimal]) -> tuple[np.ndarray, int] | None:
    """A common denominator, and rows of floats that add up to the numerators. None if those are long."""
    ratios = [value.as_integer_ratio() for value in values]
    over = math.lcm(*{bottom for _, bottom in ratios})
    rest, parts = [top * (over // bottom) for top, bottom in ratios], []
    if max(map(int.bit_length, rest)) > _MOST_BITS:
        return None
    while any(rest):
        parts.append(list(map(float, rest)))
        rest = [top - int(part) for top, part in zip(rest, parts[-1])]
    return np.array(parts), over
