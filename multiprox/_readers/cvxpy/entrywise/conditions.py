"""The residuals of a CVXPY problem as CVXPY itself evaluates them. It shares no code with the translation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ...._model.exact_arrays import dense
from ..reference import Evaluation, pattern

ATTRIBUTES = {"nonneg", "pos", "nonpos", "neg", "bounds", "symmetric", "diag", "sparsity"}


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
