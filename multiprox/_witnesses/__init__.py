"""The untrusted search for what the checker needs to prove lower <= optimum <= upper."""

from .checkers import checker_of, reading_once
from .search import bound_within, conflicting_rows, enclose, enclose_in_rationals, prove_infeasible, prove_unbounded

__all__ = [
    "bound_within",
    "checker_of",
    "conflicting_rows",
    "enclose",
    "enclose_in_rationals",
    "prove_infeasible",
    "prove_unbounded",
    "reading_once",
]
