"""A record of what each solve gave. This is loaded with Multiprox, so it imports neither CVXPY nor NumPy."""

import copy
import functools
from typing import Any


def remembering(unpack: Any) -> Any:
    @functools.wraps(unpack)
    def wrapped(problem: Any, solution: Any) -> None:
        unpack(problem, solution)
        remember(problem, [constraint.id in solution.dual_vars for constraint in problem.constraints])
        problem._multiprox_gp = bool(problem._cache.gp())

    return wrapped


def remember(problem: Any, has_dual: list[bool]) -> None:
    """Keeps a copy of what a solve has just written, on the problem by position and on each variable.

    CVXPY keeps no sign of whether a value comes from a solve or was set by hand. The copies are plain data, so they
    follow the problem through `deepcopy` and `pickle`.
    """

    def kept(leaf: Any) -> Any:
        leaf._multiprox_written = leaf._value, copy.deepcopy(leaf._value)
        return leaf._multiprox_written[1]

    duals = [list(map(kept, c.dual_variables)) if has else None for c, has in zip(problem.constraints, has_dual)]
    problem._multiprox_answer = list(map(kept, problem.variables())), duals
