"""The smallest ball around a cloud of points, with proved bounds on its radius."""

import numpy as np

import certificates
import multiprox as mx

points = np.random.default_rng(0).normal(size=(40, 2)) * [3, 1]

# Minimize the largest squared distance |x - p|^2 = x'x - 2p'x + p'p.
distances = [mx.Quadratic(2 * np.eye(2), -2 * p, p @ p) for p in points]
labels = [f"point {i}" for i in range(len(points))]
problem = mx.Problem(mx.kernels.Max(len(points)), distances, name="smallest enclosing ball", labels=labels)

result = mx.solve(problem, certificate="ball.jsonl")
report = certificates.check("ball.jsonl")

touching = np.flatnonzero(result.multipliers)
print(f"The ball with centre {result.x} and radius {result.value**0.5:.6f} touches the points {touching}.")
print(f"{report.verdict}: the least squared radius is in [{report.lower}, {report.upper}].")
