"""A CVXPY problem as a `Problem`, and the answer that it holds. This file imports neither CVXPY nor NumPy."""
