"""The independent checker. It imports no solver, and believes nothing that a certificate tells it.

The names in `__all__` are the public interface; the modules are for reading.
"""

from .core.model.format import Unreadable
from .judging.checker import check
from .judging.verdict import Failure, Outcome, Report
from .wording.describe import describe

__all__ = ["Failure", "Outcome", "Report", "Unreadable", "check", "describe"]
