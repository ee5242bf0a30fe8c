"""A sparse classifier that serves its worst group best: the largest logistic loss, plus a 1-norm penalty."""

import numpy as np

import certificates
import multiprox as mx

# Feature 0 predicts the label in every group. Feature 1 does too, but the other way round in the small group.
rng, n, penalty = np.random.default_rng(0), 6, 0.05
groups = []
for size, link in [(90, 1.5), (60, 1.0), (20, -1.5)]:
    labels = rng.choice([-1.0, 1.0], size)
    groups.append((rng.normal(size=(size, n)) + np.outer(labels, [1, link, 0, 0, 0, 0]), labels))

losses, weights = [mx.Logistic(A, labels) for A, labels in groups], mx.Affine(np.eye(n))


def fit(kernel, **options):
    return mx.solve(mx.Problem(mx.kernels.Separable(kernel, mx.kernels.L1(n, penalty)), [*losses, weights]), **options)


pooled = fit(mx.kernels.WeightedSum([len(labels) / 170 for _, labels in groups]))
result = fit(mx.kernels.Max(len(groups)), certificate="worst_group.jsonl")
report = certificates.check("worst_group.jsonl")

accuracy = {}
for name, w in [("pooled", pooled.x), ("worst-group", result.x)]:
    accuracy[name] = np.array([np.mean(np.sign(A @ w) == labels) for A, labels in groups])
    print(f"{name:<12} weights {w.round(2) + 0}, training accuracy by group {accuracy[name].round(2)}")
print(f"{report.verdict}: the least penalized worst loss is in [{report.lower}, {report.upper}].")
