"""The page that shows a check. It draws what the checker computed, and decides nothing."""

from .page import render
from .subject import examine

__all__ = ["examine", "render"]
