"""Variables that are defined as convex atoms of affine functions of the variables before them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .errors import InputError
from .exact_arrays import Array, Record, as_matrix, as_vector, symmetric, unpack, unpack_matrix

_SIGNED = {"relative_entropy": 2, "squares_over": 1, "times_exp": 1}


class Definition:
    """`count` variables t_i = atom(u_i), where the u_i are the consecutive pieces of Ax + c, of `size` entries each.

    In `parameters`, Q is a `Matrix`, order an integer, and every other a `Vector`.
    """

    def __init__(self, atom: str, count: int, A: Any, c: Any = 0, **parameters: Any) -> None:
        if atom not in VALUES:
            raise InputError(f"unknown atom {atom!r:.40}")
        self.atom, self.count, self.A = atom, int(count), as_matrix(A, f"{atom}: A")
        rows, self.n = self.A.shape
        if count < 1 or rows % count:
            raise InputError(f"{atom}: {rows} rows cannot be cut into {count} equal pieces")
        self.size, self.c = rows // self.count, as_vector(c, f"{atom}: c", rows)
        readers: Any = {"Q": as_matrix, "order": lambda value, _: int(value)}
        self.parameters = {k: readers.get(k, as_vector)(v, f"{atom}: {k}") for k, v in parameters.items()}

    @property
    def floats(self) -> dict[str, Any]:
        """The parameters, to compute with."""
        given = {key: getattr(value, "floats", value) for key, value in self.parameters.items()}
        return {key: float(value[0]) if key in ("k", "M", "p") else value for key, value in given.items()}

    @property
    def nonnegative(self) -> slice:
        return nonnegative(self.atom, self.floats.get("p"))

    def arguments(self, x: Array) -> Array:
        """One u_i in each row."""
        return (self.A.floats @ x + self.c.floats).reshape(self.count, self.size)

    @np.errstate(all="ignore")
    def value(self, u: Array) -> Array:
        """Of each row of u. It is +inf outside the atom's domain."""
        finite: Any = np.isfinite(u).all(axis=1)
        values = VALUES[self.atom](np.where(finite[:, None], u, 0.0), **self.floats)
        return np.where(finite & ~np.isnan(values), values, np.inf)

    def record(self) -> Record:
        record = {"atom": self.atom, "count": self.count, "A": self.A.record(), "c": self.c.record()}
        for key, value in self.parameters.items():
            record[key] = value if key == "order" else value.record()[0] if key in ("k", "M", "p") else value.record()
        return record

    @classmethod
    def from_record(cls, record: Record) -> Definition:
        data = {k: unpack_matrix(v) if k in ("A", "Q") else unpack(v) for k, v in record.items()}
        return cls(**data)


def nonnegative(atom: str, p: Any = None) -> slice:
    """The entries of its argument that an atom holds at 0 or above."""
    return slice(None if atom == "mean" or (p is not None and p < 1) else _SIGNED.get(atom, 0))


def extended(definitions: Sequence[Definition], x: Array) -> Array:
    """x with the defined variables after it. One that is outside its domain is +inf, and counts as 0 in the others."""
    full = np.concatenate([x, np.zeros(definitions[0].n - len(x))])
    values, start = [np.asarray(x, dtype=float)], len(x)
    for definition in definitions:
        values.append(t := definition.value(definition.arguments(full)))
        full[start : start + len(t)], start = np.where(np.isfinite(t), t, 0.0), start + len(t)
    return np.concatenate(values)


def _on(inside: Any, values: Array) -> Array:
    return np.where(inside, values, np.inf)


def _sum_largest(u: Array, k: float) -> Array:
    return np.sort(u, axis=1)[:, ::-1] @ np.clip(k - np.arange(u.shape[1]), 0, 1)


def _squares_over(u: Array) -> Array:
    top, v = (u[:, 1:] ** 2).sum(axis=1), u[:, 0]
    return _on(v >= 0, np.where(top == 0, 0.0, top / abs(v)))


def _relative_entropy(u: Array) -> Array:
    from scipy.special import rel_entr  # slow to import

    return rel_entr(u[:, 0], u[:, 1])


def _log_sum_exp(u: Array) -> Array:
    ordered = np.sort(u, axis=1)
    return ordered[:, -1] + np.log1p(np.exp(ordered[:, :-1] - ordered[:, -1:]).sum(axis=1))


def _p_norm(u: Array, p: float) -> Array:
    unit = abs(u).max(axis=1) if p > 0 else abs(u).min(axis=1)
    norms = np.where(unit == 0, 0.0, unit * ((abs(u) / unit[:, None]) ** p).sum(axis=1) ** (1 / p))
    return norms if p > 1 else _on((u >= 0).all(axis=1), -norms)


def _log_det(u: Array) -> Array:
    return -np.log(np.linalg.eigvalsh(symmetric(u))).sum(axis=1)


def _matrix_frac(u: Array, order: int) -> Array:
    corner = order * (order + 1) // 2
    values, vectors = np.linalg.eigh(symmetric(u[:, :corner]))
    squares = ((vectors.swapaxes(1, 2) @ u[:, corner:].reshape(len(u), order, -1)) ** 2).sum(axis=2)
    return _on(values[:, 0] >= 0, np.where(squares == 0, 0.0, squares / abs(values)).sum(axis=1))


VALUES: dict[str, Callable[..., Array]] = {
    "abs": lambda u: abs(u[:, 0]),
    "max": lambda u: u.max(axis=1),
    "sum_largest": _sum_largest,
    "norm": lambda u: _p_norm(u, 2),
    "squares": lambda u: (u * u).sum(axis=1),
    "quadratic_form": lambda u, Q: ((Q @ u.T).T * u).sum(axis=1) / 2,
    "squares_over": _squares_over,
    "huber": lambda u, M: np.where(abs(u) <= M, u * u, M * (2 * abs(u) - M))[:, 0],
    "exp": lambda u: np.exp(u[:, 0]),
    "relative_entropy": _relative_entropy,
    "log_sum_exp": _log_sum_exp,
    "times_exp": lambda u: _on(u >= 0, u * np.exp(u))[:, 0],
    "power": lambda u, p: _on((p > 1) | (u > 0), abs(u) ** p)[:, 0],
    "mean": lambda u, weights: _on((u >= 0).all(axis=1), -(abs(u) ** weights).prod(axis=1)),
    "p_norm": _p_norm,
    "eigenvalues": lambda u, k: _sum_largest(np.linalg.eigvalsh(symmetric(u)), k),
    "log_det": _log_det,
    "matrix_frac": _matrix_frac,
}
