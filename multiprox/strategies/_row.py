"""One row of a planted problem in exact rationals, with its part in g and its multiplier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.components import Affine, Formula, Quadratic
from .._model.problem import Problem
from ..kernels import L1, Box, Max, Separable, WeightedSum

Exact = NDArray[Any]
"""An array of Fractions."""


_fractions = np.frompyfunc(lambda value: value if type(value) is Fraction else Fraction(value), 1, 1)


def exact(values: Any) -> Exact:
    return np.asarray(_fractions(np.array(values, dtype=object)), dtype=object)


class Bend(NamedTuple):
    """The term weight * exp(a'x + c) or weight * (a'x + c)^4."""

    kind: Literal["exp", "quartic"]
    weight: Fraction
    a: Exact
    c: Fraction


@dataclass(frozen=True, eq=False)
class Row:
    """x'Qx/2 + b'x + c with 0 <= Q <= lipschitz * I, or else b'x + c plus the bends."""

    role: Literal["piece", "l1", "constraint"]
    b: Exact
    c: Fraction
    multiplier: Fraction
    Q: Exact | None = None
    lipschitz: Fraction = Fraction(0)
    bends: tuple[Bend, ...] = ()
    lower: Fraction | None = None
    upper: Fraction = Fraction(0)

    def value(self, x: Exact) -> Fraction:
        """Not for a row with an exponential."""
        quartics = sum(bend.weight * (bend.a @ x + bend.c) ** 4 for bend in self.bends)
        return self.c + self.b @ x + (quartics if self.Q is None else x @ self.Q @ x / 2)

    def slack(self, x: Exact) -> Fraction:
        z = self.value(x)
        return self.upper - z if self.lower is None else min(self.upper - z, z - self.lower)

    def times(self, t: Fraction) -> Row:
        return replace(
            self,
            b=self.b * t,
            c=self.c * t,
            Q=None if self.Q is None else self.Q * t,
            lipschitz=self.lipschitz * t,
            bends=tuple(bend._replace(weight=bend.weight * t) for bend in self.bends),
            lower=None if self.lower is None else self.lower * t,
            upper=self.upper * t,
        )

    def shifted(self, offset: Exact) -> Row:
        """The row at x - offset."""
        bends = tuple(bend._replace(c=bend.c - bend.a @ offset) for bend in self.bends)
        if self.Q is None:
            return replace(self, c=self.c - self.b @ offset, bends=bends)
        pull = self.Q @ offset
        return replace(self, b=self.b - pull, c=self.c + (pull / 2 - self.b) @ offset)

    def gathered(self, columns: list[int], t: Fraction) -> Row:
        """The row at Px, where P adds t * x_j into place columns[j]."""
        return replace(
            self,
            b=self.b[columns] * t,
            Q=None if self.Q is None else self.Q[np.ix_(columns, columns)] * t**2,
            lipschitz=self.lipschitz * t**2 * max(map(columns.count, columns)),
            bends=tuple(bend._replace(a=bend.a[columns] * t) for bend in self.bends),
        )

    def component(self) -> Affine | Quadratic | Formula:
        if not self.bends:
            return Affine(self.b, self.c) if self.Q is None else Quadratic(self.Q, self.b, self.c)
        tree = _affine_tree(self.b, self.c)
        for bend in self.bends:
            inner = _affine_tree(bend.a, bend.c)
            tree[2].append([str(bend.weight), ["exp", inner] if bend.kind == "exp" else ["pow", inner, 4]])
        return Formula._from_tree(tree, len(self.b))


def _affine_tree(a: Exact, c: Fraction) -> list[Any]:
    return ["sum", str(c), [[str(weight), j] for j, weight in enumerate(a) if weight]]


def problem_of(rows: Sequence[Row], start: Sequence[Fraction]) -> Problem:
    """The rows come in order: pieces, 1-norm terms, constraints."""
    pieces, terms, limits = ([row for row in rows if row.role == role] for role in ("piece", "l1", "constraint"))
    kernels: list[Any] = [Max(len(pieces)) if len(pieces) > 1 else WeightedSum([1])]
    if terms:
        kernels.append(L1(len(terms)))
    if limits:
        kernels.append(Box([row.lower for row in limits], [row.upper for row in limits]))
    kernel = Separable(*kernels) if len(kernels) > 1 else kernels[0]
    return Problem(kernel, [row.component() for row in rows], start=list(start))
