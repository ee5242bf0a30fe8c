"""Section 5: what Table 1 does and does not follow from."""

import numpy as np
import pytest

import multiprox as mx
from multiprox._experiments.instances import random_minimax

PUBLISHED, PUBLISHED_DEVIATION = 94.44, 0.501  # PGNM's gap in percent at k = 10, for m = 5


def remaining_percent(deviation, seed):
    problem = random_minimax(100, 5, seed=seed, deviation=deviation)
    first = problem.evaluate(np.zeros(100))[0].max()
    best = mx.solve(problem, method="multiprox", max_iter=25).value  # within 0.03% of the gap, by the same table
    return 100 * (mx.solve(problem, method="pgnm", max_iter=10).value - best) / (first - best)


@pytest.mark.parametrize(("deviation", "matches"), [(1 / 3, False), (1 / 9, True)], ids=["1/3 does not", "1/9 does"])
def test_table_1_follows_from_this_deviation_of_b(deviation, matches):
    mean = np.mean([remaining_percent(deviation, seed) for seed in range(4)])
    distance = abs(mean - PUBLISHED) / PUBLISHED_DEVIATION
    assert distance < 2 if matches else distance > 10
