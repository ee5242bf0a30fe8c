"""The bridge to CVXPY. Importing this package imports neither CVXPY nor NumPy; its modules do."""
