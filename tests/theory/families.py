"""Cases as functions of a search's choices, which it optimizes.

A run costs too much to optimize over all planted problems in every test, so runs get small families in one variable,
whose minimizer is 0.
"""

from fractions import Fraction

import multiprox as mx
from multiprox import kernels as K
from multiprox import strategies
from multiprox.strategies._planting import planter_of
from tests.theory.cases import Case, Run


def direction(choices):
    return [choices.under(j).whole(3) for j in range(5)]


def any_case(strategy):
    plant = planter_of(strategy)

    def family(choices):
        probe = choices.under("probe")
        shares = probe.number(0, 1, -1, 2), probe.number(0, 1, -1, 2), probe.number(0, 1)
        return Case(plant(choices), (*shares, direction(probe)))

    return family


def any_step(**traits):
    return any_case(strategies.steps(**traits))


def _instance(kernels, rows, start, multiplier, slater=None):
    """Each row is (L, Q, b, c). One with L = 0 is affine."""
    components = [mx.Quadratic([[Q]], [b], c) if L else mx.Affine([b], c) for L, Q, b, c in rows]
    problem = mx.Problem(K.Separable(*kernels), components, start=[start])
    lipschitz = [row[0] for row in rows]
    return strategies.Instance.of(problem, minimizer=[0], multiplier=multiplier, lipschitz=lipschitz, slater=slater)


def on_a_wall(choices):
    """A step that stays at 0, on the boundary of a constraint. Both rows are affine, with any curvatures."""
    wall, pressure = choices.size(1, 4), choices.size(1, 0)
    alpha = (choices.size(1, 4), choices.size(1, 0))
    problem = mx.Problem(
        K.Separable(K.WeightedSum([1]), K.NonPositive(1)), [mx.Affine([pressure * wall]), mx.Affine([-wall])], start=[0]
    )
    return Case(strategies.PlantedStep(frozenset(), problem, (0,), (0,), (1, pressure), alpha, (1,)), (0, 0, 0, [0]))


def _bend(choices):
    return choices.number(1, 0.5, 0)


def ramp(choices):
    """A parabola on x >= 0, for forward-backward."""
    slope = choices.size(1, 4, 1 / 32)
    rows = [(1, _bend(choices), slope, 0), (0, 0, 1, 0)]
    return Run(_instance([K.WeightedSum([1]), K.Box([0], [2])], rows, 1, [1, -slope]), length=3)


def wedge(method="multiprox", curvatures=None, fenced=False):
    """The maximum of two parabolas and -x. If it is fenced, there is a constraint x <= some distance."""

    def family(choices):
        slope, other, L = choices.size(1 / 4, 1 / 16), choices.size(1, 4), choices.number(0.5, 1, 0)
        rows = [(1, _bend(choices), slope, 0), (L, L * _bend(choices), other, 0), (0, 0, -1, 0)]
        kernels, nu = [K.Max(3)], [1 / (1 + slope), 0, slope / (1 + slope)]
        if fenced:
            kernels, rows, nu = [*kernels, K.NonPositive(1)], [*rows, (0, 0, 1, -1 - choices.size(64, 4096))], [*nu, 0]
        return Run(_instance(kernels, rows, 1, nu, [0]), method, curvatures, length=1)

    return family


def against_a_wall(pieces):
    """A maximum of one or two pieces that rise from a constraint, which is tight at the minimizer."""

    def family(choices):
        R, wall = choices.size(2**-6, 2**-10), choices.size(1, 4)
        slope = R * choices.size(1, 1 / 4)
        rows = [(1, 0, slope, 0), *((0, 0, R * choices.size(1, 4), 0) for _ in range(pieces - 1))]
        rows.append((Fraction(1, 2**10), 0, -wall, 0))
        nu = [1, *[0] * (pieces - 1), slope / wall]
        return Run(_instance([K.Max(pieces), K.NonPositive(1)], rows, R, nu, [1]), length=1)

    return family


def lasso_in_a_ball(choices):
    """A parabola plus a multiple of |x|, under a curved constraint."""
    R, L = choices.size(2**-4, 2**-8), choices.size(2**-10, 2**-20)
    rows = [
        (1, _bend(choices), 0, 0),
        (0, 0, R * choices.size(1, 1 / 4), 0),
        (L, L, 0, -L * R * R - choices.size(1, 64)),
    ]
    return Run(_instance([K.WeightedSum([1]), K.L1(1), K.NonPositive(1)], rows, R, [1, 0, 0], [0]), length=1)


def parabola(method="multiprox"):
    """x^2/2, with any first curvature that the method allows."""

    def family(choices):
        curvature = choices.size(1, 1 / 8) + (method == "multiprox")
        return Run(_instance([K.WeightedSum([1])], [(1, 1, 0, 0)], 1, [1]), method, lambda _: [curvature], length=1)

    return family
