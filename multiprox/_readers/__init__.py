"""Readers of problem files, MPS files, solutions and tables of iterates."""
