"""The exact linear algebra under the witnesses, against FLINT's dense routines and planted points."""

import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from multiprox._witnesses import rational
from multiprox._witnesses.polyhedron import FREE, Polyhedron, point_near


def random_rows(seed, height, width, density):
    generator = np.random.default_rng(seed)
    entries = generator.integers(-99, 100, (height, width)) * (generator.random((height, width)) < density)
    return [{j: fmpq(entry, 10) for j, entry in enumerate(row) if entry} for row in entries.tolist()]


def dense(rows, width):
    return fmpq_mat([[row.get(j, 0) for j in range(width)] for row in rows])


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_solve_agrees_with_the_dense_one(seed):
    rows, right = random_rows(seed, 15, 15, 0.22), [fmpq(1, 3**1000 + k) for k in range(15)]
    matrix = dense(rows, 15)
    expected = matrix.solve(fmpq_mat(15, 1, right)).entries() if matrix.det() else None
    assert rational.solve(rows, right) == expected


def test_a_null_space_is_whole_and_each_vector_ends_in_its_own_column():
    rows = random_rows(0, 4, 9, 0.5)
    basis = rational.null_space(rows, range(9))
    assert len({max(v) for v in basis}) == 9 - dense(rows, 9).rank()
    assert not any((dense(rows, 9) * dense(basis, 9).transpose()).entries())


@pytest.mark.parametrize("seed", range(10))
def test_a_degenerate_polyhedron_yields_an_exact_point_near_the_guess(seed):
    rows, hidden = random_rows(seed, 30, 20, 0.3), [fmpq(max(k - 7, 0), 7) for k in range(20)]
    levels = (dense(rows, 20) * fmpq_mat(20, 1, hidden)).entries()
    ranges = [(level if i < 8 else None, level) for i, level in enumerate(levels)]
    noise = np.random.default_rng(seed).normal(size=20) * np.logspace(-9, -30, 20)
    guess = [value + error for value, error in zip(hidden, rational.vector(noise))]
    point = point_near(Polyhedron(rows, ranges, [(fmpq(0), None)] * 20), guess)
    reached = (dense(rows, 20) * fmpq_mat(20, 1, point)).entries()
    assert reached[:8] == levels[:8] and all(a <= b for a, b in zip(reached, levels))
    assert min(point) >= 0 and max(abs(a - b) for a, b in zip(point, hidden)) < fmpq(1, 10**6)


@pytest.mark.parametrize("row", [{0: fmpq(2)}, {0: fmpq(1), 1: fmpq(3)}])
def test_a_polyhedron_that_is_empty_by_a_hair_yields_no_point(row):
    ranges = [(None, fmpq(1)), (1 + fmpq(1, 10**40), None)]
    assert point_near(Polyhedron([row, row], ranges, [FREE, FREE]), [fmpq(0), fmpq(0)]) is None
