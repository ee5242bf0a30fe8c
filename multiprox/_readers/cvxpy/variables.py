"""A CVXPY variable in terms of as many real numbers as it has degrees of freedom."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.errors import InputError
from ..._model.exact_arrays import Array, dense
from ..._model.forms import Form

MIRRORED = ("symmetric", "hermitian", "PSD", "NSD")


@dataclass(frozen=True)
class Layout:
    """The real parts of the entries, row by row, and then any imaginary parts, are signs · x[first + sources].

    A sign of 0 is for an entry that is always 0.
    """

    variable: Any
    first: int
    sources: np.ndarray
    signs: Array
    names: list[str]

    def parts(self) -> tuple[Form, ...]:
        forms, count = [], 1 + self.variable.is_complex()
        for sources, signs in zip(np.split(self.sources, count), np.split(self.signs, count)):
            rows = signs.nonzero()[0]
            forms.append(Form(len(signs), rows, self.first + 1 + sources[rows], signs[rows], tidy=True))
        return tuple(forms)

    def value(self, x: Array) -> Any:
        """From the numbers that start with its own."""
        flat, free = np.zeros(len(self.signs)), self.signs != 0
        flat[free] = self.signs[free] * x[self.sources[free]]
        flat = flat.reshape(1 + self.variable.is_complex(), *self.variable.shape)
        return flat[0] if len(flat) == 1 else flat[0] + 1j * flat[1]

    def numbers(self, value: Any) -> Array:
        """Of the nearest value that the variable can have. Entries that mirror each other exactly are not rounded."""
        flat, free = np.concatenate([np.ravel(value.real), np.ravel(value.imag)]), self.signs.nonzero()[0]
        given, one, other = self.signs[free] * flat[free], np.empty(len(self.names)), np.empty(len(self.names))
        one[self.sources[free]], other[self.sources[free[::-1]]] = given, given[::-1]
        return np.where(one == other, one, one / 2 + other / 2)


def full_value(variable: Any, stored: Any) -> Any:
    """CVXPY stores the value of a sparse variable in the order of its pattern."""
    if getattr(variable, "sparse_idx", None) is None or sparse.issparse(stored):
        return np.reshape(np.asarray(dense(stored)), variable.shape)
    value = np.zeros(variable.shape, np.result_type(stored, float))
    value[variable.sparse_idx] = stored
    return value


@lru_cache(maxsize=16)
def subscripts(shape: tuple[int, ...]) -> list[str]:
    """Row by row."""
    texts = [""]
    for length in shape:
        texts = [f"{text},{i}" for text in texts for i in range(length)]
    return [f"[{text[1:]}]" for text in texts] if shape else texts


def distinct_names(variables: list[Any]) -> list[str]:
    """A name that is repeated is told apart by the id, and failing that by the position."""
    names = [variable.name() for variable in variables]
    for suffixes in ([f" (id {v.id})" for v in variables], [f" (variables()[{k}])" for k in range(len(names))]):
        counts = Counter(names)
        names = [name + suffix * (counts[name] > 1) for name, suffix in zip(names, suffixes)]
    return names


def layouts(variables: list[Any]) -> list[Layout]:
    found, first = [], 0
    for variable, name in zip(variables, distinct_names(variables)):
        found.append(_layout(variable, name, first))
        first += len(found[-1].names)
    return found


def _layout(variable: Any, name: str, first: int) -> Layout:
    given, shape = variable.attributes, variable.shape
    for word in ("boolean", "integer"):
        if isinstance(given[word], np.ndarray) or given[word]:
            raise InputError(f"the variable {name} is {word}. Multiprox takes only continuous variables")
    free, own = np.ones(shape, bool), np.arange(variable.size).reshape(shape)
    if getattr(variable, "sparse_idx", None) is not None:
        free = full_value(variable, np.ones(1)) != 0
    if given["diag"]:
        free &= np.eye(shape[-1], dtype=bool)
    leader, turn = own, np.ones(shape)
    if any(given[word] for word in MIRRORED):
        free, leader = free & free.swapaxes(-1, -2), np.maximum(own, own.swapaxes(-1, -2))
        turn = turn if given["symmetric"] else np.sign(own - own.swapaxes(-1, -2))
    parts = [("{}", free * 1.0)]
    if variable.is_complex():
        parts = [("real({})", free * (not given["imag"]) * 1.0), ("imag({})", free * turn * 1.0)]
    sources, names, texts = [], list[str](), subscripts(shape)
    for pattern, signs in parts:
        leads = np.ravel((leader == own) & (signs != 0))
        sources.append(np.where(np.ravel(signs), len(names) + leads.cumsum()[leader.ravel()] - 1, 0))
        names += [pattern.format(name + texts[k]) for k in leads.nonzero()[0].tolist()]
    return Layout(variable, first, np.concatenate(sources), np.ravel([signs for _, signs in parts]), names)
