"""Closed convex sets, nearly all cones. Each method takes many points at once, as the rows of a two-dimensional
vector. They serve as blocks of g, and to state that a variable is at least an atom."""
