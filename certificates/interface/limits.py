"""Running work that can be stopped, and the report when it is."""

from ..judging.stopping import stopped
from ..limits.child import Send, Stopped, run

__all__ = ["Send", "Stopped", "run", "stopped"]
