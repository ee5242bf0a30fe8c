"""What solvers say of a problem: solutions, statuses and iterates."""
