"""All that `multiprox` may know of the checker, besides the public names and `precise`. It is not public."""

from .checker import Checker, Rejected

__all__ = ["Checker", "Rejected"]
