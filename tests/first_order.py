"""Proximal gradient and FISTA as people write them, right and wrong, apart from the solver."""

from dataclasses import dataclass

import numpy as np

import multiprox as mx
from multiprox import kernels as K


@dataclass(frozen=True)
class Task:
    problem: mx.Problem
    f: object
    gradient: object
    prox: object
    L: float
    start: np.ndarray


def least_squares(kernel, seed=0, rows=None):
    rng, n = np.random.default_rng(seed), kernel.dim
    A, b = rng.normal(size=(rows or 2 * n, n)), 2 * rng.normal(size=rows or 2 * n)
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), kernel), [mx.LeastSquares(A, b), mx.Affine(np.eye(n))])
    f, gradient = lambda x: (A @ x - b) @ (A @ x - b) / 2, lambda x: A.T @ (A @ x - b)
    return Task(problem, f, gradient, kernel.prox, np.linalg.norm(A, 2) ** 2, 2 * rng.normal(size=n))


def momenta(rule):
    t, j = 1.0, 0
    while True:
        t, before = (1 + (1 + 4 * t * t) ** 0.5) / 2, t
        yield (before - 1) / t if rule == "nesterov" else rule(j)
        j += 1


def run(task, steps, rule=None, size=1.0, search=False, restart=None, bug=None, since=1):
    """`size` is in units of 1/L. A line search starts from it at each step, or with momentum from the last size."""
    points, z, betas, tau = [task.start], task.start, momenta(rule or (lambda j: 0)), size / task.L
    for k in range(1, steps + 1):
        x, older, now = points[-1], points[max(k - 2, 0)], bug if k >= since else None
        g = task.gradient({"gradient at the iterate": x, "stale gradient": older}.get(now, z))
        g = {"sign": -g, "half gradient": g / 2, "one entry": np.append(g[:-1], 0)}.get(now, g)
        tau = tau if rule else size / task.L
        while True:
            y = task.prox(z - tau * g, 1.0 if now == "unscaled threshold" else tau)
            if not search or task.f(y) <= task.f(z) + g @ (y - z) + (y - z) @ (y - z) / (2 * tau):
                break
            tau /= 2
        if now in ("no prox", "prox first", "averaged"):
            y = {"no prox": z - tau * g, "prox first": task.prox(z, tau) - tau * g, "averaged": (x + y) / 2}[now]
        values = [task.f(p) + task.problem.blocks[-1][0].value(p) for p in (x, y)] if restart == "value" else None
        again = {"gradient": (z - y) @ (y - x) > 0, "skip": (z - y) @ (y - x) > 0, "fixed": k % 7 == 0}.get(restart)
        again = values[1] > values[0] if values else again
        betas = momenta(rule) if again and restart != "skip" else betas
        beta = next(betas) * (not again)
        beta = {"momentum sign": -beta, "no momentum": 0, "full momentum": 1}.get(now, beta)
        z = y + beta * (y - (z if now == "momentum from the base" else x))
        points.append(y)
    return np.array(points)
