"""What a witness proves: a lower bound, an upper bound, infeasibility or unboundedness."""
