"""Whatever a random witness proves about a random formula holds at every point that is tried, in plain floats."""

import math
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from random import Random

import numpy as np

from certificates.core.bounds import enclosure
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import Undecidable, approx, lo
from tests.checker.test_checker_witnesses import COST, add, affine, box, formula
from tests.effort import examples

SMALL = [-2, -1, 0, 1, 2]


def tree(random, depth, leaves):
    def below():
        return tree(random, depth - 1, leaves)

    if depth == 0:
        return random.choice(leaves)
    return random.choice(
        [
            lambda: add((random.choice(SMALL), below()), (1, below()), c=random.choice(SMALL)),
            lambda: ["pow", below(), random.choice([2, 2, 3, 4, -1, -2, "1/2", "3/2", "-1/2"])],
            lambda: [random.choice(["exp", "log"]), below()],
            lambda: ["log", add((1, ["exp", below()]), (2, ["exp", below()]), c=random.choice([0, 1]))],
            lambda: ["pow", add((1, ["pow", random.choice(leaves), 2]), c=random.choice([-1, 0, 1])), "1/2"],
            lambda: ["mul", below(), below()],
            below,
        ]
    )()


def value(node, x):
    """NaN where the formula is undefined."""
    if isinstance(node, int):
        return x[node]
    if node[0] == "sum":
        return node[1] + sum(w * value(child, x) for w, child in node[2])
    u = value(node[1], x)
    if node[0] == "mul":
        return u * value(node[2], x)
    if node[0] == "exp":
        return np.where(abs(u) < 700, np.exp(u), np.nan)
    result = np.log(u) if node[0] == "log" else u ** float(Fraction(node[2]))
    return np.where(np.isfinite(result), result, np.nan)


def witness(random, terms):
    record = {"point": random.choices([-1, 0, 0.5, 1, 2], k=2), "nu": [1, 0, 0], "curvature": random.random() < 0.7}
    record |= random.choice([{}, {}, {"floors": True}, {"flat": [[1, random.choice([1, 1, 0, -1])]]}])
    along = random.choice([{}, {"along": random.choices([-0.5, 0, 0.25, 1], k=random.choice([2, 3]))}])
    return record | random.choice([{}, {"cuts": [{"row": 0, "term": random.randrange(terms)} | along]}])


@np.errstate(all="ignore")
def test_no_accepted_bound_is_above_a_value_and_every_accepted_ray_falls():
    random, accepted = Random(0), Counter()
    side = np.concatenate([np.arange(-4, 4.01, 0.125), [-300, -30, -10, 10, 30, 300]])
    for _ in range(examples(100)):
        apart = [add((w, 0), (-w, 1), c=random.choice(SMALL)) for w in (1, -1)]  # flat along (1, 1)
        leaves = random.choice([apart, [0, 1, *apart]])
        terms = [(random.choice([1, 1, 1, 1, -1, 0]), tree(random, depth, leaves)) for depth in (2, 1)]
        terms.append(random.choice([(0.5, leaves[0]), (-3, leaves[0]), (1, ["pow", leaves[0], 2])]))
        ends = [random.choice([(None, None)] * 4 + [(0, None), (1, 3), (-1, 1), (None, -1)]) for _ in range(2)]
        rows = [formula(f := add(*terms)), affine(1, 0), affine(0, 1)]
        problem = read_problem({"variables": 2, "components": rows, "kernel": [COST, *(box(*pair) for pair in ends)]})
        convex = problem.convexity[0] == "proved"
        grid = np.meshgrid(*(np.clip(side, *pair) for pair in ends))
        least = np.nanmin(value(f, grid), initial=math.inf)
        for _ in range(12 if convex else 1):
            record = witness(random, len(terms))
            with suppress(enclosure.Unproved, Undecidable, enclosure.format.Unreadable):
                if convex:
                    bound = approx(lo(enclosure.lower_bound(problem, record)))
                    assert bound <= least + 1e-9 * (1 + abs(bound)), (f, ends, record)
                    accepted.update(["lower", *record])
            ray = {"point": record["point"], "direction": random.choice([[1, -1], [-1, 1], [1, 0], [0, 1]])}
            with suppress(enclosure.Unproved, Undecidable):
                enclosure.unboundedness(problem, ray)
                values = value(f, np.array(ray["point"])[:, None] + np.outer(ray["direction"], [0, 0.25, 1, 8]))
                assert not (values[1:] >= values[0] + 1e-12 * abs(values[0])).any(), (f, ends, ray)
                accepted["ray"] += 1
    assert min(accepted[key] for key in ("lower", "floors", "flat", "cuts", "ray")) > 0, accepted
