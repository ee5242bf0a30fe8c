"""Runs of proximal gradient and FISTA: each iterate is near an exact step, or cuts show that no step size gives it."""
