"""The independent checker. It imports no solver, and believes nothing that a certificate tells it.

The names in `__all__` are the public interface; the modules are for reading.
"""

from .checker import check
from .describe import describe
from .format import Unreadable
from .verdict import Failure, Outcome, Report

__all__ = ["Failure", "Outcome", "Report", "Unreadable", "check", "describe"]
