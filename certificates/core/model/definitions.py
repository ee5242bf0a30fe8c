"""Variables that are defined as convex functions of earlier ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numbers.arithmetic import Undecidable, Undefined
from ..numbers.assembly import triplets
from ..numbers.matrix import Matrix
from ..numbers.vector import Vector, joined
from . import format
from .atoms import ATOMS, read_atom
from .atoms.protocol import Atom
from .format import Unreadable


@dataclass(frozen=True, eq=False)
class Definition:
    """The variable `first` + i is the atom at piece i of Ax + c, for each of `count` pieces."""

    name: str
    atom: Atom
    a: Matrix
    c: Vector
    first: int
    count: int

    @property
    def size(self) -> int:
        return len(self.c) // self.count

    def pieces(self, u: Vector) -> Vector:
        return u.map(lambda ends: ends.reshape(self.count, -1), u.den)

    def image(self, earlier: Vector) -> Vector:
        """Ax, from the variables before `first`, or from all."""
        idle = Vector.of_floats(np.zeros(self.a.shape[1] - len(earlier)))
        return self.a.times(joined([earlier, idle]))

    def arguments(self, earlier: Vector) -> Vector:
        return self.pieces(self.image(earlier) + self.c)

    def value(self, u: Vector) -> Vector:
        signed = u.take((slice(None), slice(*self.atom.nonnegative)))
        if (signed.lo < 0).any():
            raise (Undefined if (signed.hi < 0).any() else Undecidable)(f"{self.name} of a negative number")
        return self.atom.value(u)

    def rates(self, earlier: Vector) -> Vector:
        """If each earlier variable changes along a ray by s times a number in its interval, for all s ≥ 0, so do these.
        A sublinear f has −f(−d) ≤ f(u + d) − f(u) ≤ f(d)."""
        d = self.pieces(self.image(earlier))
        if not (d.lo.any() or d.hi.any()):
            return Vector.of_floats(np.zeros(self.count))
        if not self.atom.sublinear:
            raise Undecidable(f"the growth of {self.name} along its ray has no known bound")
        ends = joined([-self.atom.value(-d), self.atom.value(d)])
        return Vector(ends.lo[: self.count], ends.hi[self.count :], ends.den)


def completed(
    definitions: list[Definition], x: Vector, value: Callable[[Definition, Vector], Vector] | None = None
) -> Vector:
    """x with the defined variables computed, whatever it had for them. `value` takes the earlier variables."""
    for d in definitions:
        x = x.take(slice(d.first))
        x = joined([x, value(d, x) if value else d.value(d.arguments(x))])
    return x


def read_definitions(records: Any, n: int, first: int) -> list[Definition]:
    """They must define the variables from `first` on."""
    definitions = []
    for k, record in enumerate(format.typed(records, list), start=1):
        with format.place(f"definition {k}"):
            name = format.choice(format.typed(record, dict).get("atom"), ATOMS, "atom")
            format.fields(record, ["atom", "count", "A", "c", *filter(None, ATOMS[name][2:])])
            a, count = format.matrix(record["A"], None, n), format.integer(record["count"], least=1, most=n - first)
            if a.shape[0] % count:
                raise Unreadable(f"its {a.shape[0]} rows do not make {count} equal pieces")
            if (triplets(a)[1] >= first).any():
                raise Unreadable("it uses a variable that is not yet defined")
            c = format.vector(record["c"], a.shape[0])
            atom = read_atom(name, a.shape[0] // count, record)
            if name == "quadratic_form" and count > 1:
                raise Unreadable("a quadratic form defines one variable")
            definitions.append(Definition(name, atom, a, c, first, count))
            first += count
    if definitions and first < n:
        raise Unreadable("the definitions leave out some of the auxiliary variables")
    return definitions
