"""Audits of other programs' answers and iterates. They write certificates; every verdict is the checker's."""

from .answers import audit
from .iterates import audit_iterates

__all__ = ["audit", "audit_iterates"]
