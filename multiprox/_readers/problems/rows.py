"""Exact rows of F, and the components that hold them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby
from typing import Any

import numpy as np

from ..._model.components import Affine, Component, Quadratic
from ..._model.components.formula import Formula
from ..._model.errors import InputError
from ..._model.exact_arrays import Triplets, Vector, as_vector

MAX_GRADIENT_ENTRIES = 50_000_000
DENSE = 2_500  # Up to this many entries, a dense product is the quicker one.


@dataclass(frozen=True, slots=True)
class Polynomial:
    """x'Qx/2 + b'x + c, with Q and b by position."""

    b: dict[int, Fraction]
    c: Fraction = Fraction(0)
    Q: dict[tuple[int, int], Fraction] = field(default_factory=dict)


def what_was_read(sense: str, variables: int, constraints: int, noun: str) -> str:
    """Enough for users to see whether this is the problem that they meant."""
    counts = [f"{count:,} {word}{'s' * (count != 1)}" for count, word in ((variables, "variable"), (constraints, noun))]
    return f"the problem was read as: {sense}, with {counts[0]} and {counts[1]}"


def require_room(curved: int, n: int) -> None:
    if curved * n > MAX_GRADIENT_ENTRIES:
        raise InputError(
            f"{curved:,} nonlinear rows in {n:,} variables are too many: "
            f"their product can be at most {MAX_GRADIENT_ENTRIES:,}"
        )


def components(rows: list[Polynomial | Formula], n: int) -> list[Affine | Component]:
    """The rows in order, with each run of affine ones as one block."""
    require_room(sum(not _is_affine(row) for row in rows), n)
    try:
        return [part for affine, run in groupby(rows, _is_affine) for part in _parts(affine, run, n)]
    except ValueError as error:
        raise InputError(f"a coefficient is out of range ({error})") from None


def _is_affine(row: Polynomial | Formula) -> bool:
    return isinstance(row, Polynomial) and not row.Q


def _parts(affine: bool, run: Iterable[Any], n: int) -> Iterator[Affine | Component]:
    rows = list(run)
    if affine:
        A = {(i, j): value for i, row in enumerate(rows) for j, value in row.b.items()}
        yield Affine(triplets(A, len(rows), n), [row.c for row in rows])
        return
    for row in rows:
        if isinstance(row, Polynomial):
            Q: Any = triplets(row.Q, n, n)
            if n * n <= DENSE:
                Q = np.zeros((n, n), dtype=object)
                Q[tuple(zip(*row.Q))] = list(row.Q.values())
            row = Quadratic(Q, _vector(row.b, n), row.c)
        yield row


def triplets(entries: dict[tuple[int, int], Fraction], rows: int, n: int) -> Triplets:
    return Triplets((rows, n), [i for i, _ in entries], [j for _, j in entries], list(entries.values()))


def _vector(entries: dict[int, Fraction], n: int) -> Vector:
    places, given = list(entries), as_vector(list(entries.values()), "b")
    floats = np.zeros(n)
    floats[places] = given.floats
    return Vector(floats, {places[k]: value for k, value in given.exact.items()})
