"""The problem in a certificate, and F and its Jacobian at a point."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ..numbers.arithmetic import Real, exact, float_above, float_below
from ..numbers.definiteness import Finding
from ..numbers.vector import Array, Index, Vector
from . import format
from .convexity import Prover
from .format import Unreadable
from .functions import READERS
from .functions.oracle import Oracle
from .functions.protocol import Function, Tangent
from .functions.stack import Affine, Quadratics, Tangents, stack_affine, stack_quadratics
from .kernel import Kernel, read_kernel
from .kernels.protocol import Block

MAX_CELLS = 10**8  # in the gradients that are held in full, which a sparse matrix need not spell out


@dataclass(frozen=True, eq=False)
class Problem:
    n: int
    m: int
    kernel: Kernel
    affine: list[Affine]
    curved: dict[int, Function]
    name: str | None
    names: list[str] | None
    labels: list[str | None] | None
    maximize: bool
    auxiliary: int
    assume_convex: bool
    assumed: list[str]

    def variable(self, j: int) -> str:
        return self.names[j] if self.names else f"x{j + 1}"

    def label(self, i: Index) -> str:
        """Rows are numbered from 1 wherever people read them."""
        return f"component {i + 1}" + (f" ({self.labels[i]})" if self.labels and self.labels[i] else "")

    def near(self, radius: float, center: str) -> str:
        """Auxiliary variables may move much farther than the user's own, so a distance must say that it has them."""
        return f"within {radius:g} of {center}" + ", counting the auxiliary variables" * bool(self.auxiliary)

    @cached_property
    def indices(self) -> Array:
        return np.arange(self.n)

    @cached_property
    def is_curved(self) -> Array:
        return np.isin(np.arange(self.m), list(self.curved))

    @cached_property
    def nonlinear(self) -> list[tuple[Array, Array]]:
        """Curved rows, grouped by the variables in which they are nonlinear."""
        groups: dict[bytes, list[int]] = {}
        for i, f in self.curved.items():
            groups.setdefault(self.indices[f.support][f.nonlinear()].tobytes(), []).append(i)
        return [(np.array(rows), np.frombuffer(variables, dtype=int)) for variables, rows in groups.items()]

    @cached_property
    def singletons(self) -> dict[int, tuple[int, fmpq, fmpq]]:
        return {i: (j, a, c) for block in self.affine for i, j, a, c in block.singletons()}

    @cached_property
    def box(self) -> tuple[dict[int, fmpq], dict[int, fmpq]]:
        """The variables' lower and upper bounds."""
        lower: dict[int, fmpq] = {}
        upper: dict[int, fmpq] = {}
        for (i, is_lower), limit in self.kernel.limits.items():
            if i in self.singletons:
                j, a, c = self.singletons[i]
                side, tighter = (lower, max) if is_lower == (a > 0) else (upper, min)
                bound = (limit - c) / a
                side[j] = tighter(side.get(j, bound), bound)
        return lower, upper

    @cached_property
    def prover(self) -> Prover:
        """Reasons on the box, with a fixed variable widened to the floats around its value."""
        lower, upper = (dict(side) for side in self.box)
        for j in [j for j in lower if j in upper and lower[j] == upper[j]]:
            lower[j], upper[j] = exact(float_below(lower[j])), exact(float_above(upper[j]))
        return Prover(lower, upper)

    @cached_property
    def convexity(self) -> dict[int, Finding]:
        return {i: f.convexity(self.prover) for i, f in self.curved.items()}

    @cached_property
    def _confined(self) -> dict[int, list[int]]:
        """The variables of each row that is not proved convex beyond the box."""
        free = Prover({}, {})
        bounded = {*self.box[0], *self.box[1]}
        return {
            i: [j for j in self.indices[f.support].tolist() if j in bounded]
            for i, f in self.curved.items()
            if bounded and f.convexity(free) == "unproved"
        }

    def strays(self, x: Vector) -> dict[int, int]:
        """The rows whose convexity is not known at x, each with a variable that is out of its bounds."""
        sides = self.prover.bounds.items()
        return {
            i: j
            for i, variables in self._confined.items()
            for j in variables
            if any(j in side and sign * (x[j] - side[j]) < 0 for sign, side in sides)
        }

    @cached_property
    def quadratics(self) -> Quadratics | None:
        return stack_quadratics(self.curved, self.n)

    def at(self, x: Vector, oracle: Any = None, before: Point | None = None) -> Point:
        """`oracle` holds the callables' recorded values at x, and `before` is the last iterate."""
        recorded = {i: f for i, f in self.curved.items() if isinstance(f, Oracle)}
        tangents = {}
        if oracle is not None:
            records = format.sized(format.typed(oracle, list), len(recorded))
            for (i, f), record in zip(recorded.items(), records):
                tangents[i] = f.recorded(record, x.floats, (before.x.floats, before.alone[i]) if before else None)
        blocks, alone = [block.at(x) for block in self.affine], dict(self.curved)
        if self.quadratics and self.quadratics.takes(x):
            blocks.append(self.quadratics.at(x))
            for i in blocks[-1].rows.tolist():
                del alone[i]
        return Point(self, x, blocks, {i: tangents.get(i) or f.at(x.take(f.support)) for i, f in alone.items()})


@dataclass(frozen=True, eq=False)
class Point:
    """F and J = ∇F at x."""

    problem: Problem
    x: Vector
    blocks: list[Tangents]  # the affine ones, then any quadratics
    alone: dict[int, Tangent]  # the other rows

    def tangent(self, i: int) -> Tangent:
        """Of a curved row."""
        return self.alone.get(i) or self.blocks[-1].tangent(i)

    def _rows(self, stacked: list[Vector], curved: list[Real]) -> Vector:
        parts: list[tuple[Any, Vector]] = [(block.rows, part) for block, part in zip(self.blocks, stacked)]
        return Vector.gather(self.problem.m, [*parts, (list(self.alone), Vector.of(curved))] if curved else parts)

    def _gradients(self) -> Iterator[tuple[int, Any, Vector]]:
        return ((i, self.problem.curved[i].support, t.gradient) for i, t in self.alone.items())

    @cached_property
    def F(self) -> Vector:
        return self._rows([block.values for block in self.blocks], [t.value for t in self.alone.values()])

    @cached_property
    def value(self) -> Real:
        """g(F(x)) without its indicators."""
        return self.problem.kernel.value(self.F)

    @cached_property
    def excess(self) -> Vector:
        return self.problem.kernel.excess(self.F)

    def push(self, d: Vector) -> Vector:
        """Jd"""
        curved = [gradient @ d.take(support) for _, support, gradient in self._gradients()]
        return self._rows([block.jacobian.times(d) for block in self.blocks], curved)

    def pull(self, nu: Vector) -> Vector:
        """Jᵀν, for an exact ν."""
        parts = [(slice(None), block.jacobian.times(nu.take(block.rows), True)) for block in self.blocks]
        parts += [(support, gradient * nu.take([i])) for i, support, gradient in self._gradients() if nu.lo[i]]
        return Vector.gather(self.problem.n, parts)


def read_problem(record: Any, custom: Callable[[Any], Block] | None = None) -> Problem:
    """`custom` reads the blocks of g that are taken on trust."""
    optional = ["name", "labels", "sense", "auxiliary", "assume_convex", "assumed"]
    format.fields(record, ["variables", "components", "kernel"], optional)
    variables = record["variables"]
    names = [format.typed(name, str) for name in variables] if type(variables) is list else None
    n = format.integer(variables if names is None else len(names), least=1)
    if names and len(set(names)) < n:
        raise Unreadable("two variables have the same name")
    affine, curved, m = [], {}, 0
    for count, component in enumerate(format.typed(record["components"], list), start=1):
        with format.place(f"component {count}"):
            kind = format.choice(format.typed(component, dict).get("type"), ["affine", *READERS], "type")
            if kind == "affine":
                a = format.matrix(format.fields(component, ["type", "A", "c"])["A"], None, n)
                c = format.vector(component["c"], a.shape[0])
                affine.append(Affine(np.arange(m, m + len(c)), a, c))
                m += len(c)
            else:
                curved[m] = READERS[kind](component, n)
                m += 1
    if n * sum(isinstance(f.support, slice) for f in curved.values()) > MAX_CELLS:
        raise Unreadable(f"its gradients have more than {MAX_CELLS} entries, not counting formulas and affine rows")
    labels = record.get("labels")
    if labels is not None:
        labels = [None if text is None else format.typed(text, str) for text in format.typed(labels, list)]
    return Problem(
        n,
        m,
        read_kernel(record["kernel"], format.integer(m, least=1), custom),
        stack_affine(affine, n),
        curved,
        name=None if record.get("name") is None else format.typed(record["name"], str),
        names=names,
        labels=labels if labels is None else format.sized(labels, m),
        maximize=format.choice(record.get("sense", "minimize"), ["minimize", "maximize"], "sense") == "maximize",
        auxiliary=format.integer(record.get("auxiliary", 0), most=min(n, m + format.MAX_IDLE)),
        assume_convex=format.typed(record.get("assume_convex", False), bool),
        assumed=[format.typed(text, str) for text in format.typed(record.get("assumed", []), list)],
    )
