"""Seeded problems built backwards from a minimizer, in small dyadic numbers so that the optimum is exact."""

from typing import NamedTuple

import numpy as np

import multiprox as mx
from multiprox import kernels as K


class Instance(NamedTuple):
    problem: mx.Problem
    x0: np.ndarray | None
    optimum: float
    scale: float
    """The unit of the objective."""


def planted(seed):
    """Ties, duplicate and dependent rows, flat and stiff rows, pinched constraints, and wild units."""
    rng = np.random.default_rng(seed)
    n = int(rng.choice([1, 2, 3, 5, 8]))
    star = rng.integers(-3, 4, n) / 2
    curved_share, spread = rng.choice([0, 0.5, 1]), rng.choice([0, 0, 30])
    rescaled = rng.random() < 0.4
    objective_unit, x_unit = 2.0 ** (rng.choice([-40, 0, 40], 2) * rescaled)
    drawn = []

    def gradient():
        reuse = drawn and rng.random() < 0.3
        drawn.append(drawn[rng.integers(len(drawn))] * rng.choice([1, 2]) if reuse else rng.integers(-3, 4, n))
        return drawn[-1].astype(float)

    def row(slope, value, unit, curved=False):
        """The row with this slope and value at the minimizer."""
        if not curved:
            return mx.Affine(slope * unit / x_unit, (value - slope @ star) * unit)
        B = rng.integers(-2, 3, (rng.integers(1, n + 2), n))
        Q = B.T @ B * 2.0 ** rng.integers(-spread, spread // 3 + 1)
        constant = value - slope @ star + star @ Q @ star / 2
        return mx.Quadratic(Q * unit / x_unit**2, (slope - Q @ star) * unit / x_unit, constant * unit)

    kernels, components, pull, optimum = [], [], np.zeros(n), 0.0
    for _ in range(rng.integers(0, 3)):
        weights = rng.multinomial(4, np.ones(size := rng.integers(1, 2 * n + 3)) / size) / 4
        for weight in weights:
            slope, value = gradient(), 1 if weight or rng.random() < 0.5 else -rng.integers(3)
            components.append(row(slope, value, objective_unit, rng.random() < curved_share))
            pull += weight * slope
        kernels.append(K.Max(int(size)))
        optimum += 1
    for _ in range(rng.choice([0, 0, n, 2 * n])):
        slope, value = gradient() if rng.random() < 0.5 else np.eye(n)[rng.integers(n)], rng.integers(-1, 2)
        components.append(row(slope, value, objective_unit))
        kernels.append(K.L1(1))
        pull += slope * (np.sign(value) if value else rng.integers(-2, 3) / 2)
        optimum += abs(value)

    # Every active inequality falls along `inward`, and the equalities are level along it.
    inward = rng.choice([-1.0, 1.0], n)
    for _ in range(rng.choice([0, 1, n, 3 * n])):
        slope = gradient() if rng.random() < 0.7 else np.eye(n)[rng.integers(n)]
        unit, kind = 2.0 ** (rng.choice([-40, 0, 40]) * rescaled), rng.random()
        slope, multiplier = slope * (-1 if slope @ inward > 0 else 1), rng.integers(0, 3)
        if slope @ inward == 0 and kind < 0.3:
            components.append(row(slope, 0, unit))
            kernels.append(K.Zero(1))
        elif slope @ inward == 0 and kind < 0.6:
            components += [row(slope, 0, unit), row(-3 * slope, 0, unit)]
            kernels.append(K.NonPositive(2))
        else:
            active = slope @ inward < 0 and kind < 0.7
            components.append(row(slope, 0 if active else -1, unit, rng.random() < curved_share))
            kernels.append(K.NonPositive(1))
            multiplier *= active
        pull += multiplier * slope
    components.append(row(-pull, 0, objective_unit, rng.random() < curved_share))
    kernels.append(K.WeightedSum([1]))
    x0 = [None, star * x_unit, rng.normal(size=n) * 5 * x_unit, rng.normal(size=n) * x_unit][rng.integers(4)]
    problem = mx.Problem(K.Separable(*kernels), components)
    return Instance(problem, x0, optimum * objective_unit, objective_unit)
