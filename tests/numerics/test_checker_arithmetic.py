"""The checker's arithmetic against Arb, Fractions and plain mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb, ctx, fmpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from certificates.core.numbers import arithmetic
from certificates.core.numbers.arithmetic import PRECISION, Interval, Undecidable, Undefined, between, hi, lo
from certificates.core.numbers.matrix import Matrix
from certificates.core.numbers.vector import Vector

rationals = st.fractions(-50, 50, max_denominator=10**12).map(lambda f: fmpq(f.numerator, f.denominator))
reals = st.lists(rationals, min_size=1, max_size=2).map(lambda ends: between(min(ends), max(ends)))
HARD = [1 + sign * fmpq(1, 2**k) for k in (22, 35, 52, 100, 400) for sign in (1, -1)]
HARD += [fmpq(1, 2**k) for k in (22, 30, 100, 1074)] + [fmpq(1, 4) + fmpq(1, 2**k) for k in (60, 230, 900)]


@pytest.fixture(params=[53, 200])
def precision(request):
    token = PRECISION.set(request.param)
    yield request.param
    PRECISION.reset(token)


def assert_encloses(result, function, x, bits):
    with ctx.workprec(9000):
        truth = function(arb(x))
        assert arb(lo(result)) < truth < arb(hi(result)) or (result == lo(result) and truth.overlaps(arb(result)))
        assert arb(hi(result) - lo(result)) < (abs(truth) + 1) * arb(2) ** (20 - bits)


FUNCTIONS = {
    "exp": (arithmetic.exp, arb.exp),
    "log": (arithmetic.log, arb.log),
    "sqrt": (arithmetic.sqrt, arb.sqrt),
    **{
        f"power {p}": (lambda x, p=p: arithmetic.power(x, p), lambda x, p=p: x ** arb(p))
        for p in (fmpq(16, 25), fmpq(3, 2), fmpq(-3), fmpq(-1, 3), fmpq(7))
    },
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_enclose_arbs_value_where_mpmath_rounds_badly(name, precision):
    ours, theirs = FUNCTIONS[name]
    for x in HARD:
        assert_encloses(ours(x), theirs, x, precision)


@pytest.mark.parametrize("bits", [8, 85, 232, 3000])
def test_a_decay_in_fixed_point_encloses_mpmaths_value(bits, precision):
    assert arithmetic.decays([0, 3 * bits + 1], 3, bits) == [(2**bits, 2**bits), (0, 1)]
    for x in [*HARD, *(fmpq(k * bits, 7) for k in range(1, 8))]:
        [(low, high)] = arithmetic.decays([int(x.p)], int(x.q), bits)
        with mpmath.workprec(9000):
            truth = mpmath.exp(-mpmath.mpf(int(x.p)) / int(x.q)) * 2**bits
            assert 0 <= low < truth < high <= low + truth / 2**precision + 2


@given(st.sampled_from(list(FUNCTIONS)), rationals.map(abs).filter(bool))
def test_functions_enclose_arbs_value(name, x):
    ours, theirs = FUNCTIONS[name]
    assert_encloses(ours(x), theirs, x, 200)


@given(st.sampled_from(list(FUNCTIONS)), rationals.map(abs).filter(bool), rationals.map(abs))
def test_a_function_of_an_interval_encloses_its_values_at_both_ends(name, x, width):
    function = FUNCTIONS[name][0]
    whole = function(between(x, x + width))
    for end in (function(x), function(x + width)):
        assert lo(whole) <= hi(end) and lo(end) <= hi(whole)


def test_mpmaths_precision_is_left_alone():
    before = mpmath.mp.prec, mpmath.iv.prec
    arithmetic.log(arithmetic.exp(fmpq(1, 3)))
    assert (mpmath.mp.prec, mpmath.iv.prec) == before


def test_arguments_outside_a_domain_are_told_from_those_that_may_be():
    for function in (arithmetic.log, arithmetic.inverse):
        with pytest.raises(Undefined):
            function(fmpq(0))
    for function in (arithmetic.log, arithmetic.inverse, lambda x: arithmetic.power(x, fmpq(1, 3))):
        with pytest.raises(Undecidable) as caught:
            function(Interval(fmpq(-1), fmpq(1)))
        assert not isinstance(caught.value, Undefined)


def test_extreme_exponentials_are_enclosed_or_declined():
    tiny = arithmetic.exp(fmpq(-(10**30)))
    assert lo(tiny) == 0 < hi(tiny) < fmpq(1, 10**400)
    with pytest.raises(Undecidable):
        arithmetic.exp(fmpq(10**30))


@given(reals, reals)
def test_interval_operations_give_the_hull_of_the_endpoints_results(a, b):
    operations = [lambda u, v: u + v, lambda u, v: u - v, lambda u, v: u * v]
    for operation in operations + [lambda u, v: u / v] * (lo(b) > 0 or hi(b) < 0):
        ends = [operation(u, v) for u in (lo(a), hi(a)) for v in (lo(b), hi(b))]
        assert (lo(operation(a, b)), hi(operation(a, b))) == (min(ends), max(ends))


@given(rationals, st.integers(-330, 330))
def test_floats_are_rounded_outward_to_the_next_one(x, exponent):
    x *= fmpq(10) ** exponent
    below, above = arithmetic.float_below(x), arithmetic.float_above(x)
    assert below <= Fraction(int(x.p), int(x.q)) <= above <= math.nextafter(below, math.inf)


@given(st.lists(st.tuples(reals, reals), min_size=1, max_size=4))
def test_vectors_agree_with_scalars(pairs):
    a, b = (Vector.of(column) for column in zip(*pairs))

    def ends(entries):
        return [(lo(entry), hi(entry)) for entry in entries]

    assert ends(a + b) == ends(u + v for u, v in pairs)
    assert ends(a - b) == ends(u - v for u, v in pairs)
    assert ends(a * b) == ends(u * v for u, v in pairs)
    assert ends(abs(a)) == ends(abs(u) for u, _ in pairs)
    assert ends([a @ b]) == ends([sum(u * v for u, v in pairs)])
    assert ends([a.max()]) == [(max(lo(u) for u, _ in pairs), max(hi(u) for u, _ in pairs))]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5))
def test_floats_mean_their_binary_value(values):
    vector = Vector.of_floats(np.array(values))
    assert [Fraction(p, vector.den) for p in vector.lo] == list(map(Fraction, values))
    assert vector.floats.tolist() == values


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("shape", "decades"), [((3, 4), 300), ((63, 40), 0), ((50, 60), 10), ((50, 60), 300)])
def test_matrix_products_are_exact(shape, decades, storage):
    rng = np.random.default_rng(decades)

    def draw(*size):
        # Mantissas full of ones make the largest sums of digits.
        return (1 - rng.random(size) * 2.0**-40) * 10.0 ** rng.integers(-decades, decades + 1, size)

    a, x, w = draw(*shape) * np.where(rng.random(shape) < 0.02, -1, 1), draw(shape[1]), -draw(shape[0])
    fractions, matrix = np.vectorize(Fraction, otypes=[object]), Matrix(storage(a))
    for ours, truth in (
        (matrix.times(Vector.of_floats(x)), fractions(a) @ fractions(x)),
        (matrix.transposed_times(Vector.of_floats(w)), fractions(w) @ fractions(a)),
    ):
        assert [Fraction(p, ours.den) for p in ours.lo] == truth.tolist()


def test_a_matrix_times_intervals_is_their_hull():
    x = Vector.of([Interval(fmpq(1), fmpq(2)), Interval(fmpq(-1), fmpq(3))])
    product = Matrix(np.array([[1.0, -2.0], [0.0, 0.5]])).times(x)
    assert list(product) == [Interval(fmpq(-5), fmpq(4)), Interval(fmpq(-1, 2), fmpq(3, 2))]
