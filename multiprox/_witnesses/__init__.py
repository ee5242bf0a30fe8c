"""The untrusted search for what the checker needs to prove lower <= optimum <= upper."""

from .search import enclose, prove_infeasible, prove_unbounded

__all__ = ["enclose", "prove_infeasible", "prove_unbounded"]
