"""Arithmetic on forms is exact: the expected values come from Python's Fractions."""

from fractions import Fraction

import numpy as np
import pytest

import multiprox as mx
from multiprox._model import expansions, forms
from multiprox._model.assembly import Assembly, Statement
from multiprox._model.forms import Form
from multiprox._readers.cvxpy.linear import matrix_product

exactly = np.vectorize(Fraction, otypes=[object])


def table(form, n):
    """The constant and then the coefficients of each row, as they are read back from a record."""
    A, c = form.arrays(n)
    record = mx.Problem(mx.kernels.Zero(form.size), [mx.Affine(A, c)]).record()
    (block,) = mx.Problem.from_record(record).components
    rows = [block.A.row(i) for i in range(form.size)]
    return np.array([[block.c.fraction(i), *(row.get(j, 0) for j in range(n))] for i, row in enumerate(rows)])


@pytest.mark.parametrize("spread", [0, 3, 40, 300])
def test_sums_are_exact_and_a_sum_that_is_a_float_is_one_float(spread):
    rng = np.random.default_rng(spread)
    values = rng.normal(size=300) * 10.0 ** rng.uniform(-spread, spread, 300)
    keys = rng.integers(rng.integers(1, 60, 300))
    keys, values = np.r_[keys, keys + 100, keys + 100, 100], np.r_[values, values, -values, 0.1]
    found, parts = expansions.sums(keys, values)
    parts = np.array([Fraction(str(v)) if parts.dtype == object else Fraction(v) for v in parts])
    assert all(parts[found == key].sum() == exactly(values[keys == key]).sum() for key in set(keys))
    assert found[found >= 100].tolist() == [100] and (parts != 0).all()


@pytest.mark.parametrize("seed", range(24))
def test_chains_of_operations_are_exact(seed):
    rng, n, spread = np.random.default_rng(seed), 4, [0, 2, 20, 45][seed % 4]

    def data(*shape):
        return np.where(
            rng.random(shape) < 0.3, 3, rng.normal(size=shape) * 10.0 ** rng.uniform(-spread, spread, shape)
        )

    def changed(form, expected, earlier, expected_earlier):
        d, M, order = data(n), data(n, n), 2 * rng.integers(n, size=n)
        return [
            (form.times(Form.of(d)), exactly(d)[:, None] * expected),
            (form.times(Form.of(d).reciprocal()), expected / exactly(d)[:, None]),
            (form.scaled(1 / Fraction(d[0])), expected / Fraction(d[0])),
            (matrix_product(Form.of(M), form, 0, (n, n), (n,)), exactly(M) @ expected),
            (form + Form.of(d), expected + exactly(np.c_[d, np.zeros((n, n))])),
            (form - earlier, expected - expected_earlier),
            (forms.stacked([form, earlier]).take(order), np.r_[expected, expected_earlier][order]),
        ][rng.integers(7)]

    chain = [(Form.variables(0, n), exactly(np.eye(n, n + 1, 1)))] * 2
    for _ in range(6):
        chain.append(changed(*chain[-1], *chain[-2]))
    form, expected = chain[-1]
    assert (table(form, n) == expected).all()


def test_products_beyond_the_range_of_floats_stay_exact():
    x = Form.variables(0, 1)
    tiny, huge = x.scaled(1e-200).scaled(1e-200), x.scaled(1e200).scaled(1e200)
    assert table(tiny.scaled(1e300), 1)[0, 1] == Fraction(1e-200) ** 2 * Fraction(1e300)
    assert table(huge + x - huge, 1)[0, 1] == 1
    for form in (tiny, huge):
        with pytest.raises(mx.InputError, match="a float can hold"):
            form.arrays(1)


def test_a_long_matrix_product_goes_through_blas_and_is_exact(monkeypatch):
    rng, calls, honest = np.random.default_rng(0), [], expansions.matrix_product
    monkeypatch.setattr(expansions, "matrix_product", lambda *given: calls.append(1) or honest(*given))
    A, B = rng.normal(size=(40, 150)) * 10.0 ** rng.uniform(-6, 6, (40, 150)), rng.normal(size=(150, 40))
    inner = matrix_product(Form.of(B), Form.variables(0, 40), 0, B.shape, (40,)).scaled(Fraction(0.1) / 3)
    found = table(matrix_product(Form.of(A), inner, 0, A.shape, (150,)), 40)
    assert calls and (found[::13, 1:] == exactly(A[::13]) @ exactly(B) * Fraction(0.1) / 3).all()


def test_no_row_is_stated_twice_and_rows_that_differ_in_the_last_place_are_two():
    assembly, x = Assembly(["a", "b"]), Form.variables(0, 2)
    nearly = x + x.scaled(1e-30)
    stated = [("<=", x), ("<=", x.take(np.array([1, 0]))), ("<=", -x), ("==", x), ("==", -x), ("<=", nearly)]
    stated += [("<=", Form.of([-1.0, 1e-300])), ("==", Form.of([0.0, -1.0]))]
    statements = [assembly.state(Statement(kind, form, ["", ""])) for kind, form in stated]
    assert assembly.problem(forms.zeros(1), "").m == 11
    assert [s.rows.tolist() for s in statements] == [[1, 2], [2, 1], [3, 4], [5, 6], [5, 6], [7, 8], [-1, 9], [-1, 10]]
    assert statements[4].signs.tolist() == [-1, -1]
