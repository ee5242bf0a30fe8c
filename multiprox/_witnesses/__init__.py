"""The untrusted search for what the checker needs to prove lower <= optimum <= upper."""

from .search import bound_within, conflicting_rows, enclose, prove_infeasible, prove_unbounded

__all__ = ["bound_within", "conflicting_rows", "enclose", "prove_infeasible", "prove_unbounded"]
