"""Exact rationals, intervals, vectors and matrices, and proofs of definiteness."""
