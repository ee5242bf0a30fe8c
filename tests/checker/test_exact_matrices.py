"""Exact matrices in each storage, and proofs of definiteness at the edge of what they may accept."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

from certificates.core.numbers import definiteness, matrix
from certificates.core.numbers.arithmetic import Interval
from certificates.core.numbers.definiteness import EPS, Enclosed, semidefinite, symmetric_part
from certificates.core.numbers.matrix import Matrix, float_matrix
from certificates.core.numbers.vector import Vector
from certificates.judging.terms import row_norms


def listed(rows):
    """Of rationals, zeros included."""
    values = [Fraction(value) for row in rows for value in row]
    shape = (len(rows), len(rows[0]))
    return Matrix.of(shape, *np.indices(shape).reshape(2, -1), Vector.of(fmpq(*v.as_integer_ratio()) for v in values))


def dense(rows):
    return Matrix(np.array(rows, dtype=float))


def compressed(rows):
    return Matrix(sparse.csr_array(np.array(rows, dtype=float)))


STORAGES = pytest.mark.parametrize("made", [listed, dense, compressed])


@STORAGES
@pytest.mark.parametrize("small", [0, 2000])
def test_a_matrix_multiplies_from_either_side_in_any_storage(made, small, monkeypatch):
    monkeypatch.setattr(matrix, "SMALL", small)
    a = made([[1, -2, 7, 1], [0, 0.5, 0, 0], [3, 4, -5, 0]])
    assert list(a.times(Vector.of(map(fmpq, [1, 2, 3, 4])))) == [22, 1, -4]
    assert list(a.transposed_times(Vector.of(map(fmpq, [1, 2, 3])))) == [10, 11, -8, 1]
    wide = Vector.of([Interval(fmpq(1, 3), fmpq(1)), fmpq(2), fmpq(0)])
    assert list(a.transposed_times(wide))[:2] == [wide[0], Interval(fmpq(-1), fmpq(1, 3))]
    assert (a.counts(0).tolist(), a.counts(1).tolist(), len(a.entries[2])) == ([2, 3, 2, 1], [4, 1, 3], 8)
    assert [part.tolist() for part in row_norms(a)] == [[11, 0.5, 12], [7, 0.5, 5]]


def test_a_large_rational_matrix_is_not_replaced_by_its_rounding(monkeypatch):
    monkeypatch.setattr(matrix, "SMALL", 0)
    assert list(listed([["1/3", 1]]).times(Vector.of(map(fmpq, [3, 1])))) == [2]


@pytest.mark.parametrize("made", [dense, compressed])
@pytest.mark.parametrize("transpose", [False, True])
def test_the_digits_are_narrow_enough_for_the_longest_row_or_column(made, transpose):
    largest, a = 1 - 2.0**-53, np.zeros((4, 1023))
    a[:3, 1:] = largest
    product = made(a.T if transpose else a).times(Vector.of_floats(np.full(1023, largest)), transpose)
    assert list(product) == [1022 * fmpq(2**53 - 1, 2**53) ** 2] * 3 + [0]


@STORAGES
def test_a_variable_is_used_if_its_row_or_its_column_is(made):
    lopsided, even = made([[0, 1, 0], [0, 0, 0], [0, 0, 0]]), made([[1, 2, 0], [2, 0, 0], [0, 0, 0]])
    assert lopsided.used.tolist() == even.used.tolist() == [True, True, False]
    assert made([[1, 0], [0, 0]]).used.tolist() == [True, False]
    assert (lopsided.is_symmetric, even.is_symmetric, made([[1, 2], [3, 1]]).is_symmetric) == (False, True, False)


def test_a_float_matrix_is_dense_up_to_10000_entries():
    made = [float_matrix((2, width), np.array([1]), np.array([0]), np.array([3.0])) for width in (5000, 5001)]
    assert [(isinstance(a, np.ndarray), a[1, 0], a.sum()) for a in made] == [(True, 3, 3), (False, 3, 3)]


@pytest.mark.parametrize(
    ("rows", "error"), [([[1, -2], [-2, 4]], [[1, 2], [2, 4]]), ([[1, -5], [1, 4]], [[2, 6], [6, 8]])]
)
def test_the_symmetric_part_is_enclosed_to_the_rounding_of_its_terms(rows, error):
    part = symmetric_part(dense(rows))
    assert (part.center.tolist(), (part.error * 2**52).tolist()) == ([[1, -2], [-2, 4]], error)


def test_balancing_brings_a_safely_positive_diagonal_between_a_half_and_2():
    def balancing(*diagonal):
        return Enclosed(np.diag(diagonal), None).balancing()

    assert balancing(0.5, 1.0, 2.0, 8.0, 1.5 * 2.0**199, 1.5 * 2.0**-200).tolist() == [
        1,
        1,
        0.5,
        0.25,
        2.0**-100,
        2.0**100,
    ]
    assert balancing(1.0, 2.0**200) is balancing(1.0, 2.0**-200) is None
    scaled = Enclosed(np.ones((2, 2)), np.full((2, 2), 3.0)).scaled(np.array([2.0, 8.0]))
    assert (scaled.center.tolist(), scaled.error.tolist()) == ([[4, 16], [16, 64]], [[12, 48], [48, 192]])


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n", [2, 101])
def test_a_modulus_needs_twice_itself_in_the_center_and_covers_the_error_in_any_row_or_column(storage, n):
    center, error = 2 * np.eye(n), np.zeros((n, n))
    center[0, 1] = center[1, 0] = -1
    assert [Enclosed(storage(center), storage(error)).exceeds(mu) for mu in (0.49, 0.5, 0.51)] == [True, False, False]
    error[0, :2] = 0.1, -0.1
    for part in (error, error.T):
        assert [Enclosed(storage(center), storage(part)).exceeds(mu) for mu in (0.2000001, 0.2000003)] == [False, True]


def test_a_modulus_covers_the_rounding_of_the_factors_product_and_underflow():
    """The factor is (2, 2, 2; 0, 2, 0; 0, 0, 2). Its product costs (2 + 2)·16 last places, and the shift 8."""
    square = np.array([[4.0, 4, 4], [4, 8, 4], [4, 4, 8]])
    assert [Enclosed(square + 2 * k * EPS * np.eye(3), 0 * square).exceeds(k * EPS) for k in (72, 76)] == [False, True]
    tiny = Enclosed(2.0**-90 * square, 0 * square)
    assert [tiny.exceeds(k * 2.0**-100) for k in (0.99, 1.01)] == [False, True]


def test_the_rounding_of_the_factors_product_counts_its_longest_column_without_signs():
    """The factor is (2, -2, -2; 0, 2, 2; 0, 0, 2). Its product costs (3 + 2)·24 last places, and the shift 12."""
    square = np.array([[4.0, -4, -4], [-4, 8, 8], [-4, 8, 12]])
    found = [Enclosed(square + 2 * k * EPS * np.eye(3), 0 * square).exceeds(k * EPS) for k in (132, 136)]
    assert found == [False, True]


HAIR = Fraction(1, 2**80)


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        ([[0, 0], [0, 0]], "proved"),
        ([[0, 0], [0, -1]], "indefinite"),
        ([[1, -1], [-1, 1]], "proved"),
        ([[1, -1], [-1, 1 - HAIR]], "rounding"),
        ([[1, 3], [1, 4]], "proved"),
        ([[1, 3], [1, 4 - HAIR]], "rounding"),
        ([[1, 2], [2, 4 + HAIR]], "proved"),
        ([[1, 2, 3], [2, 4, 6], [3, 6, 9 + HAIR]], "proved"),
        ([[1, 2, 3], [2, 4, 6], [3, 6, 9 - HAIR]], "rounding"),
        ([[1, 0, 0], [0, 1, 2], [0, 2, 4 - HAIR]], "rounding"),
        ([[1, 1], [1, 1 - 3.9 * 2**-44]], "rounding"),
        ([[1, 1], [1, 1 - 4.1 * 2**-44]], "indefinite"),
        ([[1, 2**40], [2**40, 2**79]], "indefinite"),
        ([[0, 1], [1, 100]], "indefinite"),
        ([[1, 2, 0], [2, 5, 3], [0, 3, 9 - HAIR]], "rounding"),
        ([[1, 0], [0, -(HAIR**20)]], "indefinite"),
        ([[1, HAIR**-20], [HAIR**-20, 1]], "unproved"),
        ([[1, 0], [0, HAIR**-20]], "proved"),
    ],
)
def test_a_matrix_is_proved_semidefinite_only_if_it_is(rows, finding):
    with np.errstate(all="ignore"):
        assert semidefinite(listed(rows)) == finding


RANK_1, RANK_2, NEARLY = [[1, 2], [2, 4]], [[1, 2, 0], [2, 5, 3], [0, 3, 9]], [[1, 2], [2, 4 + HAIR]]


@pytest.mark.parametrize(
    ("limit", "enough", "rows", "within", "past"),
    [
        ("MAX_EXACT", 2, RANK_1, "proved", "rounding"),
        ("MAX_EXACT_BITS", 3 * 3 * 5, RANK_2, "proved", "rounding"),
        ("MAX_CHARPOLY", 2, NEARLY, "proved", "rounding"),
        ("MAX_DENSE", 2, [[1, 2], [2, 1]], "indefinite", "unproved"),
    ],
)
def test_past_a_limit_of_size_less_is_said(limit, enough, rows, within, past, monkeypatch):
    monkeypatch.setattr(definiteness, "MAX_NULL", 0)
    for value, finding in ((enough, within), (enough - 1, past)):
        monkeypatch.setattr(definiteness, limit, value)
        assert semidefinite(listed(rows)) == finding


def test_a_definite_or_dominant_matrix_or_part_needs_no_exact_elimination(monkeypatch):
    monkeypatch.setattr(definiteness, "MAX_CHARPOLY", 0)
    assert semidefinite(listed(RANK_2)) == "proved"
    monkeypatch.setattr(definiteness, "MAX_EXACT", 0)
    assert semidefinite(listed([[1, -1, 0, 0], [-1, 1, 0, 0], [0, 0, 1, 2], [0, 0, 2, 5]])) == "proved"
    monkeypatch.setattr(matrix, "SMALL", 0)
    assert [semidefinite(made([[1, -1], [-1, 1]])) for made in (dense, compressed)] == ["rounding", "proved"]
    findings = [semidefinite(dense([[1, 1], [1, 1 + gap * 2**-44]])) for gap in (4.5, 3.5)]
    assert findings == ["proved", "rounding"]


def test_a_matrix_is_called_indefinite_only_with_a_negative_direction(monkeypatch):
    monkeypatch.setattr(matrix, "SMALL", 0)
    monkeypatch.setattr(definiteness, "MAX_EXACT", 2)
    tiny = dense(np.full((2, 2), 2.0**-300))
    assert semidefinite(tiny) == "proved"
    monkeypatch.setattr(definiteness, "MAX_EXACT", 1)
    assert semidefinite(tiny) == "unproved"


def test_one_negative_pivot_makes_a_large_sparse_matrix_indefinite():
    a = np.eye(101)
    a[0, 1] = a[1, 0] = 2
    assert semidefinite(compressed(a)) == "indefinite"


@pytest.mark.parametrize("dent, finding", [(0, "proved"), (2.0**-40, "rounding")])
def test_a_large_singular_matrix_is_semidefinite_only_if_its_null_vectors_are_exact(dent, finding):
    """A sum of squares of x[i] + x[2i] + x[3i], less a dent on the diagonal."""
    n, i = 600, np.arange(600)
    a = sparse.csr_array((np.ones(3 * n), (np.tile(i, 3), np.r_[i, 2 * i % n, 3 * i % n])))
    q = sparse.csr_array(a.T @ sparse.diags_array(i + 1.0) @ a - dent * sparse.eye_array(n))
    assert np.linalg.matrix_rank(a.toarray()) < n and semidefinite(Matrix(q)) == finding


@pytest.mark.parametrize("dent, finding", [(0, "proved"), (2.0**-45, "rounding")])
def test_one_large_block_is_not_semidefinite_if_its_null_vector_is_only_nearly_one(dent, finding):
    """The squares of first and second differences, which vanish at constants."""
    first = sparse.eye_array(499, 500) - sparse.eye_array(499, 500, k=1)
    second = sparse.csr_array(first)[:-1, :-1] @ first
    q = first.T @ first + second.T @ second - dent * sparse.diags_array(np.eye(500)[0])
    assert semidefinite(Matrix(sparse.csr_array(q))) == finding
