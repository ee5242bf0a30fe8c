"""Expressions as CVXPY itself evaluates them, for the guards. It shares no code with the translations."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.exact_arrays import Array, dense

ROUNDING = 2.0**-40  # some thousands of last places

# The size of what cancels inside an atom, where shaking its arguments does not show that.
INNER_SIZES: dict[str, Callable[..., Any]] = {
    "log1p": lambda value, u: 1,
    "logistic": lambda value, u: 1,
    "log_sum_exp": lambda value, u: 1 + np.exp(-708 - value),  # a sum of subnormal numbers has few digits
    "kl_div": lambda value, u, v: abs(u) + abs(v),
    "QuadForm": lambda value, u, P: abs(u).ravel() @ (abs(P) @ abs(u).ravel()),
    "lambda_max": lambda value, A: abs(A).max(),
    "lambda_sum_largest": lambda value, A: abs(A).max(),
}
# CVXPY's solvers take the symmetric part of these atoms' last argument, where their `numeric` reads one triangle.
SYMMETRIC = {"lambda_max", "lambda_sum_largest", "MatrixFrac", "tr_inv", "log_det"}
KEEP_SPARSE = {"MulExpression", "multiply", "QuadForm", "NegExpression", "psd_wrap", "nsd_wrap"}


def adjoint(A: Any) -> Any:
    return np.conj(A).swapaxes(-1, -2)


class Evaluation:
    """Values of expressions, by their atoms' own `numeric`. No variable is written to.

    With `rng`, every number on the way is shaken by about `ROUNDING`, which shows how far rounding can move a result.
    """

    def __init__(self, values: list[tuple[Any, Array]], rng: np.random.Generator | None = None) -> None:
        self._rng = rng
        self._known = {id(variable): self._shaken(value) for variable, value in values}

    def __call__(self, expression: Any) -> Any:
        waiting, known = [expression], self._known
        while id(expression) not in known:
            e = waiting.pop()
            if type(e).__name__ == "indicator":
                known[id(e)] = np.zeros(())
            elif missing := [arg for arg in e.args if id(arg) not in known]:
                waiting += [e, *missing]
            elif id(e) not in known:
                known[id(e)] = self._shaken(self._atom(e) if e.args else _constant(e))
        return dense(known[id(expression)])

    def eigenvalues(self, matrix: Any) -> Array:
        """Of the Hermitian part."""
        H = (self(matrix) + adjoint(self(matrix))) / 2
        if not np.isfinite(H).all():
            return np.full(H.shape[:-1], np.nan)
        values = np.linalg.eigvalsh(H)
        return values + ROUNDING * abs(H).max() * self._rng.standard_normal(values.shape) if self._rng else values

    def _atom(self, atom: Any) -> Any:
        kind, arguments = type(atom).__name__, [self._known[id(arg)] for arg in atom.args]
        if kind == "transpose" and sparse.issparse(arguments[0]) and atom.axes is None:
            return arguments[0].T  # CVXPY would make it dense
        arguments = arguments if kind in KEEP_SPARSE else list(map(dense, arguments))
        if kind in SYMMETRIC:
            arguments[-1] = (arguments[-1] + adjoint(arguments[-1])) / 2
        try:
            value = atom.numeric(arguments) if atom.size else np.zeros(0)
        except (np.linalg.LinAlgError, ValueError):  # of a matrix that is singular or not finite
            if kind not in SYMMETRIC and all(np.isfinite(dense(u)).all() for u in arguments):
                raise
            value = np.full(atom.shape, np.nan)
        if not sparse.issparse(value):
            value = _numbers(value)
            value = (
                value.reshape(atom.shape) if value.size != 1 or atom.size == 1 else np.full(atom.shape, value.item())
            )
            value = value.real if value.dtype.kind == "c" and not atom.is_complex() else value
        if self._rng and (inner := INNER_SIZES.get(kind)):
            return value + ROUNDING * inner(value, *arguments) * self._rng.standard_normal(atom.shape)
        return value

    def _shaken(self, value: Any) -> Any:
        if self._rng is None:
            return value
        if sparse.issparse(value):
            value = value.tocoo(copy=True)
            value.data = self._shaken(value.data)
            return value.tocsc() if value.ndim == 2 else value
        noise = ROUNDING * self._rng.standard_normal(np.shape(value))
        if np.iscomplexobj(value):
            noise = noise + 1j * ROUNDING * self._rng.standard_normal(np.shape(value))
        return np.asarray(value * (1 + noise))


def _numbers(value: Any) -> Any:
    value = np.asarray(value)
    return value if value.dtype.kind == "c" else value.astype(float, copy=False)


def _constant(leaf: Any) -> Any:
    value = leaf.value if getattr(leaf, "sparse_idx", None) is None else leaf.value_sparse.toarray()
    return value if sparse.issparse(value) else _numbers(value)


def pattern(variable: Any) -> Any:
    """Which entries may be other than 0."""
    if getattr(variable, "sparse_idx", None) is not None:
        return (
            sparse.coo_array((np.ones(len(variable.sparse_idx[0])), variable.sparse_idx), variable.shape).toarray() > 0
        )
    return np.broadcast_to(
        np.eye(variable.shape[-1], dtype=bool) if variable.attributes["diag"] else True, variable.shape
    )
