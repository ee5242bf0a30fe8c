"""The problem that a certificate states: F, g, and the proof that they are convex."""
