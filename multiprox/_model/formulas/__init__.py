"""Formulas: from text to an exact expression, and from its tree to floats."""
