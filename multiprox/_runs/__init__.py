"""`solve`: a run of the solver, its witnesses, and its certificate."""
