"""Uses of the kernels of matrices, against closed forms, publications and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

import multiprox as mx
from multiprox import kernels as K
from tests.numerics.test_catalogue import assert_encloses, solved


def on_edges(order, edges):
    A = np.zeros((order, order, len(edges)))
    for k, (i, j) in enumerate(edges):
        A[i, j, k] = A[j, i, k] = 1
    return A.reshape(order**2, -1)


def symmetric(rng, order, count):
    """As columns, each with the trace 0."""
    A = rng.normal(size=(count, order, order))
    A = A + A.transpose(0, 2, 1) - 2 * np.trace(A, axis1=1, axis2=2)[:, None, None] / order * np.eye(order)
    return A.reshape(count, -1).T


def test_the_nearest_correlation_matrix_is_highams(tmp_path):
    """IMA Journal of Numerical Analysis 22 (2002), section 4."""
    given, entries = 2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1), np.eye(16)
    rows = [mx.LeastSquares(entries, given.ravel()), mx.Affine(entries), mx.Affine(entries[::5], -np.ones(4))]
    result, report = solved(mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(4), K.Zero(4)), rows), tmp_path)
    assert result.x[:8] == pytest.approx([1, -0.8084, 0.1916, 0.1068, -0.8084, 1, -0.6562, 0.1916], abs=1e-4)
    assert_encloses(result, report, result.value)


@pytest.mark.parametrize("order", [5, 6, 9])
def test_lovasz_numbers_of_cycles_are_enclosed(order, tmp_path):
    A, c = on_edges(order, [(i, i - 1) for i in range(order)]), np.cos(np.pi / order) if order % 2 else 1
    problem = mx.Problem(K.MaxEigenvalue(order), [mx.Affine(A, np.ones(order**2))])
    assert_encloses(*solved(problem, tmp_path), order * c / (1 + c), 1e-12)


@pytest.mark.parametrize("exact", [True, False])
def test_matrix_completion_matches_cvxpy(exact, tmp_path):
    rng, X = np.random.default_rng(0), cp.Variable((7, 5))
    seen = np.eye(35)[rng.random(35) < 0.6]
    known, x = seen @ (rng.normal(size=(7, 2)) @ rng.normal(size=(2, 5))).ravel(), cp.vec(X, order="C")
    if exact:
        kernel, rows = K.Zero(len(known)), mx.Affine(seen, -known)
        peer = cp.Problem(cp.Minimize(cp.normNuc(X)), [seen @ x == known])
    else:
        kernel, rows = K.WeightedSum([1]), mx.LeastSquares(seen, known)
        peer = cp.Problem(cp.Minimize(cp.normNuc(X) + cp.sum_squares(seen @ x - known) / 2))
    problem = mx.Problem(K.Separable(K.NuclearNorm(7, 5), kernel), [mx.Affine(np.eye(35)), rows])
    assert_encloses(*solved(problem, tmp_path), peer.solve(solver="CLARABEL"), 1e-7)


def test_a_semidefinite_program_with_dense_equalities_is_enclosed_and_its_answers_are_judged(tmp_path):
    rng, X, identity = np.random.default_rng(1), cp.Variable((6, 6), PSD=True), np.eye(6).ravel()
    entries = on_edges(6, list(zip(*np.tril_indices(6))))
    A, cost = np.vstack([identity, symmetric(rng, 6, 7).T]), symmetric(rng, 6, 1)[:, 0]
    rows = [mx.Affine(cost @ entries), mx.Affine(entries), mx.Affine(A @ entries, -A @ identity)]
    problem, x = mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(6), K.Zero(8)), rows), cp.vec(X, order="C")
    result, report = solved(problem, tmp_path)
    peer = cp.Problem(cp.Minimize(cost @ x), [A @ x == A @ identity])
    assert_encloses(result, report, peer.solve(solver="CLARABEL"), 1e-7)
    assert mx.audit(problem, result.x).verdict == mx.audit(problem, solver="CLARABEL").verdict == "verified"
    for share in (1e-3, -1e-3):  # inside the cone and worse, or outside it and better
        assert mx.audit(problem, result.x + share * (np.eye(6)[np.tril_indices(6)] - result.x)).verdict == "refuted"


def test_curved_rows_may_stand_only_on_the_diagonal_of_the_largest_eigenvalue(tmp_path):
    left, right, off = mx.Quadratic([[2]], [2], 1), mx.Quadratic([[2]], [-2], 1), mx.Affine([[0], [0]], [3, 1])
    assert_encloses(*solved(mx.Problem(K.MaxEigenvalue(2), [left, off, right]), tmp_path), 3)
    with pytest.raises(mx.InputError, match="nondecreasing"):
        mx.Problem(K.MaxEigenvalue(2), [left, right, off])


def test_matrix_inequalities_with_no_optimum_are_proved_to_have_none(tmp_path):
    rng, identity = np.random.default_rng(2), np.eye(4).ravel()
    A, noise = symmetric(rng, 4, 3), symmetric(rng, 4, 1)[:, 0] / 10
    result, report = solved(mx.Problem(K.PSD(4), [mx.Affine(A, noise - identity)]), tmp_path)  # The trace is −4.
    assert (result.status, report.lower) == ("infeasible", np.inf)
    rows = [mx.Affine([1, 1, 0, -1]), mx.Affine(np.c_[A, identity + noise], identity), mx.Affine([3, 7, 1, 0.1], 1)]
    result, report = solved(mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(4), K.Zero(1)), rows), tmp_path)
    assert (result.status, report.upper) == ("unbounded", -np.inf)


@pytest.mark.parametrize("row", [0, 2])
def test_a_projection_whose_data_have_a_row_of_zeros_is_verified(row, tmp_path):
    given = symmetric(np.random.default_rng(3), 5, 1).reshape(5, 5)
    given[row] = given[:, row] = 0
    rows = [mx.LeastSquares(np.eye(25), given.ravel()), mx.Affine(np.eye(25))]
    run = solved(mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(5)), rows), tmp_path, method="multiprox")
    assert_encloses(*run, (np.minimum(np.linalg.eigvalsh(given), 0) ** 2).sum() / 2)


def test_the_least_lyapunov_matrix_solves_the_equation_while_another_cone_is_idle(tmp_path):
    A, one = np.array([[-1, 2, 0], [0, -1, 3], [0.1, 0, -2]]), np.eye(3)
    P = on_edges(3, list(zip(*np.tril_indices(3))))
    decay = -(np.kron(A.T, one) + np.kron(one, A.T))
    rows = [mx.Affine(one.ravel() @ P), mx.Affine(P), mx.Affine(decay @ P, -one.ravel())]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.PSD(3), K.PSD(3)), rows)
    assert_encloses(*solved(problem, tmp_path), one.ravel() @ np.linalg.solve(decay, one.ravel()))
