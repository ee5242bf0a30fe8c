"""The methods, each a step rule for the one loop."""

from collections.abc import Callable

from ..._model.exact_arrays import Array
from ..._model.problem import Problem
from .accelerated import Accelerated
from .adaptive import Adaptive
from .automatic import Automatic
from .backtracking import Backtracking
from .fixed import Fixed
from .gauss_newton import AcceleratedGaussNewton, GaussNewton
from .rule import Rule

METHODS: dict[str, Callable[[Problem, Array | None], Rule]] = {
    "automatic": Automatic,
    "adaptive": Adaptive,
    "accelerated": Accelerated,
    "backtracking": Backtracking,
    "multiprox": Fixed,
    "pgnm": GaussNewton,
    "apgnm": AcceleratedGaussNewton,
}
