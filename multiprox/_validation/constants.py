"""The numbers in a kernel's attributes and code. Its branches switch at them, so the search aims there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .._model.exact_arrays import Array


@dataclass(frozen=True)
class Constants:
    numbers: list[float]
    """Positive and sorted."""
    vectors: list[Array]
    largest: float
    """Among the attributes, which may be centres or shifts that cancel."""

    @classmethod
    def of(cls, kernel: Any, dim: int) -> Constants:
        own = list(islice(_arrays(getattr(kernel, "__dict__", {}), 4), 200))
        classes = [vars(base) for base in type(kernel).__mro__[:-1]]
        arrays = own + list(islice(_arrays(classes, 6), 400))
        numbers = {abs(x) for array in arrays for x in array.ravel()[:16].tolist() if 1e-10 <= abs(x) <= 1e10}
        vectors = [np.where(abs(array) <= 1e10, array, 0.0) for array in arrays if array.shape == (dim,)]
        largest = max((float(abs(array[abs(array) <= 1e10]).max(initial=0)) for array in own), default=0.0)
        return cls(sorted(numbers | {1.0}), vectors, largest)


def _arrays(thing: Any, depth: int) -> Iterator[Array]:
    if isinstance(thing, float | np.floating) or (type(thing) is int and abs(thing) < 2**63):
        yield np.array(float(thing))
    elif isinstance(thing, np.ndarray):
        yield from [np.array(thing, dtype=float)] if thing.dtype.kind in "fi" else []
    elif isinstance(thing, list | tuple) and thing and all(type(x) in (int, float) and abs(x) < 2**63 for x in thing):
        yield np.array(thing, dtype=float)
    elif depth:
        for part in islice(_parts(thing), 50):
            yield from _arrays(part, depth - 1)


def _parts(thing: Any) -> Iterator[Any]:
    if isinstance(thing, dict):
        yield from thing.values()
    elif isinstance(thing, list | tuple):
        yield from thing
    elif isinstance(thing, CodeType):
        yield from thing.co_consts
    elif isinstance(thing, FunctionType):
        yield from (thing.__code__, thing.__defaults__)
        for cell in thing.__closure__ or ():
            with suppress(ValueError):  # an empty cell
                yield cell.cell_contents
        named = (thing.__globals__.get(name) for name in thing.__code__.co_names)
        yield from (value for value in named if isinstance(value, float | int | np.ndarray | FunctionType))
    elif isinstance(thing, MethodType | staticmethod):
        yield thing.__func__
    elif not isinstance(thing, ModuleType | type):
        yield from getattr(thing, "__dict__", {}).values()
