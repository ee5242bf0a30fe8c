"""A certificate that is worked out by hand, so that the checker's tests depend on no solver.

The problem is min x² subject to x ≥ 1. With L = 4 the steps halve x until the bound stops them: 6, 3, 1.5, 1, 1.
"""

import json
import math
from fractions import Fraction

import certificates


def step(k, x, y, nu, alpha=4.0):
    """A step whose claims are right for its figures, whatever those are."""
    d = y - x
    model = [x * x + 2 * x * d + alpha * d * d / 2, y]
    sigma, dual = alpha * nu[0], nu[0] * model[0] + nu[1] * (y - 1)
    distance, margin = abs(2 - x), 1.0
    slope = math.hypot(2 * x, 1) + (3 * abs(d) + distance) * abs(alpha) / 2
    bound = max(abs(alpha), 8 * slope**2 * (margin + abs(alpha) * distance**2 / 2) / margin**2)
    claims = {
        "value": y * y,
        "descent": {"change": y * y - x * x, "bound": -sigma * d * d / 2},
        "kkt": {"stationarity": abs(2 * x * nu[0] + nu[1] + sigma * d), "subgradient": model[0] - dual},
        "sign": nu[0],
        "fejer": {"sigma": sigma, "slack": y * y - dual},
        "multiplier_bound": {"sdist": margin, "bound": bound},
    }
    return {"k": k, "y": [y], "nu": nu, "alpha": [alpha, 0.0], "claims": claims}


def lines():
    problem = {
        "variables": ["x"],
        "components": [
            {"type": "quadratic", "Q": {"shape": [1, 1], "values": [2]}, "b": [0], "c": 0},
            {"type": "affine", "A": {"shape": [1, 1], "values": [1]}, "c": [0]},
        ],
        "kernel": [{"type": "linear", "dim": 1, "weights": 1}, {"type": "box", "dim": 1, "lower": 1, "upper": None}],
    }
    header = {"format": "multiprox-certificate", "version": 1, "problem": problem, "tol": 1e-9}
    header |= {"method": {"name": "multiprox", "lipschitz": [4.0, 0.0]}, "start": [6.0], "slater": [2.0]}
    end = {"status": "converged", "steps": 4, "value": 1.0}
    end |= {"upper": {"point": [1], "bound": 1}, "lower": {"point": [1], "nu": [1, -2], "bound": 1}}
    steps = [(6.0, 3.0, 0.0), (3.0, 1.5, 0.0), (1.5, 1.0, -1.0), (1.0, 1.0, -2.0)]
    return [header, *(step(k, x, y, [1.0, nu]) for k, (x, y, nu) in enumerate(steps, 1)), {"end": end}]


def write(path, records):
    path.write_text("".join(json.dumps(record, default=lambda f: str(Fraction(f))) + "\n" for record in records))
    return path


def check(folder, records, **options):
    return certificates.check(write(folder / "run.jsonl", records), **options)
