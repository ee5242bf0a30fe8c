"""How much a table of iterates has lost by being printed."""

import numpy as np

from .._model.exact_arrays import Array

FEWEST, MOST = 4, 15  # digits: shorter numbers are taken as exact, and longer ones have lost only their last places
SAMPLE = 2000  # entries


def printed_rounding(table: Array) -> Array:
    """By column, half a unit in the last place that was printed; 0 if the table does not look rounded.

    A format keeps either significant digits or decimals, and the longest entries show how many of each.
    """
    entries = np.unique(abs(table[(table != 0) & np.isfinite(table)]))
    entries = entries[:: len(entries) // SAMPLE + 1]
    shapes = [np.format_float_scientific(entry, trim="-").replace(".", "").split("e") for entry in entries]
    digits = max((len(mantissa) for mantissa, _ in shapes), default=0)
    decimals = max((len(mantissa) - 1 - int(exponent) for mantissa, exponent in shapes), default=0)
    largest = abs(table).max(axis=0)
    if digits > 10 and (table.astype(np.float32) == table).all():
        return largest * 2.0**-24
    if decimals <= 0 or not FEWEST <= digits <= MOST:
        return np.zeros(table.shape[1])
    return np.maximum(10.0**-decimals, 10.0 ** (np.floor(np.log10(largest)) + 1 - digits)) / 2
