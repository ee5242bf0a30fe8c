"""Whether two parts of a problem's record say the same."""

from typing import Any

import numpy as np

from ..core.model import format
from ..core.model.format import Unreadable
from ..core.numbers.arithmetic import Undecidable


def same(a: Any, b: Any) -> bool:
    """Equal as data, except that a vector may be a list in one and a packed sum in the other, and a symmetric
    matrix whole in one and a triangle in the other."""
    if a == b:
        return True
    if type(a) is dict and type(b) is dict:
        if {*a, *b} == {"shape", "values", "lower"}:
            return _same_matrix(a, b)
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if type(a) is list and type(b) is list:
        return len(a) == len(b) and all(map(same, a, b))
    listed, packed = (a, b) if type(a) is list else (b, a)
    if type(listed) is not list or type(packed) is not dict or "sum" not in packed:
        return False
    try:
        return not (format.vector(listed, len(listed)) - format.vector(packed, len(listed))).lo.any()
    except (Unreadable, Undecidable):
        return False


def _same_matrix(a: Any, b: Any) -> bool:
    try:
        first, second = format.matrix(a, None, None), format.matrix(b, None, None)
    except (Unreadable, Undecidable):
        return False
    return first.listed is None and second.listed is None and np.array_equal(first.data, second.data)
