"""What the checker allows for, so that a solver or a search can aim within it."""

from ..judging.answers.allowances import of_duals
from ..judging.answers.audit import TOLERANCE
from ..judging.checker import validate
from ..judging.scales import PLACES, RHO, SUMS, own_rounding, share, unit_of_convergence

__all__ = ["PLACES", "RHO", "SUMS", "TOLERANCE", "of_duals", "own_rounding", "share", "unit_of_convergence", "validate"]
