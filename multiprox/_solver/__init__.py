"""The method: a start, a subproblem, a step rule, and one loop."""
