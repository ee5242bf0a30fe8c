"""A home-made solver runs and settles, but it has a bug. An audit of its iterates finds the step."""

import numpy as np

import multiprox as mx

rng = np.random.default_rng(0)
A, b, penalty = rng.normal(size=(30, 10)), rng.normal(size=30), 2.0
L = 1.01 * np.linalg.norm(A, 2) ** 2


def proximal_gradient(buggy):
    """For the lasso, with a step that is halved after 10 iterations."""
    iterates, curvatures = [np.ones(10)], []
    for k in range(1, 26):
        x, step = iterates[-1], 1 / L if k <= 10 else 0.5 / L
        z = x - step * A.T @ (A @ x - b)
        threshold = penalty / L if buggy else penalty * step  # the bug: it does not follow the step
        iterates.append(np.sign(z) * np.maximum(abs(z) - threshold, 0))
        curvatures.append([1 / step] + [0] * 10)  # one for each row of F
    return np.array(iterates), np.array(curvatures)


kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.L1(10, penalty))
problem = mx.Problem(kernel, [mx.LeastSquares(A, b), mx.Affine(np.eye(10))], name="home-made lasso")

iterates, curvatures = proximal_gradient(buggy=True)
report = mx.audit_iterates(problem, iterates, alpha=curvatures, certificate="planted_bug.jsonl")
print(f"With the bug: {report.verdict}, first at {report.failures[0]}")

iterates, curvatures = proximal_gradient(buggy=False)
repaired = mx.audit_iterates(problem, iterates, alpha=curvatures)
print(f"Without it: {repaired.verdict}, all {repaired.steps_verified} steps.")
