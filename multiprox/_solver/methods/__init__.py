"""The methods, each a step rule for the one loop."""

from collections.abc import Callable

from .._data import Array
from .._problem import Problem
from ._accelerated import Accelerated
from ._adaptive import Adaptive
from ._backtracking import Backtracking
from ._fixed import Fixed
from ._gauss_newton import AcceleratedGaussNewton, GaussNewton
from ._rule import Rule

METHODS: dict[str, Callable[[Problem, Array | None], Rule]] = {
    "adaptive": Adaptive,
    "accelerated": Accelerated,
    "backtracking": Backtracking,
    "multiprox": Fixed,
    "pgnm": GaussNewton,
    "apgnm": AcceleratedGaussNewton,
}
