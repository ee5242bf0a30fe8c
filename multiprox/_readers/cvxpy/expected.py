"""What each part of a CVXPY problem asks for, in CVXPY's own values. It shares no code with the translation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from ..._model.exact_arrays import Array, dense
from .reference import Evaluation, adjoint, pattern

ATTRIBUTES = {
    *[
        "nonneg",
        "pos",
        "nonpos",
        "neg",
        "bounds",
        "symmetric",
        "hermitian",
        "PSD",
        "NSD",
        "diag",
        "sparsity",
        "complex",
        "imag",
    ]
}


@dataclass(frozen=True)
class Entries:
    """`values` has this shape. By `kind`, they are at most 0, equal to 0, or cones along the last axis."""

    name: str
    kind: str
    shape: tuple[int, ...]
    values: Callable[[Evaluation], Any]
    affine: bool = True
    limiting: bool = False
    """Whether atoms mean what they should only where no value is above 0."""
    weights: Array | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cone_size(self) -> int:
        return self.shape[-1]


def objective(problem: Any, power: int | None, factor: float, shift: float) -> Entries:
    """What is minimized."""
    e, sign = problem.objective.expr, -1 if isinstance(problem.objective, cp.Maximize) else 1

    def value(at: Evaluation) -> Any:
        if power is None:
            return sign * at(e).real
        return factor * (math.exp(shift) * at(e) ** power) if power else sign * np.log(at(e))

    return Entries("the objective", "objective", (), value, e.is_affine())


def _semidefinite(name: str, e: Any, sign: int = 1) -> Entries:
    n = e.shape[-1] * (2 if e.is_complex() else 1)

    def triangles(at: Evaluation) -> Any:
        H = sign * (at(e) + adjoint(at(e))) / 2
        return (np.block([[H.real, -H.imag], [H.imag, H.real]]) if e.is_complex() else H.real)[..., np.tri(n) > 0]

    return Entries(name, "semidefinite", (*e.shape[:-2], n * (n + 1) // 2), triangles)


def _at_most(at: Evaluation, left: Any, right: Any, geometric: bool) -> Any:
    """An entry that a constant leaves free counts as 0."""
    a, b = at(left).real, at(right).real
    if not geometric and math.isfinite((difference := a - b).sum()):
        return difference
    free = ((a <= 0 if geometric else a == -np.inf) & left.is_constant()) | ((b == np.inf) & right.is_constant())
    return np.where(free, 0, np.log(a) - np.log(b) if geometric else a - b)


def constraint(name: str, c: Any, geometric: bool) -> Entries:
    kind, affine = type(c).__name__.removesuffix("Approx"), all(arg.is_affine() for arg in c.args)
    if kind == "Inequality":
        return Entries(name, "<=", c.shape, lambda at: _at_most(at, c.args[0], c.args[1], geometric), affine)
    if kind in ("NonPos", "NonNeg"):
        return Entries(name, "<=", c.shape, lambda at: (1 if kind == "NonPos" else -1) * at(c.expr).real, affine)
    if kind in ("Equality", "Zero"):
        if geometric:
            return Entries(name, "==", c.shape, lambda at: np.log(at(c.args[0])) - np.log(at(c.args[1])))
        if c.expr.is_complex():
            return Entries(name, "==", (2, *c.shape), lambda at: [at(c.expr).real, at(c.expr).imag])
        return Entries(name, "==", c.shape, lambda at: at(c.expr).real)
    if kind == "PSD":
        return _semidefinite(name, c.expr)
    if kind == "RelEntrConeQuad":
        excess = cp.rel_entr(*c.args[:2]) - c.args[2]
        return Entries(name, "<=", excess.shape, lambda at: at(excess), False)
    if kind in ("ExpCone", "PowCone3D"):
        shape, alpha = (*c.args[0].shape, 3), getattr(c, "alpha", None)
        weights = None if alpha is None else np.stack([alpha.value, 1 - alpha.value], axis=-1)
        cone = "exponential" if alpha is None else "power"
        return Entries(name, cone, shape, lambda at: np.stack([at(a) for a in c.args], axis=-1), weights=weights)
    scalar, vectors = c.args if kind == "SOC" else c.args[::-1]

    def rows(values: Any) -> Any:
        return np.reshape(np.transpose(values) if c.axis == 0 else values, (scalar.size, -1))

    def cones(at: Evaluation) -> Any:
        parts = [rows(at(vectors).real), rows(at(vectors).imag)][: 2 if vectors.is_complex() else 1]
        return np.column_stack([at(scalar).real.ravel(), *parts] if kind == "SOC" else [*parts, at(scalar).ravel()])

    shape = scalar.size, 1 + vectors.size // max(scalar.size, 1) * (2 if vectors.is_complex() else 1)
    if kind == "SOC":
        return Entries(name, "second_order", shape, cones, affine)
    return Entries(name, "power", shape, cones, weights=rows(c.alpha.value) / rows(c.alpha.value).sum(axis=1)[:, None])


def spans(v: Any, value: Any, x: Array) -> bool:
    """Whether a value that was made from the distinct numbers x is one of v's, and x has all of v's freedom."""
    has, free = v.attributes, pattern(v)
    hermitian = not has["symmetric"] and (has["hermitian"] or has["PSD"] or has["NSD"])
    if mirrored := hermitian or has["symmetric"]:
        free = free & free.swapaxes(-1, -2)
        if (value != (adjoint(value) if hermitian else value.swapaxes(-1, -2))).any():
            return False
    real = (np.tril(free) if mirrored else free).sum() * (not has["imag"])
    imaginary = (np.tril(free, -1 if hermitian else 0) if mirrored else free).sum() * v.is_complex()
    found = [np.unique(abs(part[part != 0])) for part in (value.real, value.imag)]
    sizes = [len(part) for part in found] == [real, imaginary]
    return sizes and not value[~free].any() and np.array_equal(np.sort(np.concatenate(found)), x)


def attributes(v: Any, geometric: bool) -> Iterator[tuple[str, Entries]]:
    has, free = v.attributes, pattern(v)
    lower, upper = has.get("bounds") or (None, None)
    limits = {
        "nonneg": (has["nonneg"] or has["pos"]) and not geometric and (0, v),
        "nonpos": (has["nonpos"] or has["neg"]) and (v, 0),
        "lower bound": lower is not None and (lower, v),
        "upper bound": upper is not None and (v, upper),
    }

    def excess(*sides: Any) -> Callable[[Evaluation], Any]:
        left, right = (e if isinstance(e, cp.Expression) else cp.Constant(dense(e)) for e in sides)
        if free.all():
            return lambda at: _at_most(at, left, right, geometric)
        return lambda at: np.where(free, _at_most(at, left, right, geometric), 0)

    for word, limit in limits.items():
        if limit:
            yield word, Entries(f"the attribute '{word}' of {v.name()}", "<=", v.shape, excess(*limit), limiting=True)
    for word, sign in (("PSD", 1), ("NSD", -1)):
        if has[word]:
            yield word, _semidefinite(f"the attribute '{word}' of {v.name()}", v, sign)


class Inside(NamedTuple):
    """What the atoms ask for. An entry of a domain is above 0 where it fails."""

    domains: list[Entries]
    indicated: list[Any]


def inside(problem: Any) -> Inside:
    waiting, seen, found = [problem.objective.expr, *problem.constraints], set(), Inside([], [])
    while waiting:
        item = waiting.pop()
        if item.args and id(item) not in seen:
            seen.add(id(item))
            waiting += item.args
            if type(item).__name__ == "indicator":
                found.indicated.extend(item.args)
            elif type(item).__name__ == "RelEntrConeQuad":
                waiting.append(cp.rel_entr(*item.args[:2]))
            elif isinstance(item, cp.Expression):
                found.domains.extend(_domains(item))
    return found


def _domains(atom: Any) -> Iterator[Entries]:
    """CVXPY only evaluates an atom of constants. It lists a domain for the exponent 2.0, though none for 2."""
    kind = type(atom).__name__
    name, stated = f"the domain of {kind}", atom._domain()
    if not stated or not atom.variables():
        return
    if kind.lower().startswith("power") and (p := float(atom.p.value)) >= 1 and math.frexp(p)[0] == 0.5:
        return
    for c in stated:
        e = c.expr
        if isinstance(c, cp.PSD):
            yield Entries(name, "<=", e.shape[:-1], lambda at, e=e: at.eigenvalues(e) * -1, limiting=True)  # type: ignore[misc]
        elif type(c).__name__ == "Inequality":
            yield Entries(name, "<=", e.shape, lambda at, e=e: at(e).real, limiting=True)  # type: ignore[misc]
    if kind in ("lambda_max", "lambda_sum_largest", "MatrixFrac"):
        A = atom.args[-1]
        if not (A.is_hermitian() if A.is_complex() else A.is_symmetric()):
            yield Entries(f"the symmetry in {kind}", "==", A.shape, lambda at: abs(at(A) - adjoint(at(A))))
