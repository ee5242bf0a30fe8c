"""What the checker means by a step of proximal gradient or FISTA, so that a search can find one that it accepts."""

from ..judging.methods.allowance import Allowance
from ..judging.methods.momentum import NONE, USUAL, Momentum, Phase, base_of

__all__ = ["NONE", "USUAL", "Allowance", "Momentum", "Phase", "base_of"]
