"""Verdicts: everything that has a tolerance."""
