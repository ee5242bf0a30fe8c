"""Correct kernels, written as users write them: with cancellation, bisection, tolerances and odd scales."""

import math

import numpy as np
from numpy.linalg import norm
from scipy.special import expit, wrightomega, xlogy

import multiprox as mx
from certificates import precise

INF = math.inf
W, C = np.array([0.5, 2.0, 1.25]), np.array([0.3, -1.7, 4.0])


class Made:
    def __init__(self, dim, value, prox, **members):
        vars(self).update(dim=dim, value=value, prox=prox, **members)

    def but(self, **members):
        return Made(**vars(self) | members)


def indicator(holds):
    return 0.0 if holds else INF


def soft(z, t):
    return np.sign(z) * np.maximum(abs(z) - t, 0)


def shrunk(z, t):
    return z * (1 - t / norm(z)) if norm(z) > t else 0 * z


def on_simplex(z, total=1.0):
    levels = (np.cumsum(np.sort(z)[::-1]) - total) / np.arange(1, len(z) + 1)
    return np.maximum(z - levels.max(), 0)


def bisected(increasing, low, high, rounds=64):
    for _ in range(rounds):
        middle = (low + high) / 2
        above = increasing(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def l1(w=W, c=0 * C):
    return Made(
        3,
        lambda z: float(np.sum(w * abs(z - c))),
        lambda z, t: c + soft(z - c, t * w),
        conjugate=lambda nu: nu @ c + indicator((abs(nu) <= w).all()),
        lipschitz=norm(w * np.ones(3)),
    )


def huber(delta=1.0, dim=2):
    return Made(
        dim,
        lambda z: np.where(abs(z) <= delta, z * z / (2 * delta), abs(z) - delta / 2).sum(),
        lambda z, t: np.where(abs(z) <= delta + t, z * delta / (delta + t), z - t * np.sign(z)),
        conjugate=lambda nu: delta * (nu @ nu) / 2 + indicator(abs(nu).max() <= 1 + 1e-9),
        lipschitz=math.sqrt(dim),
    )


def ball(radius=1.5, centre=0 * C, margin=1e-12):
    return Made(
        3,
        lambda z: indicator(norm(z - centre) <= radius * (1 + margin)),
        lambda z, t: z if norm(z - centre) <= radius else centre + (z - centre) * radius / norm(z - centre),
        conjugate=lambda nu: radius * norm(nu) + nu @ centre,
        sdist=lambda z: radius - norm(z - centre),
        lipschitz=0,
    )


def simplex(margin=1e-9):
    return Made(
        4,
        lambda z: indicator(z.min() >= -margin and abs(z.sum() - 1) <= margin),
        lambda z, t: on_simplex(z),
        conjugate=np.max,
        sdist=lambda z: -norm(z - on_simplex(z)),
    )


def orthant():
    return Made(
        3,
        lambda z: indicator(z.max() <= 0),
        lambda z, t: np.minimum(z, 0),
        conjugate=lambda nu: indicator(nu.min() >= 0),
        sdist=lambda z: -z.max() if z.max() <= 0 else -norm(np.maximum(z, 0)),
        nondecreasing=True,
        lipschitz=0,
    )


def halfspace():
    return Made(
        3,
        lambda z: indicator(W @ z <= 0.7 + 1e-9),
        lambda z, t: z - max(W @ z - 0.7, 0) / (W @ W) * W,
        sdist=lambda z: (0.7 - W @ z) / norm(W),
        nondecreasing=True,
    )


def groups():
    return Made(
        5,
        lambda z: norm(z[:2]) + norm(z[2:]),
        lambda z, t: np.concatenate([shrunk(z[:2], t), shrunk(z[2:], t)]),
        conjugate=lambda nu: indicator(max(norm(nu[:2]), norm(nu[2:])) <= 1),
        lipschitz=math.sqrt(2),
    )


def maximum(dim=4):
    return Made(
        dim,
        np.max,
        lambda z, t: z - t * on_simplex(z / t),
        conjugate=lambda nu: indicator(nu.min() >= 0 and nu.sum() == 1),
        lipschitz=1,
        nondecreasing=True,
    )


def entropy():
    return Made(
        2,
        lambda z: xlogy(z, z).sum() if z.min() >= 0 else INF,
        lambda z, t: t * wrightomega(z / t - 1 - math.log(t)),
        conjugate=lambda nu: np.exp(nu - 1).sum(),
        sdist=lambda z: z.min() if z.min() >= 0 else -norm(np.minimum(z, 0)),
    )


def barrier():
    def prox(z, t):
        root = np.sqrt(z * z + 4 * t)
        return np.where(z > 0, (z + root) / 2, 2 * t / (root + abs(z)))

    return Made(
        2,
        lambda z: -np.log(z).sum() if z.min() > 0 else INF,
        prox,
        conjugate=lambda nu: -2 - np.log(-nu).sum() if nu.max() < 0 else INF,
        sdist=entropy().sdist,
    )


def softplus():
    return Made(
        2,
        lambda z: np.logaddexp(0, z).sum(),
        lambda z, t: bisected(lambda u: u - z + t * expit(u), z - t, z),
        conjugate=lambda nu: (xlogy(nu, nu) + xlogy(1 - nu, 1 - nu)).sum() if 0 <= nu.min() <= nu.max() <= 1 else INF,
        lipschitz=math.sqrt(2),
        nondecreasing=True,
    )


def hinge():
    class Twin:
        def value(self, z):
            return sum(precise.maximum(entry, 0) for entry in z)

        def conjugate(self, nu):
            return 0 if all(0 <= entry <= 1 for entry in nu) else INF

    return Made(
        3,
        lambda z: np.maximum(z, 0).sum(),
        lambda z, t: z - np.clip(z, 0, t),
        conjugate=lambda nu: indicator(nu.min() >= 0 and nu.max() <= 1),
        lipschitz=math.sqrt(3),
        nondecreasing=True,
        twin=Twin(),
    )


def quadratic(eigenvalues=(0, 1, 30, 2)):
    basis = np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)))[0]
    Q = basis * eigenvalues @ basis.T
    return Made(4, lambda z: z @ Q @ z / 2, lambda z, t: np.linalg.solve(np.eye(4) + t * Q, z))


def square_on_box():
    return Made(
        2,
        lambda z: z @ z / 2 + indicator(abs(z).max() <= 2),
        lambda z, t: np.clip(z / (1 + t), -2, 2),
        lipschitz=math.sqrt(8),
    )


def pseudo_huber(delta=100.0):
    return Made(
        1,
        lambda z: delta**2 * (math.sqrt(1 + (z[0] / delta) ** 2) - 1),
        lambda z, t: bisected(lambda u: u - z + t * u / np.sqrt(1 + (u / delta) ** 2), -abs(z), abs(z)),
        lipschitz=delta,
    )


def exponential():
    return Made(
        1,
        lambda z: math.exp(z[0]),
        lambda z, t: z - wrightomega(z + math.log(t)),
        conjugate=lambda nu: xlogy(nu[0], nu[0]) - nu[0] if nu[0] >= 0 else INF,
        sdist=lambda z: INF,
        nondecreasing=True,
    )


def nuclear():
    def prox(z, t):
        U, s, V = np.linalg.svd(z.reshape(2, 3), full_matrices=False)
        return (U * soft(s, t) @ V).ravel()

    return Made(
        6,
        lambda z: norm(z.reshape(2, 3), "nuc"),
        prox,
        conjugate=lambda nu: indicator(norm(nu.reshape(2, 3), 2) <= 1 + 1e-12),
        lipschitz=math.sqrt(2),
    )


def linear():
    return Made(
        3,
        lambda z: C @ z + 1e6,
        lambda z, t: z - t * C,
        conjugate=lambda nu: indicator((nu == C).all()) - 1e6,
        lipschitz=norm(C),
        nondecreasing=[True, False, True],
    )


RIGHT = {
    **{make.__name__: make for make in (l1, huber, ball, simplex, orthant, halfspace, groups, maximum, entropy)},
    **{make.__name__: make for make in (barrier, softplus, hinge, quadratic, square_on_box, pseudo_huber)},
    **{make.__name__: make for make in (exponential, nuclear, linear)},
    "l1 with a far shift": lambda: l1(c=1e6 * C),
    "l1 with a tiny weight": lambda: l1(w=1e-8),
    "l1 with a huge weight": lambda: l1(w=1e7),
    "maximum of many": lambda: maximum(20),
    "narrow huber": lambda: huber(1e-5),
    "wide huber": lambda: huber(1e4, dim=30),
    "ball off centre with a loose margin": lambda: ball(0.01, C, 1e-6),
    "huge ball": lambda: ball(1e5),
    "simplex with a tight margin": lambda: simplex(1e-12),
    "simplex with a loose margin": lambda: simplex(1e-6),
    "one point": lambda: Made(3, lambda z: indicator((z == C).all()), lambda z, t: C, conjugate=lambda nu: nu @ C),
    "zero": lambda: Made(2, lambda z: 0, lambda z, t: z, lipschitz=0, nondecreasing=True),
}

K = mx.kernels
CATALOGUE = {
    "Ball": lambda: K.Ball(3, 1.5, C),
    "Box": lambda: K.Box([None, -1, 2], [3, 0.1, None]),
    "GroupNorm": lambda: K.GroupNorm([2, 1, 3], W),
    "Huber": lambda: K.Huber(3, 0.7, 2),
    "L1": lambda: K.L1(3, [1, 0, 2.5]),
    "LogSumExp": lambda: K.LogSumExp(4),
    "Max": lambda: K.Max(4),
    "MaxEigenvalue": lambda: K.MaxEigenvalue(3, 2),
    "NonPositive": lambda: K.NonPositive(3),
    "Norm2": lambda: K.Norm2(3, 0.3),
    "NormInf": lambda: K.NormInf(4, 2),
    "NuclearNorm": lambda: K.NuclearNorm(2, 3, 0.7),
    "PSD": lambda: K.PSD(3),
    "PolytopeSupport": lambda: K.PolytopeSupport([[1, 0, 2], [0, 1, 0.5], [0.3, 0.3, 0.3], [2, 2, 0], [1, 0, 2]]),
    "PositiveNorm": lambda: K.PositiveNorm(3, 10),
    "PositiveSum": lambda: K.PositiveSum(3, W),
    "Separable": lambda: K.Separable(K.Max(2), K.NonPositive(1), K.Norm2(2)),
    "Simplex": lambda: K.Simplex(4, 2),
    "SumLargest": lambda: K.SumLargest(5, 2),
    "WeightedSum": lambda: K.WeightedSum(C),
    "Zero": lambda: K.Zero(2),
}
