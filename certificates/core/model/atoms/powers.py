"""Atoms of the power cones. `_mean(a)` has the points (x, y, z) with xᵃy¹⁻ᵃ ≥ |z|."""

import numpy as np
from flint import arb, fmpq

from ...numbers import balls
from ...numbers.arithmetic import Undecidable, Undefined
from ...numbers.vector import Vector
from ..cones.linear import Nonnegative
from ..cones.power import Power
from ..cones.protocol import part
from ..format import Unreadable
from .protocol import Atom, Lift, Rows, stack, total, zipped


def _mean(a: fmpq) -> Power:
    return Power(Vector.of([a, 1 - a]).take(None))


def power(size: int, p: fmpq) -> Atom:
    """|u|ᵖ for p > 1, and uᵖ on u > 0 for p < 0."""
    if 0 <= p <= 1:
        raise Unreadable("p must be above 1 or below 0")
    if p > 1:
        return Atom(
            lambda u: balls.rising(lambda u: u ** arb(p), abs(part(u, 0))),
            lambda u, t, w, one: [(_mean(1 / p), stack(t, one, u))],
        )

    def value(u: Vector) -> Vector:
        if (u.lo == 0).any():
            raise (Undefined if (u.hi == 0).any() else Undecidable)("a division by zero")
        return -balls.rising(lambda u: -(u ** arb(p)), part(u, 0))

    return Atom(value, lambda u, t, w, one: [(_mean(1 / (1 - p)), stack(t, u, one))], nonnegative=(0, 1))


def mean(size: int, weights: Vector) -> Atom:
    """Minus the weighted geometric mean."""
    cone = Power(weights.take(None))

    def value(u: Vector) -> Vector:
        return -balls.rising(lambda u: (u ** np.array([arb(w) for w in weights])).prod(axis=1), u)

    return Atom(value, lambda u, t, w, one: [(cone, stack(u, t))], nonnegative=(0, size))


def p_norm(size: int, p: fmpq) -> Atom:
    """s = (Σ |uᵢ|ᵖ)^(1/p) for p > 1, and −s on u ≥ 0 for p < 1. The numbers wᵢ = |uᵢ|ᵖs¹⁻ᵖ add up to s."""
    if p in (0, 1):
        raise Unreadable("p must not be 0 or 1")

    def length(u: np.ndarray) -> np.ndarray:
        vanishes = (u == 0).any(axis=1) & (p < 0)
        return np.where(vanishes, arb(0), (u ** arb(p)).sum(axis=1) ** arb(1 / p))

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        if p > 1:
            return [(_mean(1 / p), zipped(w, t, u)), (Nonnegative(), t - total(w))]
        if p > 0:
            return [(_mean(p), zipped(u, -t, w)), (Nonnegative(), total(w) + t)]
        return [(_mean(1 / (1 - p)), zipped(w, u, -t)), (Nonnegative(), -t - total(w))]

    if p > 1:
        return Atom(lambda u: balls.rising(length, abs(u)), lift, size, sublinear=True)
    return Atom(lambda u: -balls.rising(length, u), lift, size, (0, size))
