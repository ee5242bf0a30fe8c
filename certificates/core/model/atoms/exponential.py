"""Atoms of the exponential cone, which has the points (x, y, z) with y·exp(x/y) ≤ z."""

import numpy as np

from ...numbers import balls
from ...numbers.arithmetic import Undecidable, Undefined
from ...numbers.vector import Vector
from ..cones.exponential import Exponential
from ..cones.linear import Nonnegative
from ..cones.protocol import is_zero, part
from ..cones.quadratic import Paraboloid
from .protocol import Atom, Lift, Rows, copies, stack, total, zipped


def exp(size: int) -> Atom:
    return Atom(lambda u: balls.rising(np.exp, part(u, 0)), lambda u, t, w, one: [(Exponential(), stack(u, one, t))])


def relative_entropy(size: int) -> Atom:
    """a·log(a/b) of (a, b), which is 0 where a = 0."""

    def value(u: Vector) -> Vector:
        idle = is_zero(part(u, 0))
        a, b = (part(u, k).map(lambda ends: np.where(idle, 1, ends), u.den) for k in (0, 1))
        if ((a.lo > 0) & (b.hi == 0)).any():
            raise Undefined("the log of 0")
        if not ((a.lo > 0) & (b.lo > 0)).all():
            raise Undecidable("the log of a number that is not proved positive")
        return balls.enclosed(lambda a, b: a * np.log(a / b), a, b).masked(~idle)

    return Atom(value, lambda u, t, w, one: [(Exponential(), stack(-t, u))], nonnegative=(0, 2))


def log_sum_exp(size: int) -> Atom:
    """The numbers wᵢ = exp(uᵢ − t) add up to 1."""

    def lift(u: Rows, t: Rows, w: Rows, one: Rows) -> Lift:
        return [(Exponential(), zipped(u - copies(t, size), one, w)), (Nonnegative(), one - total(w))]

    return Atom(lambda u: balls.rising(lambda u: np.log(np.exp(u).sum(axis=1)), u), lift, size)


def times_exp(size: int) -> Atom:
    """u·exp(u) = u·exp(w/u) with w = u², for u ≥ 0."""
    return Atom(
        lambda u: balls.rising(lambda u: u * np.exp(u), part(u, 0)),
        lambda u, t, w, one: [(Paraboloid(2), stack(w, u)), (Exponential(), stack(w, u, t))],
        extra=1,
        nonnegative=(0, 1),
    )
