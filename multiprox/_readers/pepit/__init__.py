"""A solved performance-estimation problem of PEPit, as the semidefinite program that PEPit gave its solver."""

from .model import read_in_fractions, read_pep

__all__ = ["read_in_fractions", "read_pep"]
