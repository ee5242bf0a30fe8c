"""A feasible start, a Slater point, and the equalities that the constraints imply."""
