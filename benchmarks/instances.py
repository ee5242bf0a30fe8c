"""The benchmarks' problems as plain arrays, from which every contender builds its own model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import multiprox as mx


class Quadratics(NamedTuple):
    """The rows x'Q_i x/2 + b_i'x + c_i. Those past the last Q are affine."""

    Q: np.ndarray
    b: np.ndarray
    c: np.ndarray

    def evaluate(self, x):
        products = np.zeros_like(self.b)
        products[: len(self.Q)] = (self.Q.reshape(-1, len(x)) @ x).reshape(len(self.Q), -1)
        return (products / 2 + self.b) @ x + self.c, products + self.b

    def components(self):
        curved = [mx.Quadratic(*row) for row in zip(*self)]
        return curved + [mx.Affine(b, c) for b, c in zip(self.b[len(curved) :], self.c[len(curved) :])]

    def minimax(self):
        return mx.Problem(mx.kernels.Max(len(self.c)), self.components())


def minimax(n):
    """The paper's problem with m = 30."""
    problem, origin = mx.random_minimax(n, 30, seed=0), np.zeros(n)
    c, b = problem.evaluate(origin)
    return Quadratics(np.array([f.hessian(origin) for f in problem.curved.values()]), b, c)


class Qcqp(NamedTuple):
    """min |x - target|^2/2 subject to |A_i x - b_i|^2/2 <= r_i."""

    target: np.ndarray
    A: np.ndarray
    b: np.ndarray
    r: np.ndarray

    def value(self, x):
        return float((x - self.target) @ (x - self.target)) / 2

    def violation(self, x):
        return max(0.0, (((self.A @ x - self.b) ** 2).sum(axis=1) / 2 / self.r).max() - 1)

    def problem(self):
        kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Box(None, self.r))
        objective = mx.LeastSquares(np.eye(len(self.target)), self.target)
        return mx.Problem(kernel, [objective, *map(mx.LeastSquares, self.A, self.b)])


def qcqp(n=200, m=1000, rank=10):
    """The projection on an intersection of m cylinders around the origin."""
    random = np.random.default_rng(0)
    A, b = random.standard_normal((m, rank, n)) / np.sqrt(n), random.standard_normal((m, rank))
    return Qcqp(3 * random.standard_normal(n), A, b, (b**2).sum(axis=1) / 2 + random.uniform(1, 2, m))


class Lasso(NamedTuple):
    """min |Ax - b|^2/2 + penalty |x|_1."""

    A: Any
    b: np.ndarray
    penalty: float

    def value(self, x):
        return float(((self.A @ x - self.b) ** 2).sum() / 2 + self.penalty * abs(x).sum())

    def problem(self):
        n = self.A.shape[1]
        kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.L1(n, self.penalty))
        return mx.Problem(kernel, [mx.LeastSquares(self.A, self.b), mx.Affine(sparse.eye_array(n))])


def lasso(samples, n, per_feature):
    """One feature in 100 matters, and the penalty is a twentieth of the least that would select none."""
    random = np.random.default_rng(0)
    A = sparse.random_array((samples, n), density=per_feature / samples, rng=random, data_sampler=random.normal)
    truth = random.standard_normal(n) * (random.random(n) < 0.01)
    b = A @ truth + 0.05 * random.standard_normal(samples)
    return Lasso(A.tocsc(), b, float(abs(A.T @ b).max() / 20))
