"""Other libraries' operators as kernels. The libraries themselves are never imported."""

import copy
import inspect
import math
from typing import Any

import numpy as np

from .._model.errors import InputError
from .._model.exact_arrays import Array
from ..kernels._protocol import checked_dim

Shape = int | tuple[int, ...]


class _Adapter:
    """A kernel's vector is the operator's array, row by row."""

    def __init__(self, operator: Any, shape: Shape, lipschitz: float | None, nondecreasing: Any) -> None:
        library, sizes = type(self).__name__.lower(), shape if isinstance(shape, tuple) and shape else (shape,)
        self.shape = tuple(checked_dim(size, f"from_{library}") for size in sizes)
        self.operator, self.dim = operator, math.prod(self.shape)
        self.lipschitz, self.nondecreasing = lipschitz, nondecreasing
        self.__name__ = f"{library}.{type(operator).__name__.lstrip('_')}"


def _require(operator: Any, fits: bool, wanted: str) -> None:
    if isinstance(operator, type) or not fits:
        raise InputError(f"{wanted}, not {operator!r:.60}")


class PyProximal(_Adapter):
    def value(self, z: Array) -> float:
        value = self.operator(z)
        if isinstance(value, bool | np.bool_):  # an indicator says whether z is in its set
            return 0.0 if value else math.inf
        return value

    def prox(self, z: Array, step: float) -> Array:
        return self.operator.prox(z, step)


def from_pyproximal(operator: Any, dim: int, *, lipschitz: float | None = None, nondecreasing: Any = None) -> Any:
    """The kernel of a PyProximal operator on vectors of `dim` entries, with the traits that you claim for it."""
    wanted = "from_pyproximal needs an operator such as pyproximal.L1()"
    _require(operator, callable(operator) and hasattr(operator, "prox"), wanted)
    return PyProximal(operator, checked_dim(dim, "from_pyproximal"), lipschitz, nondecreasing)


class Skglm(_Adapter):
    def value(self, z: Array) -> float:
        return self.operator.value(z.reshape(self.shape))

    def prox(self, z: Array, step: float) -> Array:
        """Piece by piece, as skglm's solvers call it."""
        penalty = self.operator
        if hasattr(penalty, "prox_1group"):
            result = z.copy()  # a feature in no group has no penalty
            for g, group in enumerate(np.split(penalty.grp_indices, penalty.grp_ptr[1:-1])):
                result[group] = penalty.prox_1group(z[group], step, g)
            return result
        if hasattr(penalty, "prox_1feat"):
            return np.ravel([penalty.prox_1feat(row, step, j) for j, row in enumerate(z.reshape(self.shape))])
        if hasattr(penalty, "prox_1d"):
            return np.array([penalty.prox_1d(entry, step, j) for j, entry in enumerate(z)])
        return penalty.prox_vec(z, step)


def from_skglm(penalty: Any, shape: Shape, *, lipschitz: float | None = None, nondecreasing: Any = None) -> Any:
    """The kernel of an skglm penalty. `shape` is the number of features, or (features, tasks)."""
    proxes = any(hasattr(penalty, f"prox_{kind}") for kind in ("1d", "1group", "1feat", "vec"))
    _require(penalty, proxes, "from_skglm needs a penalty with a prox, such as skglm.penalties.L1(1.0)")
    kernel = Skglm(penalty, shape, lipschitz, nondecreasing)
    if len(kernel.shape) != 1 + hasattr(penalty, "prox_1feat"):
        wanted = "(features, tasks)" if len(kernel.shape) == 1 else "the number of features"
        raise InputError(f"from_skglm: the shape of {kernel.__name__} is {wanted}, not {shape}")
    return kernel


class ModOpt(_Adapter):
    def value(self, z: Array) -> float:
        return self.operator.cost(z.reshape(self.shape))

    def prox(self, z: Array, step: float) -> Array:
        return np.ravel(self.operator.op(z.reshape(self.shape), extra_factor=step))


def from_modopt(operator: Any, shape: Shape, *, lipschitz: float | None = None, nondecreasing: Any = None) -> Any:
    """The kernel of a ModOpt proximity operator on arrays of this shape. Its value is the operator's `cost`."""
    wanted = "from_modopt needs an operator with op and cost, such as modopt.opt.proximity.Positivity()"
    _require(operator, hasattr(operator, "op") and hasattr(operator, "cost"), wanted)
    return ModOpt(operator, shape, lipschitz, nondecreasing)


class Proxop(_Adapter):
    """A second variable follows the first. A divergence is passed it; an epigraph or a perspective holds it."""

    def __init__(self, operator: Any, shape: Shape, lipschitz: float | None, nondecreasing: Any) -> None:
        super().__init__(operator, shape, lipschitz, nondecreasing)
        arguments, self.first = inspect.signature(operator.prox).parameters, self.dim
        self.paired = "x" in arguments and "y" in arguments
        self.held = next((name for name in ("ksi", "xi") if hasattr(operator, name)), None)
        self.dim += self.dim if self.paired else np.size(getattr(operator, self.held)) if self.held else 0
        self.takes_step = "gamma" in arguments
        self.holds_step = "gamma" in inspect.signature(type(operator)).parameters

    def _call(self, z: Array) -> tuple[Any, list[Array]]:
        operator, first, second = copy.copy(self.operator), z[: self.first].reshape(self.shape), z[self.first :]
        if self.held:
            setattr(operator, self.held, second)
        return operator, [first, second.reshape(self.shape)] if self.paired else [first]

    def value(self, z: Array) -> float:
        operator, arguments = self._call(z)
        value = operator(*arguments)
        return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value

    def prox(self, z: Array, step: float) -> Array:
        operator, arguments = self._call(z)
        if self.holds_step:
            operator.gamma = step
        result = operator.prox(*arguments, **({"gamma": step} if self.takes_step else {}))
        return np.concatenate([np.ravel(part) for part in (result if isinstance(result, tuple) else [result])])


def from_proxop(operator: Any, shape: Shape, *, lipschitz: float | None = None, nondecreasing: Any = None) -> Any:
    """The kernel of a proxop function. `shape` is that of its first variable."""
    wanted = "from_proxop needs a function such as proxop.L1Norm()"
    _require(operator, callable(operator) and hasattr(operator, "prox"), wanted)
    kernel, name = Proxop(operator, shape, lipschitz, nondecreasing), type(operator).__name__
    if name.startswith("Breg"):
        raise InputError(f"from_proxop: {name} has a Bregman prox, and a kernel's is Euclidean")
    if not (kernel.takes_step or kernel.holds_step or ".indicator." in type(operator).__module__):
        raise InputError(f"from_proxop: the prox of {name} takes no step, which only that of a set can do without")
    return kernel
