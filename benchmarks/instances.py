"""The benchmarks' problems as plain arrays, from which every contender builds its own model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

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


class Denoising(NamedTuple):
    """min |x - b|^2/2 + penalty |Dx|_1, where D takes the differences of neighbours."""

    b: np.ndarray
    D: Any
    penalty: float

    def value(self, x):
        return float(((x - self.b) ** 2).sum() / 2 + self.penalty * abs(self.D @ x).sum())

    def problem(self):
        kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.L1(self.D.shape[0], self.penalty))
        return mx.Problem(kernel, [mx.LeastSquares(sparse.eye_array(len(self.b)), self.b), mx.Affine(self.D)])


def total_variation(n):
    """A signal that jumps about once in 100 samples, with noise."""
    random = np.random.default_rng(0)
    signal = np.cumsum(random.standard_normal(n) * (random.random(n) < 0.01))
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    return Denoising(signal + 0.3 * random.standard_normal(n), D, 1.0)


class Robust(NamedTuple):
    """The least Huber loss of Ax - b."""

    A: Any
    b: np.ndarray

    def value(self, x):
        return mx.kernels.Huber(len(self.b)).value(self.A @ x - self.b)

    def problem(self):
        return mx.Problem(mx.kernels.Huber(len(self.b)), [mx.Affine(self.A, -self.b)])


def huber(n):
    """Four samples for each feature, with five entries in each on average. One in 20 is an outlier."""
    random = np.random.default_rng(0)
    A = sparse.random_array((4 * n, n), density=5 / n, rng=random, data_sampler=random.normal, format="csr")
    noise = random.standard_normal(4 * n) * np.where(random.random(4 * n) < 0.05, 10, 0.5)
    return Robust(A, A @ random.standard_normal(n) + noise)


class Groups(NamedTuple):
    """The least, over x, of the largest logistic loss of a group."""

    A: np.ndarray
    labels: np.ndarray

    def evaluate(self, x):
        z = -self.labels * (self.A @ x)
        slopes = -self.labels * special.expit(z) / z.shape[1]
        return np.logaddexp(0, z).mean(axis=1), (slopes[:, None] @ self.A)[:, 0]

    def value(self, x):
        return float(self.evaluate(x)[0].max())

    def problem(self):
        return mx.Problem(mx.kernels.Max(len(self.A)), list(map(mx.Logistic, self.A, self.labels)))


def logistic(n=100, groups=10, samples=500):
    """Each group has its own noisy version of one linear rule."""
    random = np.random.default_rng(0)
    A = random.standard_normal((groups, samples, n))
    rules = (random.standard_normal(n) + 0.5 * random.standard_normal((groups, n))) / np.sqrt(n)
    scores = (A @ rules[:, :, None])[:, :, 0] + 0.5 * random.standard_normal((groups, samples))
    return Groups(A, np.sign(scores))


class SparseQcqp(NamedTuple):
    """min |x - target|^2/2 subject to |A_i x - b_i|^2/2 <= r_i, with each A_i sparse."""

    target: np.ndarray
    A: list
    b: np.ndarray
    r: np.ndarray

    value = Qcqp.value

    def violation(self, x):
        return max(0.0, *(((A @ x - b) ** 2).sum() / 2 / r - 1 for A, b, r in zip(self.A, self.b, self.r)))

    def problem(self):
        kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Box(None, self.r))
        objective = mx.LeastSquares(sparse.eye_array(len(self.target)), self.target)
        return mx.Problem(kernel, [objective, *map(mx.LeastSquares, self.A, self.b)])


def sparse_qcqp(n=2000, m=50, rank=100):
    """Each row of an A_i has five entries on average."""
    random = np.random.default_rng(0)
    draw = {"density": 5 / n, "rng": random, "data_sampler": random.normal, "format": "csr"}
    A, b = [sparse.random_array((rank, n), **draw) for _ in range(m)], random.standard_normal((m, rank))
    return SparseQcqp(3 * random.standard_normal(n), A, b, 4 * (b**2).sum(axis=1))


def badly_scaled(seed):
    """A regression or a portfolio whose columns have units from 0.01 to 1000. Returns its kind and the problem."""
    random, k = np.random.default_rng(seed), mx.kernels
    n = int(random.integers(5, 60))
    m, units = int(n * random.uniform(3, 10)), 10 ** random.uniform(-2, 3, n)
    A = (random.standard_normal((m, n)) + random.standard_normal((m, 1)) + random.uniform(0, 2, n)) * units
    signal = A @ (random.standard_normal(n) / units) / np.sqrt(n)
    b = signal + random.standard_normal(m)
    fit, x, one = mx.LeastSquares(A, b), mx.Affine(np.eye(n)), k.WeightedSum([1])
    risk, gain = mx.Quadratic(np.cov(A.T)), random.uniform(0, 1, n) * units
    budget = [k.Box([0] * n, None), k.Box([1], [1])], [x, mx.Affine(np.ones(n))]
    kinds = {
        "least squares": ([one], [fit]),
        "lasso": ([one, k.L1(n, m / 50)], [fit, x]),
        "nonnegative least squares": ([one, k.Box([0] * n, None)], [fit, x]),
        "ridge logistic": ([k.WeightedSum([1, 1e-3])], [mx.Logistic(A, np.sign(b)), mx.Quadratic(np.eye(n))]),
        "sparse logistic": ([one, k.L1(n, 0.01)], [mx.Logistic(A, np.sign(b)), x]),
        "Huber": ([k.Huber(m)], [mx.Affine(A, -b)]),
        "least squares in a ball": ([one, k.Ball(n, np.linalg.norm(1 / units) / 20)], [fit, x]),
        "mean and variance": ([k.WeightedSum([1, -1]), *budget[0]], [risk, mx.Affine(gain), *budget[1]]),
        "least variance on the simplex": ([one, k.Simplex(n)], [risk, x]),
        "most gain at a limited risk": (
            [k.WeightedSum([-1]), k.Box(None, [np.median(units) ** 2]), *budget[0]],
            [mx.Affine(gain), risk, *budget[1]],
        ),
    }
    kind, (kernels, components) = list(kinds.items())[seed % len(kinds)]
    return kind, mx.Problem(k.Separable(*kernels), components)
