"""How much the numbers in a file may have lost by being printed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..._model.exact_arrays import Array

# MATLAB's 5 digits are the fewest that a program writes unasked, so shorter numbers are taken as meant.
# Longer ones than these have lost nothing that a verdict sees.
FEWEST, MOST = 5, 12


@dataclass(frozen=True)
class Digits:
    """A format keeps at most so many significant digits and decimals, and prints 0 for what is below `smallest`."""

    significant: float
    decimals: float = math.inf
    smallest: float = 0.0

    def radii(self, values: Sequence[Fraction]) -> Array:
        """How far each number may be from the one that was printed."""
        sizes = abs(np.array(values, dtype=float))
        with np.errstate(divide="ignore"):
            last = 10.0 ** np.maximum(np.floor(np.log10(sizes)) + 1 - self.significant, -self.decimals)
        return np.maximum(last / 2, np.where(sizes == 0, self.smallest, 0))


def guessed(values: Sequence[Fraction]) -> Digits | None:
    """From the longest numbers of a table whose format is not known."""
    shapes = [np.format_float_scientific(abs(float(v)), trim="-").replace(".", "").split("e") for v in set(values) if v]
    significant = max((len(mantissa) for mantissa, _ in shapes), default=0)
    decimals = max((len(mantissa) - 1 - int(exponent) for mantissa, exponent in shapes), default=0)
    return Digits(significant, decimals) if decimals > 0 and FEWEST <= significant <= MOST else None
