"""Short witnesses for problems that have a conic form: affine and quadratic rows, definitions, boxes and cones.

A guess is moved strictly inside its `region` by a weighted `projection`, and then onto the equalities so closely
(`exactness`) that the checker can prove an exact point next to it. The same steps serve points, multipliers and rays.
"""

from .prices import price_witnesses
from .search import Search, needs, takes

__all__ = ["Search", "needs", "price_witnesses", "takes"]
