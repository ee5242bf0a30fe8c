"""A CVXPY problem as formulas, entry by entry: the form on which Multiprox's own methods can step."""
