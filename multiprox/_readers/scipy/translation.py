"""The arguments of `scipy.optimize.minimize` as a `Problem`."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy, deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.components import Affine, Function
from ..._model.components.differences import Differences
from ..._model.errors import InputError
from ..._model.exact_arrays import Array, as_vector, dense
from ..._model.problem import Problem
from ...kernels import Box, Separable, WeightedSum
from ..text import located
from .guard import Stated, disagreements

FAR = 2.0**70  # so far out, an affine function's constant is lost in rounding and its coefficient is exact

Part = tuple[Affine | Function, Array, Array, list[str]]  # rows of F with their bounds and labels


class _Setting(NamedTuple):
    """What the callables of one problem share: the variables' bounds, what is taken on trust, and how an argument
    in `args` is kept."""

    low: Array
    high: Array
    keep_feasible: Any
    assumed: list[str]
    kept: Callable[[Any], Any]


class _Callable:
    """A function with any number of values, which remembers its last point. `jac` is as in SciPy."""

    def __init__(self, fun: Any, jac: Any, args: Any, name: str, setting: _Setting) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not a {type(fun).__name__}")
        self.name, self.calls = name, 0
        self._low, self._high, self._keep_feasible, self._assumed, kept = setting
        self._fun, self._jac, self._args = fun, jac, tuple(map(kept, args if isinstance(args, tuple) else (args,)))
        self._last: tuple[bytes, Array, Array] = b"", np.zeros(0), np.zeros(0)
        self._served: set[int] = set()
        self.differences: Differences | None = None  # at the last point, if there is no jac

    def values(self, x: Array) -> Array:
        """A copy, since the callable may return the same buffer each time."""
        self.calls += 1
        answer = self._fun(x.copy(), *self._args)
        return np.array(answer[0] if self._jac is True else answer, dtype=float).ravel()

    def defined(self, size: int, x: Array) -> Array:
        """The values, or NaN outside the domain."""
        try:
            self._stay_feasible(x)
            values = self.values(x)
        except (ArithmeticError, ValueError):
            return np.full(size, math.nan)
        if len(values) != size:
            raise InputError(f"{self.name} has {size} values at one point, and {len(values)} at another")
        return np.where(np.isfinite(values), values, math.nan)

    def _stay_feasible(self, x: Array) -> None:
        if (self._keep_feasible & ((x < self._low) | (x > self._high))).any():
            raise ArithmeticError  # which makes this a point outside the function's domain

    def value(self, k: int, x: Array) -> float:
        """The rows share a call. When one asks again, the data behind the callable may have changed."""
        self._stay_feasible(x)
        if self._last[0] != x.tobytes() or k in self._served:
            values, self._served = self.values(x), set()
            if (self._last[0], self._last[1].tobytes()) != (x.tobytes(), values.tobytes()):
                self._last = x.tobytes(), values, self._jacobian(x.copy(), values)
        self._served.add(k)
        return self._last[1][k]

    def gradient(self, k: int, x: Array) -> Array:
        if self._last[0] != x.tobytes():
            self.value(k, x)
        return self._last[2][k]

    def _jacobian(self, x: Array, values: Array) -> Array:
        if not (self._jac is True or callable(self._jac)):
            differences = Differences(partial(self.defined, len(values)), x, values, self._low, self._high)
            jacobian, self.differences = differences.jacobian, differences
            return jacobian
        given = self._fun(x, *self._args)[1] if self._jac is True else self._jac(x, *self._args)
        jacobian, shape = np.array(dense(given), dtype=float), (len(values), len(x))
        if jacobian.size != math.prod(shape) or (min(shape) > 1 and jacobian.ndim == 2 and jacobian.shape != shape):
            raise InputError(f"{self.name} has {len(values)} values, but its jac has shape {jacobian.shape}")
        return jacobian.reshape(shape)

    def row(self, k: int, sign: int, n: int, name: str) -> Function:
        text = f"finite differences give the gradient of {self.name}"
        if not (self._jac is True or callable(self._jac) or text in self._assumed):
            self._assumed.append(text)
        return _Row(self, k, sign, n, name)

    def affine(self, rows: Any, size: int, x0: Array) -> Affine:
        """The affine function that these rows are, as far as their values show."""
        n, generator = len(x0), np.random.default_rng(0)
        probes = [x0 + length * generator.normal(size=n) for length in (0, 1e-3, 1, 1, 1e3, 1e6)]
        ends = [np.where(np.isfinite(side), side, x0) for side in (self._low, self._high)]
        probes += [*ends, *(np.where(generator.random(n) < 0.5, *ends) for _ in range(4))]
        anywhere = copy(self)
        anywhere._keep_feasible = False
        seen = np.array([anywhere.defined(size, x)[rows] for x in (np.zeros(n), *(FAR * np.eye(n)), *probes)])
        c, A = seen[0], (seen[1 : n + 1] - seen[0]).T / FAR
        if all((abs(A @ x + c - f) <= 1e-12 * (abs(A) @ abs(x) + abs(c))).all() for x, f in zip(probes, seen[n + 1 :])):
            self._assumed.append(f"{self.name} is the affine function that its values at a few points show")
            return Affine(A, c)
        raise InputError(f"{self.name} is an equality or has two bounds, but is not affine, so it is not convex")


class _Row(Function):
    """One of a callable's values, or minus that."""

    def __init__(self, f: _Callable, k: int, sign: int, n: int, name: str) -> None:
        super().__init__(lambda x: sign * f.value(k, x), lambda x: sign * f.gradient(k, x), n)
        self.name, self._f, self._k, self._sign = name, f, k, sign

    def doubt(self, x: Array) -> str | None:
        if not np.isfinite(self.evaluate(x)[1]).all() or self._f.differences is None:
            return None
        try:
            cause = self._f.differences.signed(self._sign).doubt(self._k)
        except Exception as error:  # at a point that only the test asked for
            cause = f"it raised {error!r} on the way"
        return cause and f"finite differences of {self._f.name} prove nothing here, since {cause}; give its jac"


def from_scipy(
    fun: Callable[..., Any], x0: Any, args: Any = (), *, jac: Any = None, bounds: Any = None, constraints: Any = ()
) -> Problem:
    """The problem that these arguments of `scipy.optimize.minimize` state. Its callables must be convex."""
    return translated(fun, x0, args, jac, bounds, constraints, _snapshot)[0]


def _snapshot(argument: Any) -> Any:
    """The problem outlives the call that states it, and the caller may go on to change an array."""
    if type(argument) in (list, tuple):
        return type(argument)(map(_snapshot, argument))
    if type(argument) is dict:
        return {key: _snapshot(value) for key, value in argument.items()}
    return deepcopy(argument) if isinstance(argument, np.ndarray) or sparse.issparse(argument) else argument


@np.errstate(all="ignore")
def translated(
    fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, constraints: Any, keep: Callable[[Any], Any]
) -> tuple[Problem, _Callable]:
    n = len(start := as_vector(x0, "x0").floats)
    low, high = _ends(*_sides(bounds), n, "bounds")
    for j in np.flatnonzero(low > high):
        raise InputError(f"bounds: the lower bound of x[{j}] is above its upper bound")
    kept = np.asarray(getattr(bounds, "keep_feasible", False), dtype=bool) & (low < high)
    start, setting = np.clip(start, low, high), _Setting(low, high, kept, [], keep)
    objective = _Callable(fun, jac, args, "fun", setting)
    parts: list[Part] = []
    stated = [Stated(np.copy, low, high, [f"the bounds on x[{j}]" for j in range(n)])]
    several = np.iterable(constraints) and not isinstance(constraints, dict)
    for k, constraint in enumerate(constraints if several else [constraints]):
        if constraint is not None:
            source, given = _stated(constraint, f"constraints[{k}]", start, setting)
            stated.append(given)
            parts += _parts(source, given, start)
    if len(bounded := np.flatnonzero(np.isfinite(low) | np.isfinite(high))):
        labels = [stated[0].labels[j] for j in bounded]
        parts.append((Affine(sparse.eye_array(n, format="csr")[bounded]), low[bounded], high[bounded], labels))
    boxes = []
    for _, low, high, labels in parts:
        with located(labels[0]):
            boxes.append(Box(low, high))
    components = [objective.row(0, 1, n, "fun"), *(part[0] for part in parts)]
    names, labels = [f"x[{j}]" for j in range(n)], ["fun", *(label for part in parts for label in part[3])]
    kernel = Separable(WeightedSum([1]), *boxes)
    count = 1
    with suppress(ArithmeticError, ValueError):
        count = len(objective.values(start))
    if count != 1:
        raise InputError(f"fun must return one number, not {count}")
    guard = partial(disagreements, partial(objective.defined, 1), stated)
    problem = Problem(kernel, components, names=names, labels=labels, start=start, assumed=setting.assumed, guard=guard)
    return problem, objective


def _sides(bounds: Any) -> tuple[Any, Any]:
    if hasattr(bounds, "lb"):
        return bounds.lb, bounds.ub
    try:
        lower, upper = zip(*(list(() if bounds is None else bounds) or [(None, None)]), strict=True)
    except (TypeError, ValueError):
        raise InputError("bounds must be a Bounds, or a pair (min, max) for each variable") from None
    return lower, upper


def _ends(lower: Any, upper: Any, size: int, name: str) -> tuple[Array, Array]:
    low, high = (
        as_vector(np.ravel(side)[0] if np.size(side) == 1 else side, name, size, missing).floats
        for side, missing in ((lower, -math.inf), (upper, math.inf))
    )
    return low, high


def _stated(constraint: Any, name: str, x0: Array, setting: _Setting) -> tuple[Affine | _Callable, Stated]:
    if hasattr(constraint, "A"):
        with located(name):
            block = Affine(constraint.A)
        A = constraint.A.copy() if sparse.issparse(constraint.A) else np.array(constraint.A, dtype=float)
        low, high = _ends(constraint.lb, constraint.ub, block.rows, name)
        return block, Stated(lambda x: np.ravel(A @ x), low, high, _labels(name, block.rows))
    if hasattr(constraint, "fun"):
        f, ends = _Callable(constraint.fun, constraint.jac, (), name, setting), (constraint.lb, constraint.ub)
    elif isinstance(constraint, dict) and (kind := str(constraint.get("type")).lower()) in ("eq", "ineq"):
        f = _Callable(constraint.get("fun"), constraint.get("jac"), tuple(constraint.get("args", ())), name, setting)
        ends = (0, 0 if kind == "eq" else None)
    else:
        raise InputError(f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict of type 'eq' or 'ineq'")
    labels = _labels(name, len(f.values(x0)))
    return f, Stated(partial(f.defined, len(labels)), *_ends(*ends, len(labels), name), labels)


def _parts(f: Affine | _Callable, stated: Stated, x0: Array) -> Iterator[Part]:
    _, low, high, labels = stated
    if isinstance(f, Affine):
        yield f, low, high, labels
        return
    if len(both := np.flatnonzero(np.isfinite(low) & np.isfinite(high))):
        yield f.affine(both, len(labels), x0), low[both], high[both], [labels[k] for k in both]
    for k in np.flatnonzero(np.isfinite(low) != np.isfinite(high)).tolist():
        sign, limit = (1, high[k]) if np.isfinite(high[k]) else (-1, -low[k])
        row = f.row(k, sign, len(x0), "minus " * (sign < 0) + labels[k])
        yield row, np.array([-math.inf]), np.array([limit]), [labels[k]]


def _labels(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}[{k}]" for k in range(count)]
