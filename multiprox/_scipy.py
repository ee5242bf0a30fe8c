"""The bridge to `scipy.optimize.minimize`: its arguments as a `Problem`, and Multiprox as its method."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ._components import Affine, Function
from ._data import EPS, Array, as_vector, dense
from ._errors import InputError
from ._problem import Problem
from ._readers.text import FilePath, located
from ._result import Iteration
from ._solve import solve
from .kernels import Box, Separable, WeightedSum

STATUS_CODES = {"converged": 0, "max_iter": 1, "infeasible": 2, "unbounded": 3, "stopped": 99}  # any other is 4
FAR = 2.0**70  # so far out, an affine function's constant is lost in rounding and its coefficient is exact

Part = tuple[Affine | Function, Array, Array, list[str]]  # rows of F with their bounds and labels


class _Setting(NamedTuple):
    """What the callables of one problem share: the variables' bounds, and the list of what is taken on trust."""

    low: Array
    high: Array
    keep_feasible: Any
    assumed: list[str]


class _Callable:
    """A function with any number of values, which remembers its last point. `jac` is as in SciPy."""

    def __init__(self, fun: Any, jac: Any, args: Any, name: str, setting: _Setting) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not a {type(fun).__name__}")
        self.name, self.calls = name, 0
        self._last: tuple[bytes, Array, Array] = b"", np.zeros(0), np.zeros(0)
        self._fun, self._jac, self._args = fun, jac, args if isinstance(args, tuple) else (args,)
        self._low, self._high, self._keep_feasible, self._assumed = setting

    def values(self, x: Array) -> Array:
        self.calls += 1
        answer = self._fun(x.copy(), *self._args)
        return np.asarray(answer[0] if self._jac is True else answer, dtype=float).ravel()

    def at(self, x: Array) -> tuple[Array, Array]:
        if (self._keep_feasible & ((x < self._low) | (x > self._high))).any():
            raise ArithmeticError  # which makes this a point outside the function's domain
        if self._last[0] != x.tobytes():
            values = self.values(x)
            if self._jac is True or callable(self._jac):
                given = self._fun(x.copy(), *self._args)[1] if self._jac is True else self._jac(x.copy(), *self._args)
                jacobian = np.array(dense(given), dtype=float)
            else:
                jacobian = np.column_stack([self._difference(x, j, values) for j in range(len(x))])
            if jacobian.size != len(values) * len(x):
                raise InputError(f"{self.name} has {len(values)} values, but its jac has shape {jacobian.shape}")
            self._last = x.tobytes(), values, jacobian.reshape(len(values), len(x))
        return self._last[1:]

    def _difference(self, x: Array, j: int, values: Array) -> Array:
        """Central, or of the same order on one side where the other is outside the domain or the bounds."""
        step = np.zeros(len(x))
        step[j] = h = 2.0 ** round(math.log2(EPS ** (1 / 3) * max(1, abs(x[j]))))
        above, below = self._high[j] - x[j], x[j] - self._low[j]
        ahead = None if above < h <= below / 2 else self._defined(x + step)
        behind = None if below < h <= above / 2 else self._defined(x - step)
        if ahead is not None and behind is not None:
            return (ahead - behind) / (2 * h)
        sign, near = (1, ahead) if behind is None else (-1, behind)
        far = self._defined(x + 2 * sign * step)
        return values * math.nan if near is None or far is None else sign * (4 * near - 3 * values - far) / (2 * h)

    def _defined(self, x: Array) -> Array | None:
        try:
            values = self.values(x)
        except (ArithmeticError, ValueError):
            return None
        return values if np.isfinite(values).all() else None

    def row(self, k: int, sign: int, n: int, name: str) -> Function:
        function = Function(lambda x: sign * self.at(x)[0][k], lambda x: sign * self.at(x)[1][k], n)
        function.name = name
        text = f"finite differences give the gradient of {self.name}"
        if not (self._jac is True or callable(self._jac) or text in self._assumed):
            self._assumed.append(text)
        return function

    def affine(self, rows: Any, x0: Array) -> Affine:
        """The affine function that these rows are, as far as their values show."""
        n, generator = len(x0), np.random.default_rng(0)
        probes = [x0 + size * generator.normal(size=n) for size in (0, 1e-3, 1, 1, 1e3)]
        seen = [self._defined(x) for x in (np.zeros(n), *(FAR * np.eye(n)), *probes)]
        if all(values is not None for values in seen):
            c, *far = (values[rows] for values in seen if values is not None)
            A = (np.column_stack(far[:n]) - c[:, None]) / FAR
            if all((abs(A @ x + c - f) <= 1e-12 * (abs(A) @ abs(x) + abs(c))).all() for x, f in zip(probes, far[n:])):
                self._assumed.append(f"{self.name} is the affine function that its values at a few points show")
                return Affine(A, c)
        raise InputError(f"{self.name} is an equality or has two bounds, but is not affine, so it is not convex")


def from_scipy(
    fun: Callable[..., Any], x0: Any, args: Any = (), *, jac: Any = None, bounds: Any = None, constraints: Any = ()
) -> Problem:
    """The problem that these arguments of `scipy.optimize.minimize` state. Its callables must be convex."""
    return _problem(fun, x0, args, jac, bounds, constraints)[0]


@np.errstate(all="ignore")
def _problem(fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, constraints: Any) -> tuple[Problem, _Callable]:
    n = len(start := as_vector(x0, "x0").floats)
    low, high = _ends(*_sides(bounds), n, "bounds")
    for j in np.flatnonzero(low > high):
        raise InputError(f"bounds: the lower bound of x[{j}] is above its upper bound")
    kept = np.asarray(getattr(bounds, "keep_feasible", False), dtype=bool) & (low < high)
    start, setting = np.clip(start, low, high), _Setting(low, high, kept, [])
    objective = _Callable(fun, jac, args, "fun", setting)
    parts: list[Part] = []
    several = np.iterable(constraints) and not isinstance(constraints, dict)
    for k, constraint in enumerate(constraints if several else [constraints]):
        parts += [] if constraint is None else _constraint(constraint, f"constraints[{k}]", start, setting)
    if len(bounded := np.flatnonzero(np.isfinite(low) | np.isfinite(high))):
        labels = [f"the bounds on x[{j}]" for j in bounded]
        parts.append((Affine(sparse.eye_array(n, format="csr")[bounded]), low[bounded], high[bounded], labels))
    boxes = []
    for _, low, high, labels in parts:
        with located(labels[0]):
            boxes.append(Box(low, high))
    components = [objective.row(0, 1, n, "fun"), *(part[0] for part in parts)]
    names, labels = [f"x[{j}]" for j in range(n)], ["fun", *(label for part in parts for label in part[3])]
    kernel = Separable(WeightedSum([1]), *boxes)
    if (values := objective._defined(start)) is not None and len(values) != 1:
        raise InputError(f"fun must return one number, not {len(values)}")
    return Problem(kernel, components, names=names, labels=labels, start=start, assumed=setting.assumed), objective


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


def _constraint(constraint: Any, name: str, x0: Array, setting: _Setting) -> Iterator[Part]:
    if hasattr(constraint, "A"):
        with located(name):
            block = Affine(constraint.A)
        yield block, *_ends(constraint.lb, constraint.ub, block.rows, name), _labels(name, block.rows)
        return
    if hasattr(constraint, "fun"):
        f, ends = _Callable(constraint.fun, constraint.jac, (), name, setting), (constraint.lb, constraint.ub)
    elif isinstance(constraint, dict) and (kind := str(constraint.get("type")).lower()) in ("eq", "ineq"):
        f = _Callable(constraint.get("fun"), constraint.get("jac"), tuple(constraint.get("args", ())), name, setting)
        ends = (0, 0 if kind == "eq" else None)
    else:
        raise InputError(f"{name} must be a LinearConstraint, a NonlinearConstraint or a dict of type 'eq' or 'ineq'")
    labels = _labels(name, len(f.values(x0)))
    low, high = _ends(*ends, len(labels), name)
    if len(both := np.flatnonzero(np.isfinite(low) & np.isfinite(high))):
        yield f.affine(both, x0), low[both], high[both], [labels[k] for k in both]
    for k in np.flatnonzero(np.isfinite(low) != np.isfinite(high)).tolist():
        sign, limit = (1, high[k]) if np.isfinite(high[k]) else (-1, -low[k])
        row = f.row(k, sign, len(x0), "minus " * (sign < 0) + labels[k])
        yield row, np.array([-math.inf]), np.array([limit]), [labels[k]]


def _labels(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [f"{name}[{k}]" for k in range(count)]


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    tol: float = 1e-9,
    maxiter: float | None = None,
    algorithm: str = "adaptive",
    certificate: FilePath | None = None,
    disp: bool = False,
    **unknown: Any,
) -> Any:
    """Multiprox for `scipy.optimize.minimize(..., method=multiprox.scipy_method)`. It has no use for Hessians.

    The arguments from `maxiter` on go in `options`; `algorithm` is the `method` of `solve`.
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if unknown:  # as SciPy's own methods do, and as its later versions may need
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    problem, objective = _problem(fun, x0, args, jac, bounds, constraints)

    def observe(iteration: Iteration, x: Array) -> bool:
        assert callback is not None
        try:
            if whole:
                callback(intermediate_result=OptimizeResult(x=x, fun=iteration.value, nit=iteration.k))
            else:
                callback(x)
        except StopIteration:
            return True
        return False

    try:
        whole = callback is not None and set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        whole = False
    steps = 10_000 if maxiter is None else int(maxiter)
    options: Any = {"method": algorithm, "tol": tol, "max_iter": steps, "certificate": certificate}
    result = solve(problem, callback=observe if callback else None, progress=disp, **options)
    x = problem.start if result.x is None else result.x
    return OptimizeResult(
        x=x,
        fun=math.nan if result.value is None else result.value,
        jac=problem.curved[0].evaluate(x)[1],
        success=result.status == "converged",
        status=STATUS_CODES.get(result.status, 4),
        message=result.message,
        nit=result.iterations,
        nfev=objective.calls,
        multipliers=dict(result.multipliers_by_label),
    )
