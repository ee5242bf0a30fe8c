"""A CVXPY problem as CVXPY itself evaluates it, for the guard. It shares no code with the translation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array, dense

ROUNDING = 2.0**-40  # some thousands of last places
ATTRIBUTES = {"nonneg", "pos", "nonpos", "neg", "bounds", "symmetric", "diag", "sparsity"}

# The size of what cancels inside an atom, where shaking its arguments does not show that.
INNER_SIZES: dict[str, Callable[..., Any]] = {
    "log1p": lambda value, u: 1,
    "logistic": lambda value, u: 1,
    "log_sum_exp": lambda value, u: 1 + np.exp(-708 - value),  # a sum of subnormal numbers has few digits
    "kl_div": lambda value, u, v: abs(u) + abs(v),
    "QuadForm": lambda value, u, P: abs(u).ravel() @ (abs(P) @ abs(u).ravel()),
}


class Evaluation:
    """Values of expressions, by their atoms' own `numeric`. No variable is written to.

    With `rng`, every number on the way is shaken by about `ROUNDING`, which shows how far rounding can move a result.
    """

    def __init__(self, values: list[tuple[Any, Array]], rng: np.random.Generator | None = None) -> None:
        self._rng = rng
        self._known = {id(variable): self._shaken(value) for variable, value in values}

    def __call__(self, expression: Any) -> Array:
        return dense(self._value(expression))

    def _value(self, e: Any) -> Any:
        if id(e) not in self._known:
            self._known[id(e)] = self._shaken(self._atom(e) if e.args else _constant(e))
        return self._known[id(e)]

    def _atom(self, atom: Any) -> Any:
        arguments = [self._value(arg) for arg in atom.args]
        value = atom.numeric(arguments) if atom.size else np.zeros(0)
        value = value if sparse.issparse(value) else np.asarray(value, dtype=float).reshape(atom.shape)
        if self._rng and (inner := INNER_SIZES.get(type(atom).__name__)):
            return value + ROUNDING * inner(value, *arguments) * self._rng.standard_normal(atom.shape)
        return value

    def _shaken(self, value: Any) -> Any:
        if self._rng is None:
            return value
        if sparse.issparse(value):
            value = value.tocoo(copy=True)
            value.data = self._shaken(value.data)
            return value.tocsc() if value.ndim == 2 else value
        return np.asarray(value * (1 + ROUNDING * self._rng.standard_normal(np.shape(value))))


def _constant(leaf: Any) -> Any:
    value = leaf.value if getattr(leaf, "sparse_idx", None) is None else leaf.value_sparse.toarray()
    return value if sparse.issparse(value) else np.asarray(value, dtype=float)


@dataclass(frozen=True)
class Condition:
    """It holds where no entry of `residual` is above 0. `name` is the place, and `part` the CVXPY object there."""

    name: str
    part: Any
    shape: tuple[int, ...]
    residual: Callable[[Evaluation], Any]
    affine: bool = True


def objective(problem: Any) -> Condition:
    """What is minimized, in the place of a residual."""
    e, sign = problem.objective.expr, -1 if isinstance(problem.objective, cp.Maximize) else 1
    return Condition("the objective", problem.objective, (), lambda at: sign * at(e), e.is_affine())


def constraint(name: str, c: Any) -> Condition:
    if isinstance(c, cp.SOC):
        t, X = c.args
        axis = c.axis if X.ndim > 1 else None
        return Condition(name, c, (t.size,), lambda at: np.linalg.norm(at(X), axis=axis) - at(t).ravel(), False)
    sides: dict[str, Any] = {"Inequality": np.positive, "NonPos": np.positive, "NonNeg": np.negative}
    side, e = (sides | {"Equality": np.abs, "Zero": np.abs})[type(c).__name__], c.expr
    return Condition(name, c, e.shape, lambda at: side(at(e)), e.is_affine())


def pattern(variable: Any) -> Any:
    """Which entries may be other than 0."""
    if getattr(variable, "sparse_idx", None) is not None:
        return (
            sparse.coo_array((np.ones(len(variable.sparse_idx[0])), variable.sparse_idx), variable.shape).toarray() > 0
        )
    return np.broadcast_to(
        np.eye(variable.shape[-1], dtype=bool) if variable.attributes["diag"] else True, variable.shape
    )


def attributes(v: Any) -> Iterator[tuple[str, Condition]]:
    given, free = v.attributes, pattern(v)

    def limit(sign: int, bound: Any) -> Callable[[Evaluation], Any]:
        end = bound if isinstance(bound, cp.Expression) else cp.Constant(dense(bound))
        return lambda at: np.where(free, sign * (at(v) - at(end)), -np.inf)

    lower, upper = given.get("bounds") or (None, None)
    residuals = {
        "nonneg": (given["nonneg"] or given["pos"]) and limit(-1, 0),
        "nonpos": (given["nonpos"] or given["neg"]) and limit(1, 0),
        "lower bound": lower is not None and limit(-1, lower),
        "upper bound": upper is not None and limit(1, upper),
        "symmetric": given["symmetric"] and (lambda at: abs(at(v) - at(v).swapaxes(-1, -2))),
    }
    for word, residual in residuals.items():
        if residual:
            yield word, Condition(f"the attribute '{word}'", v, v.shape, residual)


def domains(problem: Any) -> Iterator[Condition]:
    """Of every atom that has a variable. CVXPY only evaluates an atom of constants."""
    waiting, seen = [problem.objective.expr, *(arg for c in problem.constraints for arg in c.args)], set()
    while waiting:
        atom = waiting.pop()
        if atom.args and id(atom) not in seen:
            seen.add(id(atom))
            waiting += atom.args
            for c in atom._domain():
                if atom.variables():
                    own = constraint("the domain of an atom", c)
                    yield Condition(own.name, atom, own.shape, own.residual, own.affine)
