"""The files in which solvers save their answers, one solver to a file."""

from . import coin, cplex, glpk, gurobi, xpress
from .listing import Listing as Listing
from .listing import Names as Names

_READERS = (coin.read, glpk.read_plain, glpk.read_report, cplex.read, gurobi.read, xpress.read)


def listing_of(text: str, names: Names) -> Listing | None:
    """None if the text is in none of these formats."""
    return next(filter(None, (read(text, names) for read in _READERS)), None)
