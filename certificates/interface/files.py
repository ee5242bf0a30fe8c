"""The file's limits and readers, for writing a certificate that can be read, and for resuming from one."""

from ..core.model.format import choice, float_number, floats, place, sized, vector
from ..judging.lines import FORMAT, FREE_BYTES, LINE_COST, MAX_INFLATION, Path, Truncated, parse, read_lines
from ..judging.sameness import same

__all__ = [
    "FORMAT",
    "FREE_BYTES",
    "LINE_COST",
    "MAX_INFLATION",
    "Path",
    "Truncated",
    "choice",
    "float_number",
    "floats",
    "parse",
    "place",
    "read_lines",
    "same",
    "sized",
    "vector",
]
