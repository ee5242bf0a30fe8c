"""Steps, evaluations of F with its Jacobian, and CPU time to a normalized gap of 1e-8 on the paper's problem.

    python benchmarks/methods.py

Each figure is the median over three draws with n = 100 and m = 30. Times include the Lipschitz constants.
"""

import time
from unittest.mock import patch

import numpy as np

import multiprox as mx

GAP = 1e-8


def cost(method, condition, seed, best):
    problem = mx.random_minimax(condition=condition, seed=seed)
    goal = best + GAP * (problem.evaluate(problem.start)[0].max() - best)
    with patch.object(mx.Problem, "evaluate", autospec=True, side_effect=mx.Problem.evaluate) as evaluate:
        began = time.process_time()
        result = mx.solve(problem, method=method, tol=0, callback=lambda iteration, x: iteration.value <= goal)
        seconds = time.process_time() - began
    assert result.value <= goal, result.message
    return result.iterations, evaluate.call_count, seconds


def main():
    print("condition  method        steps  evaluations  time / multiprox's")
    for condition in (10, 1000):
        problems = (mx.random_minimax(condition=condition, seed=seed) for seed in range(3))
        optima = [mx.solve(problem, method="accelerated", tol=1e-13).value for problem in problems]
        unit = None
        for method in ("multiprox", "adaptive", "accelerated"):
            steps, evaluations, seconds = np.median([cost(method, condition, *draw) for draw in enumerate(optima)], 0)
            unit = unit or seconds
            print(f"{condition:>9}  {method:<12}{steps:>7.0f}{evaluations:>13.0f}{seconds / unit:>20.2f}", flush=True)


if __name__ == "__main__":
    main()
