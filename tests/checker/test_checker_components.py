"""Each component's value, gradient and bounds in the checker, against the plain evaluation of tests/reference.py."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from certificates.core.model.convexity import Prover
from certificates.core.model.functions import READERS
from certificates.core.numbers.arithmetic import Undecidable, between, hi, lo
from certificates.core.numbers.vector import Vector
from tests import reference
from tests.checker.test_checker_convexity import trees
from tests.effort import examples
from tests.reference import mp

KINDS = ["quadratic", "least_squares", "logistic", "log_sum_exp", "formula"]


def drawn(kind, data):
    """A record, the checker's function, the plain one, a point and a source of more. Q is not symmetric."""
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    n, size = 2 if kind == "formula" else random.integers(1, 5), random.choice([1, 1, 1e-6, 30])

    def numbers(count):
        values = (random.standard_normal(count) * size * (random.random(count) < 0.8)).tolist()
        return [f"{round(v * 7e9)}/7000000000" for v in values] if random.random() < 0.3 else values

    rows = n if kind == "quadratic" else random.integers(1, 6)
    A = {"shape": [int(rows), int(n)], "values": numbers(rows * n)}
    if random.random() < 0.5:
        kept = random.permutation(rows * n)[: rows * n // 2 + 1]
        A |= {"rows": (kept // n).tolist(), "cols": (kept % n).tolist(), "values": numbers(len(kept))}
    record = {"type": kind} | {
        "quadratic": {"Q": A, "b": numbers(n), "c": "1/3"},
        "logistic": {"A": A, "labels": random.choice([-1, 1], rows).tolist()},
        "formula": {"tree": data.draw(trees) if kind == "formula" else None},
    }.get(kind, {"A": A, "b": numbers(rows)})
    return READERS[kind](record, int(n)), reference.function(record), random.uniform(-1, 3, n), random


def evaluated(f, x):
    try:
        return f.at(Vector.of_floats(x[f.support]))
    except Undecidable:
        return assume(False)


def plain(value):
    return mp.mpf(int(value.p)) / int(value.q)


def assert_encloses_tightly(enclosure, true, scale):
    low, high = plain(lo(enclosure)), plain(hi(enclosure))
    assert low - 1e-90 * scale <= true <= high + 1e-90 * scale
    assert high - low <= 1e-45 * scale


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=examples(25))
@given(data=st.data())
def test_the_value_and_gradient_are_enclosed_tightly(kind, data):
    f, true, x, _ = drawn(kind, data)
    tangent, value = evaluated(f, x), true(reference.vector(x))
    gradient = reference.gradient(true, reference.vector(x))[f.support]
    scale = 1 + abs(value) + reference.norm(gradient)
    assert_encloses_tightly(tangent.value, value, scale)
    for enclosure, entry in zip(tangent.gradient, gradient, strict=True):
        assert_encloses_tightly(enclosure, entry, scale)


@pytest.mark.parametrize("kind", ["logistic", "log_sum_exp"])
def test_a_loss_over_an_interval_encloses_its_values_and_gradients_within(kind):
    """The first row's argument changes sign, and the last one's exponential is far below the precision."""
    A = {"shape": [4, 2], "values": [1, 0, -1, 1, 2, 1, 0, -900]}
    record = {"type": kind, "A": A, "labels" if kind == "logistic" else "b": [1, 1, -1, -1]}
    x = Vector.of([between(fmpq(-1, 100), fmpq(1, 50)), fmpq(1)])
    tangent, true = READERS[kind](record, 2).at(x), reference.function(record)
    for u in (reference.vector([first, 1]) for first in (-0.0099, 0, 0.0199)):
        for enclosure, value in zip([tangent.value, *tangent.gradient], [true(u), *reference.gradient(true, u)]):
            assert plain(lo(enclosure)) <= value <= plain(hi(enclosure)) <= plain(lo(enclosure)) + 0.2


def test_a_logistic_loss_near_0_keeps_the_digits_of_its_gradient():
    record = {"type": "logistic", "A": {"shape": [2, 1], "values": [500, 600]}, "labels": [1, 1]}
    slope = -250 / (1 + mp.exp(500)) - 300 / (1 + mp.exp(600))
    assert_encloses_tightly(READERS["logistic"](record, 1).at(Vector.of([fmpq(1)])).gradient[0], slope, -slope)


def second_derivative(f, u, v):
    h = mp.mpf(2) ** -150
    return (f(u + v * h) - 2 * f(u) + f(u - v * h)) / h**2


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=examples(25))
@given(data=st.data(), radius=st.sampled_from([0.0, 1e-9, 1e-3, 0.1]))
def test_the_curvature_bound_holds_on_its_box_and_is_tight_at_a_point(kind, data, radius):
    f, true, z, random = drawn(kind, data)
    evaluated(f, z)
    with np.errstate(all="ignore"):
        try:
            W = f.curvature(Vector.of_floats(z[f.support]), np.full(len(z), radius)[f.support])
        except Undecidable:
            assume(False)
    assume(np.isfinite(W.center).all() and np.isfinite(W.error).all())  # or the checker makes no use of it
    for _ in range(4):
        u = reference.vector(z) + reference.vector(random.choice([-radius, radius], len(z)))
        v = reference.vector(random.standard_normal(len(z)))
        bend, w = second_derivative(true, u, v), v[f.support]
        center, error = w @ W.center @ w, abs(w) @ W.error @ abs(w) + 1e-80 * (1 + abs(true(u)))
        assert bend >= center - error
        assert radius or bend <= center + 2 * error + 1e-5 * abs(center)
        v[np.arange(len(z))[f.support][f.nonlinear()]] = mp.zero
        assert abs(second_derivative(true, u, v)) <= 1e-80 * (1 + abs(true(u)))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=examples(25))
@given(data=st.data())
def test_the_floor_and_the_slope_along_a_ray_hold(kind, data):
    f, true, x, random = drawn(kind, data)
    evaluated(f, x)
    prover, value = Prover({}, {}), true(reference.vector(x))
    with np.errstate(all="ignore"):
        floor = f.floor(prover) if f.convexity(prover) == "proved" else None
    assert floor is None or plain(floor) <= value + 1e-150 * abs(value)
    for direction in random.integers(-1, 2, (4, len(x))).astype(float):
        slope = f.slope(Vector.of_floats(direction[f.support]))
        for t in () if slope is None else (1e-3, 1, 100):
            along = true(reference.vector(x) + reference.vector(direction) * t)
            assert along.imag == 0 and along <= value + t * plain(hi(slope)) + 1e-150 * (1 + abs(value))


@pytest.mark.parametrize("kind", KINDS[:4])
@pytest.mark.parametrize("sparse", [False, True])
def test_large_matrices_give_the_same_values_and_gradients(kind, sparse):
    """Past 2,000 entries the products go through floats, digit by digit. Past 10,000 positions they may be sparse."""
    random, n = np.random.default_rng(1), 110 if sparse else 46
    kept = random.permutation(n * n)[:2100] if sparse else np.arange(n * n)
    A = {"shape": [n, n], "values": (random.standard_normal(len(kept)) * 10.0 ** random.integers(-20, 1, len(kept)))}
    A = (
        A
        | {"values": A["values"].tolist()}
        | ({"rows": (kept // n).tolist(), "cols": (kept % n).tolist()} if sparse else {})
    )
    b = random.choice([-1, 1], n).tolist()
    keys = {"quadratic": {"Q": A, "b": b, "c": 0}, "logistic": {"A": A, "labels": b}}.get(kind, {"A": A, "b": b})
    record, (x, v) = {"type": kind} | keys, random.standard_normal((2, n))
    tangent, true = READERS[kind](record, n).at(Vector.of_floats(x)), reference.function(record)
    ahead, behind = (true(reference.vector(x) + reference.vector(v) * mp.mpf(h)) for h in (2.0**-200, -(2.0**-200)))
    assert_encloses_tightly(tangent.value, (ahead + behind) / 2, 1e3)
    assert_encloses_tightly(tangent.gradient @ Vector.of_floats(v), (ahead - behind) * 2**199, 1e3)
