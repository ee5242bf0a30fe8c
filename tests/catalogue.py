"""Random problems for each kernel of the catalogue, with the same problems in CVXPY."""

import math
from fractions import Fraction

import cvxpy as cp
import numpy as np

import multiprox as mx
from multiprox import kernels as K


def _polytope(m, rng):
    V = rng.random((5, m))
    return K.PolytopeSupport(V), lambda z: cp.max(V @ z)


def _groups(m, rng):
    sizes, w = [2, 1, m - 3], rng.uniform(0.5, 2, 3)
    return K.GroupNorm(sizes, w), lambda z: w[0] * cp.norm(z[:2]) + w[1] * cp.abs(z[2]) + w[2] * cp.norm(z[3:])


def _symmetric(z):
    square = cp.reshape(z, (math.isqrt(z.size), -1), order="C")
    return (square + square.T) / 2


def _nuclear_norm(m, rng):
    rows = 2 + m % 2
    return K.NuclearNorm(rows, m // rows, 0.8), lambda z: 0.8 * cp.normNuc(cp.reshape(z, (rows, -1), order="C"))


MONOTONE = {
    "log_sum_exp": lambda m, rng: (K.LogSumExp(m, 0.7), lambda z: 0.7 * cp.log_sum_exp(z)),
    "sum_largest": lambda m, rng: (
        K.SumLargest(m, 2.5, Fraction(2, 5)),
        lambda z: 0.2 * (cp.sum_largest(z, 2) + cp.sum_largest(z, 3)),
    ),
    "positive_sum": lambda m, rng: (K.PositiveSum(m, 1.5), lambda z: 1.5 * cp.sum(cp.pos(z))),
    "positive_norm": lambda m, rng: (K.PositiveNorm(m, 2), lambda z: 2 * cp.norm(cp.pos(z))),
    "polytope": _polytope,
}
FINITE = MONOTONE | {
    "norm2": lambda m, rng: (K.Norm2(m, 1.3), lambda z: 1.3 * cp.norm(z)),
    "norm_inf": lambda m, rng: (K.NormInf(m, 2), lambda z: 2 * cp.norm(z, "inf")),
    "group_norm": _groups,
    "huber": lambda m, rng: (K.Huber(m, 0.5, 3), lambda z: 1.5 * cp.sum(cp.huber(z, 0.5))),
    "nuclear_norm": _nuclear_norm,
    "max_eigenvalue": lambda m, rng: (K.MaxEigenvalue(math.isqrt(m), 2), lambda z: 2 * cp.lambda_max(_symmetric(z))),
}
SETS = {
    "ball": lambda m, rng: (K.Ball(m, 0.75, 0.125), lambda z: [cp.norm(z - 0.125) <= 0.75]),
    "simplex": lambda m, rng: (K.Simplex(m, 2), lambda z: [z >= 0, cp.sum(z) == 2]),
    "psd": lambda m, rng: (K.PSD(math.isqrt(m)), lambda z: [_symmetric(z) >> 0]),
}
CATALOGUE = FINITE | SETS
MATRICES = ("psd", "nuclear_norm", "max_eigenvalue")


def fitted(name, size):
    """The least number of rows, from `size` up, that makes a square matrix if the kernel takes one."""
    return math.ceil(size**0.5) ** 2 if name in MATRICES else size


class Draft:
    """One problem, built up in both languages."""

    def __init__(self, n, seed, wrap):
        self.n, self.rng, self.x, self.wrap = n, np.random.default_rng(seed), cp.Variable(n), wrap
        self.kernels, self.components, self.cost, self.constraints = [], [], 0, []

    def add(self, kernel, meaning, rows):
        self.kernels.append(kernel)
        self.components += rows[0]
        if isinstance(part := meaning(rows[1]), list):
            self.constraints += part
        else:
            self.cost += part

    def named(self, name, rows):
        kernel, meaning = CATALOGUE[name](rows[1].size, self.rng)
        self.add(self.wrap(kernel), meaning, rows)

    def affine(self, m, offset=1.0):
        A, c = self.rng.normal(size=(m, self.n)), offset * self.rng.normal(size=m)
        return [mx.Affine(A, c)], A @ self.x + c

    def identity(self):
        return [mx.Affine(np.eye(self.n), np.zeros(self.n))], self.x

    def quadratics(self, m, shift=0.0):
        data = [(self.rng.normal(size=(self.n + 2, self.n)) / 2, self.rng.normal(size=self.n)) for _ in range(m)]
        components = [mx.Quadratic(A.T @ A, b, shift) for A, b in data]
        return components, cp.hstack([cp.sum_squares(A @ self.x) / 2 + b @ self.x + shift for A, b in data])

    def summed(self, rows):
        self.add(K.WeightedSum([1] * rows[1].size), cp.sum, rows)

    def bounds(self, size):
        self.add(K.Box([-size] * self.n, size), lambda z: [cp.abs(z) <= size], self.identity())


def _on_variables(draft, name):
    draft.summed(draft.quadratics(2))
    draft.named(name, draft.identity())


def _all_affine(draft, name):
    if name in SETS:
        draft.summed(draft.affine(1))
    draft.named(name, draft.affine(draft.n if name in SETS else 4 * draft.n))
    if name in (*MONOTONE, "psd"):
        draft.bounds(3)


def _curved(draft, name):
    if name in MONOTONE:
        draft.named(name, draft.quadratics(6, 0.5))
    else:
        draft.add(K.Max(3), cp.max, draft.quadratics(3))
        draft.named(name, draft.affine(4, 0.3))


def _mixed(draft, name):
    draft.summed(draft.quadratics(1))
    draft.named(name, draft.affine(4, 0.1))
    draft.add(K.L1(draft.n, 0.1), lambda z: 0.1 * cp.norm1(z), draft.identity())
    draft.add(K.NonPositive(2), lambda z: [z <= 0], draft.quadratics(2, -6 if name == "simplex" else -0.5))
    draft.add(K.Zero(1), lambda z: [z == 0], draft.affine(1, 0.05))
    draft.bounds(2)


SHAPES = {"on variables": _on_variables, "all affine": _all_affine, "curved": _curved, "mixed": _mixed}


def instance(name, shape, seed, n=6, wrap=lambda kernel: kernel):
    """The problem, and CVXPY's optimum."""
    draft = Draft(fitted(name, n), seed, wrap)
    SHAPES[shape](draft, name)
    optimum = cp.Problem(cp.Minimize(draft.cost), draft.constraints).solve(solver="CLARABEL")
    return mx.Problem(K.Separable(*draft.kernels), draft.components), optimum
