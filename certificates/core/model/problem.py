"""The problem in a certificate, and F and its Jacobian at a point."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from ..numbers.arithmetic import Real, exact, float_above, float_below
from ..numbers.definiteness import Finding, semidefinite
from ..numbers.vector import Array, Index, Vector
from . import format
from .convexity import Prover
from .definitions import Definition, completed, read_definitions
from .format import Unreadable
from .functions import READERS
from .functions.affine import Affine, Tangents, stack_affine
from .functions.oracle import Oracle
from .functions.protocol import Function, Tangent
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
    definitions: list[Definition]

    @property
    def free(self) -> int:
        """The number of variables that a point gives. The others are defined by them."""
        return self.definitions[0].first if self.definitions else self.n

    def variable(self, j: int) -> str:
        return self.names[j] if self.names else f"x{j + 1}"

    def label(self, i: Index) -> str:
        """Rows are numbered from 1 wherever people read them. The definitions count on from them."""
        if i >= self.m:
            return f"the quadratic form {self.variable(self.definitions[i - self.m].first)}"
        return f"component {i + 1}" + (f" ({self.labels[i]})" if self.labels and self.labels[i] else "")

    @cached_property
    def indices(self) -> Array:
        return np.arange(self.n)

    @cached_property
    def is_curved(self) -> Array:
        return np.isin(np.arange(self.m), list(self.curved))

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
        """Of the curved rows, and of the quadratic forms among the definitions."""
        numbered = enumerate(self.definitions, self.m)
        forms = {i: semidefinite(d.atom.parameter) for i, d in numbered if d.name == "quadratic_form"}
        return {i: f.convexity(self.prover) for i, f in self.curved.items()} | forms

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

    def at(self, x: Vector, oracle: Any = None) -> Point:
        """`oracle` holds the callables' recorded values at x."""
        x = completed(self.definitions, x)
        return Point(self, x, [block.at(x) for block in self.affine], self.tangents(self.curved, x, oracle))

    def tangents(self, rows: Iterable[int], x: Vector, oracle: Any) -> dict[int, Tangent]:
        known = {}
        if oracle is not None:
            callables = {i: f for i, f in self.curved.items() if isinstance(f, Oracle)}
            records = format.sized(format.typed(oracle, list), len(callables))
            known = {i: f.recorded(record) for (i, f), record in zip(callables.items(), records)}
        return {i: known.get(i) or self.curved[i].at(x.take(self.curved[i].support)) for i in rows}


@dataclass(frozen=True, eq=False)
class Point:
    """F and J = ∇F at x."""

    problem: Problem
    x: Vector
    blocks: list[Tangents]
    alone: dict[int, Tangent]  # the other rows

    def tangent(self, i: int) -> Tangent:
        """Of a curved row."""
        return self.alone[i]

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
    optional = ["name", "labels", "sense", "auxiliary", "assume_convex", "assumed", "definitions"]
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
    auxiliary = format.integer(record.get("auxiliary", 0), most=n)
    definitions = read_definitions(record.get("definitions", []), n, n - auxiliary)
    if definitions and curved:
        raise Unreadable("a problem with definitions has only affine components")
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
        auxiliary=auxiliary if definitions else format.integer(auxiliary, most=m + format.MAX_IDLE),
        assume_convex=format.typed(record.get("assume_convex", False), bool),
        assumed=[format.typed(text, str) for text in format.typed(record.get("assumed", []), list)],
        definitions=definitions,
    )
