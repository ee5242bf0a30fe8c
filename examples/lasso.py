"""The lasso with more features than samples, and a proof of how far the fit is from the best."""

import numpy as np

import certificates
import multiprox as mx

rng = np.random.default_rng(0)
samples, n, penalty = 50, 120, 4.0
A, truth = rng.normal(size=(samples, n)), np.zeros(n)
truth[[3, 17, 58, 101]] = [2, -1.5, 1, 3]
b = A @ truth + 0.1 * rng.normal(size=samples)

# |Ax - b|^2 / 2 + penalty |x|_1
kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.L1(n, penalty))
problem = mx.Problem(kernel, [mx.LeastSquares(A, b), mx.Affine(np.eye(n))], name="lasso")

result = mx.solve(problem, certificate="lasso.jsonl")
report = certificates.check("lasso.jsonl")

selected = np.flatnonzero(result.x)
print(f"After {result.iterations} steps, the features {selected} have the weights {result.x[selected].round(3)}.")
print(f"{report.verdict}: no fit beats this one's {report.value:.9f} by more than {report.value - report.lower:.1e}.")
