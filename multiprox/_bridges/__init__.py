"""Multiprox as a method of CVXPY and of SciPy, and CVXPY's solvers on our problems."""
