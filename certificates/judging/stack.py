"""Evaluates all the dense quadratics at once, for the many points of a run."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..core.model.functions.affine import Affine, Tangents
from ..core.model.functions.protocol import Function, Tangent
from ..core.model.functions.quadratic import HALF, Quadratic
from ..core.model.problem import Point, Problem
from ..core.numbers.arithmetic import ONE
from ..core.numbers.digits import Digits, merged, shifted, width_for
from ..core.numbers.matrix import SMALL, Matrix
from ..core.numbers.vector import Array, Vector, joined

LARGE, LONG_RUN = 200, 12  # variables; points
MAX_BITS = 4000  # at a point with longer entries, the quadratics go one by one


@dataclass(frozen=True, eq=False)
class Stacked(Tangents):
    """`rounded` is the Jacobian in floats. The others are the values and the Jacobian with every term made positive."""

    jacobian: Digits
    rounded: Matrix
    magnitudes: Array
    gradient_terms: Array


@dataclass(frozen=True, eq=False)
class StackedPoint(Point):
    """Its last block is `Stacked`."""

    def tangent(self, i: int) -> Tangent:
        block = self.blocks[-1]
        if i in self.alone or not isinstance(block, Stacked):
            return self.alone[i]
        k = int(np.searchsorted(block.rows, i))
        return Tangent(block.values[k], row(block.jacobian, k))


@dataclass(frozen=True, eq=False)
class Quadratics:
    """Rows xᵀQx/2 + bᵀx + c with Q symmetric. The blocks [Q b], one above the other, take (x, 1) to all the
    gradients at once. A row's value is the mean of ∇fᵀx and bᵀx + 2c."""

    digits: Digits
    absolute: Array
    linear: Affine
    _ready: dict[Any, Stacked] = field(default_factory=dict)

    def at(self, x: Vector) -> Stacked:
        return self._ready.get((x.den, *x.lo)) or next(self._at_all([x]))

    def prepare(self, xs: list[Vector]) -> None:
        """Evaluates ahead of `at`. Fetching the matrices costs more than using them, so points share the cost."""
        self._ready.clear()
        self._ready.update(zip([(x.den, *x.lo) for x in xs], self._at_all(xs)))

    def _at_all(self, xs: list[Vector]) -> Iterator[Stacked]:
        linear, digits, zs = self.linear, self.digits, [joined([x, Vector.of([ONE])]) for x in xs]
        sizes, shape = np.abs([z.floats for z in zs]), linear.a.shape
        all_terms = (sizes @ self.absolute.T).reshape(-1, *shape)
        for x, size, terms, jacobian in zip(xs, sizes[:, :-1], all_terms, folded_times(digits, zs, shape)):
            values = (jacobian.times(x) + linear.at(x).values) * HALF
            magnitudes = terms @ size / 2 + (linear.a.absolute @ size + np.abs(linear.c.floats)) / 2
            yield Stacked(linear.rows, values, jacobian, Matrix(rounded(jacobian)), magnitudes, terms)


def folded_times(digits: Digits, xs: list[Vector], shape: tuple[int, int]) -> Iterator[Digits]:
    """Each product, as a matrix of the given shape."""
    for x, sums in zip(xs, digits.products(xs, False)):
        folded = merged(sums, digits.width, 2).astype(float).reshape(-1, *shape)
        pieces = [(place, slice(None), digit) for place, digit in enumerate(folded)]
        yield Digits(shape, digits.width, pieces, digits.exponent, digits.den * x.den)


def row(folded: Digits, k: int) -> Vector:
    words = np.array([piece[k] for _, _, piece in folded.pieces], dtype=np.int64)
    return folded.assembled(words, 2 * folded.width, folded.den)


def rounded(digits: Digits) -> Array:
    """Floats within a relative 3·2⁻⁵², underflow aside. The digits below an entry's first nonzero one cancel little
    more than half of it, so only the last two sums round by much."""
    floats, bits = np.zeros(digits.shape), digits.den.bit_length() + 1
    for place, _, piece in digits.pieces:
        floats += shifted(piece, digits.exponent + 2 * digits.width * place - bits)
    return floats * ((1 << bits) / digits.den)


_STACKS: WeakKeyDictionary[Problem, Quadratics | None] = WeakKeyDictionary()
_EVALUATED: WeakKeyDictionary[Problem, int] = WeakKeyDictionary()


def quadratics_of(problem: Problem) -> Quadratics | None:
    """Of those whose Q and b are dense floats, if they are large enough to gain by it. The witnesses need each matrix
    cut into digits on its own, so a second, stacked copy of large ones pays only once a run has proved long."""
    if problem.n >= LARGE and _EVALUATED.get(problem, 0) < LONG_RUN:
        return None
    if problem not in _STACKS:
        _STACKS[problem] = _stack(problem.curved, problem.n)
    return _STACKS[problem]


def _stack(curved: dict[int, Function], n: int) -> Quadratics | None:
    chosen = {i: f for i, f in curved.items() if isinstance(f, Quadratic) and _fits(f)}
    if len(chosen) < 2 or len(chosen) * n * n <= SMALL:
        return None
    data = np.empty((len(chosen), n, n + 1))
    for block, f in zip(data, chosen.values()):
        block[:, :n], block[:, n] = f.q.data, f.b.floats
    linear = Affine(np.array(list(chosen)), Matrix(data[:, :, n].copy()), Vector.of(2 * f.c for f in chosen.values()))
    flat = data.reshape(-1, n + 1)
    return Quadratics(Digits.of(flat, width_for(max(n + 1, len(chosen)))), np.abs(flat, out=flat), linear)


def _fits(f: Quadratic) -> bool:
    if f.q.listed is not None or not isinstance(f.q.data, np.ndarray) or not np.isfinite(f.b.floats).all():
        return False
    return f.q.is_symmetric and not (Vector.of_floats(f.b.floats) - f.b).lo.any()


def evaluate(problem: Problem, x: Vector, oracle: Any = None) -> Point:
    """The same values as `problem.at` gives."""
    stack, _EVALUATED[problem] = quadratics_of(problem), _EVALUATED.get(problem, 0) + 1
    if stack is None or not x.is_exact or max(x.den, np.abs(x.lo).max()).bit_length() > MAX_BITS:
        return problem.at(x, oracle)
    others = sorted(problem.curved.keys() - set(stack.linear.rows.tolist()))
    blocks = [*(block.at(x) for block in problem.affine), stack.at(x)]
    return StackedPoint(problem, x, blocks, problem.tangents(others, x, oracle))
