"""What the checker proves convex is convex, and the usual cases are proved."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from certificates.core.model.functions.formula import Formula
from certificates.core.numbers.arithmetic import Undecidable, hi, lo
from certificates.core.numbers.definiteness import semidefinite
from certificates.core.numbers.matrix import Matrix
from certificates.core.numbers.vector import Vector
from certificates.judging.obstacles import formula_obstacle

POSITIVE = {0: Fraction(0), 1: Fraction(0)}


def add(*terms, constant=0):
    return ["sum", constant, [list(term) for term in terms]]


@pytest.mark.parametrize(
    ("tree", "lower", "path"),
    [
        (["pow", add((1, 0), (-1, 1)), 4], {}, None),
        (["exp", ["pow", 0, 2]], {}, None),
        (add((-1, ["log", 0])), {}, None),
        (add((1, ["pow", 0, 2]), (-4, ["mul", 0, 1]), (4, ["pow", 1, 2])), {}, None),
        (add((1, ["pow", 0, 2]), ("-4.000000000000000000001", ["mul", 0, 1]), (4, ["pow", 1, 2])), {}, [1]),
        (["pow", add((1, ["pow", 0, 2]), constant=1), "1/2"], {}, None),
        (["pow", add((1, ["pow", 0, 2]), constant=-1), "1/2"], {}, []),
        (["log", add((1, ["exp", 0]), (2, ["exp", 1]))], {}, None),
        (["log", add((1, ["exp", 0]), constant=-1)], {}, []),
        (["mul", 0, ["log", 0]], {}, None),
        (["mul", 1, ["log", 0]], POSITIVE, []),
        (add((-1, ["pow", ["mul", 0, 1], "1/2"])), POSITIVE, None),
        (add((-1, ["pow", ["mul", 0, 1], "1/2"])), {0: Fraction(0)}, [0, 0]),
        (add((-1, ["pow", ["mul", 0, 1], "0.51"])), POSITIVE, [0, 0]),
        (add((-1, ["pow", add((1, ["mul", 0, 1]), constant=1), "1/2"])), POSITIVE, [0, 0, 0]),
        (add((-1, ["mul", ["pow", 0, "-1/2"], 1])), POSITIVE, [0]),
        (["pow", ["mul", 0, 1], "1/2"], POSITIVE, []),
        (["pow", add((2, ["mul", 0, 1])), -1], POSITIVE, None),
        (["pow", add((-2, ["mul", 0, 1])), -1], POSITIVE, []),
        (["pow", ["mul", 0, add((1, 1), constant=-1)], -1], POSITIVE, []),
        (["mul", ["pow", 0, -1], 1], POSITIVE, []),
        (["pow", 0, 3], {}, []),
        (["pow", 0, 3], POSITIVE, None),
        (["pow", 0, -2], {}, []),
        (["pow", 0, -1], POSITIVE, None),
        (["pow", add((1, ["pow", 0, 2]), constant=-1), 2], {}, []),
        (add((1, 0), (0, ["pow", 1, -1])), {}, [1]),
        (add((1, 0), (1, ["exp", add((-1, ["pow", 1, 2]))])), {}, [1, 0, 0]),
    ],
)
def test_composition_rules_prove_or_name_the_obstacle(tree, lower, path):
    assert formula_obstacle(tree, lower, {}) == path


small = st.sampled_from([-2, -1, "-1/2", 0, "1/2", 1, 3])
trees = st.recursive(
    st.integers(0, 1) | small.map(lambda c: ["sum", c, []]),
    lambda node: st.one_of(
        st.tuples(st.just("sum"), small, st.lists(st.tuples(small, node).map(list), min_size=1, max_size=3)),
        st.tuples(st.just("pow"), node, st.sampled_from([-3, -2, -1, "-1/2", "1/3", "1/2", 1, "3/2", 2, 3, 4])),
        st.tuples(st.just("mul"), node, node),
        st.tuples(st.sampled_from(["exp", "log"]), node),
    ).map(list),
    max_leaves=4,
)


@settings(max_examples=600)
@given(trees, st.sampled_from([(None, None), (0, None), (None, 0), (1, 3), (-3, -1), (-1, 2)]))
def test_a_formula_that_is_proved_convex_lies_above_its_tangents(tree, bounds):
    lower, upper = ({} if end is None else dict.fromkeys((0, 1), Fraction(end)) for end in bounds)
    if formula_obstacle(tree, lower, upper) is not None:
        return
    f, points = Formula.read({"type": "formula", "tree": tree}, 2), []
    for x in np.random.default_rng(0).uniform(*(d if b is None else b for b, d in zip(bounds, (-3, 3))), (8, 2)):
        try:
            x = Vector.of_floats(x[f.support])
            points.append((x, f.at(x)))
        except Undecidable:
            continue
    for x, at_x in points:
        for y, at_y in points:
            assert lo(at_x.value + at_x.gradient @ (y - x)) <= hi(at_y.value)
            assert hi(2 * f.at((x + y) * fmpq(1, 2)).value) >= lo(2 * at_x.value + at_x.gradient @ (y - x))


def laplacian(n, shift=0.0):
    return sparse.diags_array([-np.ones(n - 1), np.full(n, 2.0 + shift), -np.ones(n - 1)], offsets=[-1, 0, 1]).tocsr()


TALL = np.random.default_rng(0).standard_normal((3, 12))
WHOLE = np.round(10 * TALL)
HILBERT = 1 / (np.arange(12)[:, None] + np.arange(12) + 1)


@pytest.mark.parametrize(
    ("q", "finding"),
    [
        (np.diag([1e-12, 1e12]), "proved"),
        (np.zeros((2, 2)), "proved"),
        (np.array([[1.0, 5.0], [-5.0, 1.0]]), "proved"),
        (WHOLE.T @ WHOLE, "proved"),
        (HILBERT, "proved"),
        (laplacian(3000), "proved"),
        (laplacian(300) @ laplacian(300, 0.5), "proved"),
        (TALL.T @ TALL, "rounding"),
        (TALL.T @ TALL - 1e-9 * np.eye(12), "indefinite"),
        (np.diag([1.0, -1e-30]), "indefinite"),
        (np.array([[0.0, 1e-20], [1e-20, 1.0]]), "indefinite"),
        (np.array([[1.0, 4.0], [0.0, 1.0]]), "indefinite"),
        (laplacian(300, -0.01), "indefinite"),
    ],
)
def test_matrices_are_told_apart(q, finding):
    assert semidefinite(Matrix(q)) == finding
