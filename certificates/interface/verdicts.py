"""Reports as text and as exit codes."""

from ..judging.ledger import KEPT
from ..judging.verdict import EXIT_CODES, worst
from ..wording.summary import COLOURS, enclosure, headline, printable

__all__ = ["COLOURS", "EXIT_CODES", "KEPT", "enclosure", "headline", "printable", "worst"]
