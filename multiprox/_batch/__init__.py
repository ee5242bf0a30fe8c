"""Checking many certificates, here or on other processes and machines. No verdict is made here but `undecided`."""

from .dispatch import check_many

__all__ = ["check_many"]
