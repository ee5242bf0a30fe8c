"""Squares, and the Euclidean norm."""

from flint import fmpq

from ...numbers import balls
from ...numbers.matrix import Matrix
from ...numbers.vector import Vector
from ..cones.linear import Origin
from ..cones.protocol import part, squares
from ..cones.quadratic import REST, Form, Paraboloid, SecondOrder, quotients
from .protocol import Atom, stack


def norm(size: int) -> Atom:
    return Atom(
        lambda u: balls.roots(squares(u)), lambda u, t, w, one: [(SecondOrder(size + 1), stack(t, u))], sublinear=True
    )


def sum_of_squares(size: int) -> Atom:
    return Atom(squares, lambda u, t, w, one: [(Paraboloid(size + 1), stack(t, u))])


def squares_over(size: int) -> Atom:
    """‖u‖²/v of (v, u), with 0/0 = 0. Then (t + v)² = (t − v)² + ‖2u‖²."""
    return Atom(
        lambda u: quotients(squares(part(u, REST)), part(u, 0)),
        lambda u, t, w, one: [(SecondOrder(size + 1), stack(t + u[:1], t - u[:1], 2 * u[1:]))],
        nonnegative=(0, 1),
    )


def quadratic_form(size: int, Q: Matrix) -> Atom:
    """uᵀQu/2, for one u. The copy w = u spares the product of Q with the matrix of the arguments."""

    def value(u: Vector) -> Vector:
        return Vector.of([u.take(0) @ Q.times(u.take(0)) * fmpq(1, 2)])

    return Atom(value, lambda u, t, w, one: [(Origin(), u - w), (Form(Q), stack(t, w))], size)
