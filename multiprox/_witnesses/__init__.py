"""The untrusted search for what the checker needs to prove lower <= optimum <= upper."""

from .search import conflicting_rows, enclose, prove_infeasible, prove_unbounded

__all__ = ["conflicting_rows", "enclose", "prove_infeasible", "prove_unbounded"]
