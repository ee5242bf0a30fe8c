"""Scalars, vectors and digits at their edges: which end is which, where a result is exact, and where it is declined."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from certificates.core.numbers import arithmetic as ar
from certificates.core.numbers import digits, vector
from certificates.core.numbers.arithmetic import Interval, Undecidable, Undefined, hi, lo
from certificates.core.numbers.vector import Vector
from certificates.judging import stack

TWO, HALF, THIRD = fmpq(2), fmpq(1, 2), fmpq(1, 3)


def span(low, high):
    return Interval(fmpq(low), fmpq(high))


def vec(*entries):
    return Vector.of(span(*entry) if isinstance(entry, tuple) else fmpq(entry) for entry in entries)


def error_of(function, *arguments):
    with pytest.raises(Undecidable) as caught:
        function(*arguments)
    return caught.type


def test_intervals_combine_end_by_end():
    a, b = span(-2, 3), span(5, 7)
    assert (a + b, a - b, 1 - a, -a) == (span(3, 10), span(-9, -2), span(-2, 3), span(-3, 2))
    assert (a * b, a * HALF, a * -TWO, a * fmpq(0)) == (span(-14, 21), span(-1, 3 * HALF), span(-6, 4), 0)
    assert (a / TWO, 70 / b) == (span(-1, 3 * HALF), span(10, 14))
    assert [abs(x) for x in (a, -a, b, -b)] == [span(0, 3), span(0, 3), b, b]
    assert ar.larger(a, span(-1, 1)) == ar.larger(span(-1, 1), a) == span(-1, 3)
    assert ar.smaller(a, span(-1, 1)) == span(-2, 1)


def test_an_inverse_needs_both_ends_on_one_side_of_0():
    assert ar.inverse(span(HALF, 4)) == span(fmpq(1, 4), 2) == -ar.inverse(span(-4, -HALF))
    assert [error_of(ar.inverse, x) for x in (span(0, 1), span(-1, 0), fmpq(0))] == [Undecidable] * 2 + [Undefined]


def test_floats_enclose_a_number_even_past_their_range():
    largest, huge = sys.float_info.max, TWO**2000
    assert (ar.float_below(span(1, 2)), ar.float_above(span(1, 2)), ar.approx(span(1, 2))) == (1, 2, 2)
    assert (ar.float_below(huge), ar.float_above(huge)) == (largest, math.inf)
    assert (ar.float_below(-huge), ar.float_above(-huge)) == (-math.inf, -largest)
    assert (ar.float_below(1 / huge), ar.float_above(1 / huge)) == (0, 5e-324)
    assert ar.float_above(span(0, THIRD)) == math.nextafter(1 / 3, 1)
    assert error_of(ar.exact, math.inf) is Undecidable


@pytest.mark.parametrize("unit", [fmpq(1), TWO**500, TWO**-500], ids=["one", "huge", "tiny"])
def test_rounding_keeps_232_bits_and_goes_outward(unit):
    for x, bits in ((THIRD, 233), (fmpq(4, 7), 232), (fmpq(7, 5), 231)):
        below = fmpq((x * 2**bits).floor(), 2**bits)
        assert ar.rounded(x * unit) == span(below, below + TWO**-bits) * unit == -ar.rounded(-x * unit)
    assert ar.rounded(span(-3, 5) * unit) == span(-3, 5) * unit


def test_a_number_is_rounded_when_it_is_too_long_and_declined_when_too_large():
    largest, edge = TWO**ar.MAX_BITS, TWO**ar.LONG
    assert ar.rounded(largest) == largest and ar.held(edge / 2 + 1) == edge / 2 + 1
    assert error_of(ar.rounded, 2 * largest) is error_of(ar.rounded, 1 / largest / 2) is Undecidable
    assert ar.held(span(0, edge + 1)) == span(0, edge + edge / 2**231) == -ar.held(span(-edge - 1, 0))


@pytest.mark.parametrize(("name", "x"), [("exp", fmpq(3)), ("exp", fmpq(-3)), ("log", fmpq(30)), ("log", THIRD**4)])
def test_exp_and_log_are_padded_by_one_part_in_2_to_the_precision(name, x):
    result = getattr(ar, name)(x)
    assert ar.approx(result) == pytest.approx(getattr(math, name)(ar.approx(x)))
    assert 2 <= ar.approx((hi(result) - lo(result)) / abs(hi(result)) * 2**200) < 2 + 2.0**-29


def test_exp_is_exact_at_0_and_enclosed_from_minus_infinity_to_4096():
    assert ar.exp(fmpq(0)) == 1 < lo(ar.exp(fmpq(1))) and lo(ar.exp(span(-4096, 4096))) > 0
    assert error_of(ar.exp, span(0, 4096 + HALF)) is Undecidable
    assert ar.exp(span(-5000, 1)) == Interval(fmpq(0), hi(ar.exp(fmpq(1))))
    assert ar.exp(-4096 - HALF) == Interval(fmpq(0), hi(ar.exp(fmpq(-4096))))


def test_an_argument_is_undefined_only_if_all_of_it_is_outside_the_domain():
    assert [error_of(ar.log, span(*ends)) for ends in ((-1, 0), (-1, HALF), (0, 1))] == [Undefined] + [Undecidable] * 2
    assert [error_of(ar.power, span(-1, end), HALF) for end in (-HALF, 0)] == [Undefined, Undecidable]


def test_roots_of_squares_are_exact():
    assert (ar.sqrt(fmpq(9, 4)), ar.sqrt(span(4, 9)), ar.sqrt(span(-1, fmpq(1, 4)))) == (
        3 * HALF,
        span(2, 3),
        span(0, HALF),
    )
    assert ar.sqrt(span(2, 3)) == Interval(lo(ar.sqrt(TWO)), hi(ar.sqrt(fmpq(3))))
    assert ar.sqrt(span(-2, -1)) == 0


@pytest.mark.parametrize(("k", "x"), [(0, TWO), (1, THIRD), (-500, TWO**1001), (501, TWO**-1001)], ids=range(4))
def test_any_other_root_lies_between_neighbours_of_about_200_bits(k, x):
    root = ar.sqrt(x)
    assert lo(root) ** 2 < x < hi(root) ** 2 and hi(root) - lo(root) == TWO ** (-201 - k)


def test_powers_are_exact_where_they_can_be():
    cases = [(0, 0, 1), (2, 1, 2), (THIRD, 3, THIRD**3), (3, -2, THIRD**2), (4, 3 * HALF, 8), (0, THIRD, 0)]
    assert [ar.power(fmpq(x), fmpq(p)) for x, p, _ in cases] == [result for _, _, result in cases]
    assert (ar.power(span(-2, 3), TWO), ar.power(span(-2, 3), fmpq(3))) == (span(0, 9), span(-8, 27))
    root = ar.power(span(0, 8), THIRD)
    assert lo(root) == 0 and 2 < hi(root) < 2 + TWO**-190
    assert 1 - TWO**-190 < lo(ar.power(span(1, 8), THIRD)) <= 1


def test_only_long_powers_and_reciprocals_are_rounded():
    for bits, p in ((2**19, 2), (2**13, 4), (2**15 // 3, 3), (40, -1)):
        short, long = fmpq(2**bits - 1), fmpq(2**bits + 1)
        assert ar.power(short, fmpq(p)) == short**p
        rounded = ar.power(long, fmpq(p))
        assert lo(rounded) < long**p < hi(rounded)
    assert ar.power(span(2, 3), fmpq(-1)) == Interval(lo(ar.rounded(THIRD)), HALF)


def test_vectors_keep_both_ends_and_stay_exact_when_they_can():
    a, b = vec((-2, 3), HALF, (-7, -5)), vec(THIRD, -4, 6)
    assert list(a + b) == list(b + a) == [span(-5 * THIRD, 10 * THIRD), -7 * HALF, span(-1, 1)]
    assert list(a - b) == list(-(b - a)) == [span(-7 * THIRD, 8 * THIRD), 9 * HALF, span(-13, -11)]
    assert list(a * b) == list(b * a) == [span(-2 * THIRD, 1), -2, span(-42, -30)]
    assert list(a * -TWO) == [span(-6, 4), -1, span(10, 14)]
    assert list(b * span(1, 3)) == [span(THIRD, 1), span(-12, -4), span(6, 18)]
    assert (list(b * (2 * THIRD)), list(b * b)) == ([fmpq(2, 9), -8 * THIRD, 4], [THIRD**2, 16, 36])
    assert (a @ b, b @ a, b @ b) == (span(-134 * THIRD, -31), span(-134 * THIRD, -31), 52 + THIRD**2)
    assert (list(a.maximum(b)), list(a.minimum(b))) == ([span(THIRD, 3), HALF, 6], [span(-2, THIRD), -4, span(-7, -5)])
    assert (list(abs(a)), list(a.positive())) == ([span(0, 3), HALF, span(5, 7)], [span(0, 3), HALF, 0])
    assert (a.max(), a.sum(), vec(3, -4).norm()) == (span(HALF, 3), span(-17 * HALF, -3 * HALF), 5)
    assert list(a.masked(np.array([True, False, False]))) == [span(-2, 3), 0, 0]
    assert all(v.is_exact for v in (b + b, b - b, -b, b * b, abs(b), b.take([0]), vector.joined([b, b])))
    assert list(vector.joined([b, a])) == [*b, *a]
    assert list(Vector.gather(3, [([2, 0], vec((1, 2), HALF)), ([2], vec(THIRD))])) == [HALF, 0, span(1, 2) + THIRD]


def test_a_vectors_floats_are_nearest_to_its_upper_ends():
    for den in (4, 3, 2**1100):
        assert Vector.of([span(0, fmpq(den - 1, den))]).floats.tolist() == [(den - 1) / den]
    assert vec((0, TWO**2000), -(TWO**2000), HALF).floats.tolist() == [math.inf, -math.inf, 0.5]
    assert vec(TWO**-1050).floats[0] == 2.0**-1050
    assert vec(fmpq(2**53 + 1, 3), THIRD).floats[0] == (2**53 + 1) // 3
    assert (vector.peak(np.array([0.25, -0.5])), vector.peak(np.array([]))) == (0.5, 0)


def test_floats_become_exact_entries_unless_one_is_not_finite():
    values = [0.0, 1.0, -0.1, 5e-324, 1e308]
    for part in (values, values[-1:], []):
        made = Vector.of_floats(np.array(part))
        assert [Fraction(p, made.den) for p in made.lo] == made.floats.tolist() == part
    assert str(Vector.of_floats(np.array([-0.0])).floats[0]) == "0.0"
    assert error_of(Vector.of_floats, np.array([1.0, math.inf])) is Undecidable


def test_a_common_denominator_is_declined_when_it_or_all_the_entries_would_be_too_long(monkeypatch):
    def over(bits, count, zeros=0):
        return [TWO ** (1 - bits)] + [fmpq(1)] * (count - 1) + [fmpq(0)] * zeros

    assert error_of(Vector.of, over(2**22 + 1, 1)) is error_of(Vector.of, over(2**21 + 1, 2**10)) is Undecidable
    monkeypatch.setattr(vector, "MAX_DENOMINATOR_BITS", 60)
    monkeypatch.setattr(vector, "MAX_TOTAL_BITS", 100)
    assert (len(Vector.of(over(60, 1, 9))), len(Vector.of(over(25, 4)))) == (10, 4)
    assert error_of(Vector.of, over(61, 1)) is error_of(Vector.of, over(26, 4)) is Undecidable
    tiny, ones = Vector.of(over(60, 1)), vec(1, 1)
    assert error_of(ones.over, tiny.den) is error_of(vector.joined, [tiny, vec(1)]) is Undecidable
    assert list((ones * fmpq(0)).over(tiny.den)) == [0, 0]
    assert vec(THIRD, 1).den == 3
    assert list(Vector.gather(1, [([0], tiny)])) == list(tiny)


def fractions(values):
    return np.vectorize(Fraction, otypes=[object])(values)


def entries(exact):
    return [Fraction(p, exact.den) for p in exact.lo]


def test_a_digit_is_as_wide_as_53_bits_allow():
    assert [digits.width_for(terms) for terms in (3, 4, 31, 32)] == [17, 16, 16, 15]


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("size", [2.0**-70, 1.0, 2.0**33, 2.0**300])
def test_digits_multiply_exactly_whatever_the_sizes_and_signs(storage, size, monkeypatch):
    monkeypatch.setattr(digits, "CHUNK", 9)
    a = size * np.array([[1, 0, 2], [-(2.0**40), 0.1, 1e-30], [0, 0, 0], [3, -0.7, 0], [1, 1, 1]])
    cut = digits.Digits.of(storage(a), digits.width_for(5))
    assert max(abs(piece).max() for _, _, piece in cut.pieces) <= 2**32
    for x in (vec(THIRD, -(TWO**70) - 1, 5), vec(0, 0, 0), vec(1, 0, -1)):
        assert entries(cut.times(x)) == list(fractions(a) @ entries(x))
    assert entries(cut.times(vec(1, -2, 3, -4, HALF), True)) == list([1, -2, 3, -4, Fraction(1, 2)] @ fractions(a))


@pytest.mark.parametrize("value", [0.0, 1.0, 2.0**32, 2.0**40, 1 - 2.0**-53])
@pytest.mark.parametrize("bits", [1, 16, 48, 200])
def test_the_largest_digits_carry_without_loss(value, bits):
    cut = digits.Digits.of(np.full((1, 31), value), 16)
    for entry in (2**bits - 1, 1 - 2**bits):
        assert entries(cut.times(vec(*[entry] * 31))) == [31 * Fraction(value) * entry]


@pytest.mark.parametrize("terms", [1, 2**8, 2**11, 2**17, 2**23, 2**29])
def test_digits_of_every_width_fit_their_words(terms):
    a = np.array([[1 - 2.0**-53, -0.1]])
    for x in (vec(2**200 - 1, 3**99), vec(-(3**150), 2**63 - 1)):
        assert entries(digits.Digits.of(a, digits.width_for(terms)).times(x)) == list(fractions(a) @ entries(x))


def test_pieces_are_cut_to_the_chunk_and_leave_out_what_is_used_up(monkeypatch):
    """With digits of 32 bits, a row of ones needs one piece, and a row with 0.1 two."""

    def heights(chunk, rows):
        monkeypatch.setattr(digits, "CHUNK", chunk)
        return [len(piece) for _, _, piece in digits.Digits.of(np.array(rows), 16).pieces]

    short, long = [1.0, 1.0], [1.0, 0.1]
    assert (heights(5, [short] * 5), heights(1, [short] * 2)) == ([2, 2, 1], [1, 1])
    assert (heights(8, [long, short, short, short]), heights(8, [long, long, short, short])) == ([4, 1], [4, 4])
    assert [piece.nnz for _, _, piece in digits.Digits.of(sparse.csr_array([long, short]), 16).pieces] == [4, 1]


@pytest.mark.parametrize(("entry", "count"), [(0, 1), (1, 1), (2**16, 1), (2**32, 2)])
def test_a_folded_product_has_no_leading_zeros(entry, count):
    one = digits.Digits((1, 1), 16, [(0, slice(None), np.ones((1, 1)))], 0)
    assert len(next(stack.folded_times(one, [vec(entry)], (1, 1))).pieces) == count


def test_folded_products_are_exact_and_round_to_within_three_places():
    a = np.array([[0.1, -3], [1e9, 0.7], [-1, 1e-9], [2, 2], [0, 1], [-5, 0]])
    xs = [vec(THIRD, -7), vec(2**60 + 1, fmpq(1, 5))]
    for x, folded in zip(xs, stack.folded_times(digits.Digits.of(a, 16), xs, (2, 3)), strict=True):
        truth = (fractions(a) @ entries(x)).reshape(2, 3)
        assert [entries(stack.row(folded, i)) for i in (0, 1)] == truth.tolist()
        assert entries(folded.times(vec(1, HALF, -2))) == list(truth @ [1, Fraction(1, 2), -2])
        assert (abs(fractions(stack.rounded(folded)) - truth) <= abs(truth) * 3 / 2**52).all()


def test_digits_decline_intervals_and_more_than_1000_places():
    def ones(places):
        return digits.Digits((1, 1), 16, [(places - 1, slice(None), np.ones((1, 1)))], 0)

    assert entries(ones(1000).times(vec(3))) == [3 << 32 * 999]
    assert error_of(ones(1001).times, vec(3)) is Undecidable
    assert error_of(list, stack.folded_times(ones(1), [vec(1), vec((1, 2))], (1, 1))) is Undecidable
