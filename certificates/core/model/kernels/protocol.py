"""What the checker needs of one block of g."""

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from flint import fmpq

from ...numbers.arithmetic import Real
from ...numbers.vector import MAX_TOTAL_BITS, Array, Vector
from .. import format
from ..format import Unreadable


class Block(Protocol):
    """A closed convex function: a finite part, plus the indicator of a set if it is also a `Constraint`."""

    @property
    def dim(self) -> int: ...

    @property
    def nondecreasing(self) -> Array:
        """A mask of the rows in which the block is nondecreasing."""

    def value(self, z: Vector) -> Real:
        """The finite part."""

    def admit(self, nu: Vector) -> Vector:
        """An exact point of the conjugate's domain near ν."""

    def conjugate(self, nu: Vector) -> Real:
        """At a point that `admit` gave."""

    def slope(self, rates: Vector) -> Real | None:
        """A number s with g(z + t·rates) ≤ g(z) + ts for all z in dom g and t ≥ 0, if there is one."""


@runtime_checkable
class Constraint(Protocol):
    """A block whose domain has a boundary."""

    @property
    def equalities(self) -> Array:
        """A mask of the rows that floats cannot be expected to satisfy exactly."""

    def excess(self, z: Vector) -> Vector:
        """|z − p| by row, for some p in the domain; 0 if z is in it."""


@runtime_checkable
class Confining(Protocol):
    """A block whose level sets may be bounded in some rows, where `admit` keeps ν = 0."""

    def extent(self, level: fmpq | None) -> Sequence[tuple[fmpq, fmpq] | None]:
        """Bounds on each row where its term is at most `level`, or just finite if that is None."""


class Trusted:
    """Marks a block that is not the checker's own: what it answers is taken on trust."""

    obstacle: str | None  # why it cannot answer at all

    @property
    def assumption(self) -> str:
        raise NotImplementedError


def positive(record: Any, key: str) -> fmpq:
    if (value := format.number(record[key])) <= 0:
        raise Unreadable(f"its {key} is not positive")
    return value


def positives(weights: Vector) -> Vector:
    if (weights.lo <= 0).any():
        raise Unreadable("a weight is not positive")
    return weights


def dimension(record: Any, *keys: str) -> int:
    return format.integer(format.fields(record, ["type", "dim", *keys])["dim"], least=1)


def square_order(record: Any, *keys: str) -> int:
    if (order := math.isqrt(dim := dimension(record, *keys))) ** 2 != dim:
        raise Unreadable(f"{dim} entries do not make a square matrix")
    return order


def by_row(value: Any, dim: int) -> Vector:
    """A vector, or one number for all rows."""
    if type(value) in (list, dict):
        return format.vector(value, dim)
    if (number := format.number(value)).height_bits() * dim > MAX_TOTAL_BITS:
        raise Unreadable(f"{value!r:.40} is too long to repeat for {dim} rows")
    return Vector.of([number]).take(np.zeros(dim, dtype=int))
