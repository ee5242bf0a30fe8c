"""The long-only portfolio with the best expected return under a cap on volatility, and the price of that cap."""

import numpy as np

import certificates
import multiprox as mx

assets = ["bonds", "credit", "property", "stocks", "emerging"]
returns = np.array([0.025, 0.038, 0.055, 0.070, 0.085])  # made-up yearly figures
volatility = np.array([0.04, 0.07, 0.14, 0.16, 0.24])
correlation = np.array(
    [
        [1.0, 0.6, 0.1, -0.1, -0.1],
        [0.6, 1.0, 0.4, 0.5, 0.4],
        [0.1, 0.4, 1.0, 0.6, 0.5],
        [-0.1, 0.5, 0.6, 1.0, 0.7],
        [-0.1, 0.4, 0.5, 0.7, 1.0],
    ]
)
covariance = correlation * np.outer(volatility, volatility)
cap, n = 0.10, len(assets)

# Each kernel takes the rows of the component beside it.
kernels, components = zip(
    (mx.kernels.WeightedSum([-1]), mx.Affine(returns)),
    (mx.kernels.Box(None, cap**2), mx.Quadratic(2 * covariance)),
    (mx.kernels.Box(1, 1), mx.Affine(np.ones(n))),
    (mx.kernels.Box(np.zeros(n), None), mx.Affine(np.eye(n))),
)
labels = ["return", "variance", "budget", *(f"no short {asset}" for asset in assets)]
problem = mx.Problem(
    mx.kernels.Separable(*kernels), components, sense="maximize", name="portfolio", names=assets, labels=labels
)

result = mx.solve(problem, certificate="portfolio.jsonl")
report = certificates.check("portfolio.jsonl")

for asset, weight in zip(assets, result.x):
    print(f"{asset:<10}{weight:6.1%}")
print(f"{report.verdict}: the best return is in [{report.lower}, {report.upper}].")
price = 2 * cap * result.multipliers_by_label["variance"]
print(f"One more point of volatility would add about {price:.2f} points of return.")
