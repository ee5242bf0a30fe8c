"""Why a formula or a matrix is not proved convex, for the readers of problems."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from ..core.model import format
from ..core.model.convexity import Prover
from ..core.model.tree import read_tree
from ..core.numbers.definiteness import semidefinite


def formula_obstacle(tree: Any, lower: Mapping[int, Fraction], upper: Mapping[int, Fraction]) -> list[int] | None:
    """For readers of formulas: None if the JSON tree is proved convex on the box, or the path to the obstacle."""
    node = read_tree(tree, format.MAX_DIMENSION)
    lows, highs = (
        {j: fmpq(side[j].numerator, side[j].denominator) for j in node.variables if j in side}
        for side in (lower, upper)
    )
    with np.errstate(all="ignore"):
        path = Prover(lows, highs).obstacle(node, 1)
    return None if path is None else list(path)


def matrix_obstacle(record: Any) -> str | None:
    """For readers of matrices: why xᵀQx is not convex, or None if it is, at least up to rounding."""
    reasons = {"indefinite": "its matrix has a negative eigenvalue", "unproved": "its matrix may be indefinite"}
    with np.errstate(all="ignore"):
        return reasons.get(semidefinite(format.matrix(record, None, None)))
