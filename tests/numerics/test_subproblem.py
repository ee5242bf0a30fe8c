"""Each step is the minimizer of its model."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import multiprox as mx
from multiprox import kernels as K


def first_step(problem, x0, **options):
    return mx.solve(problem, x0, method="multiprox", max_iter=1, **options)


@pytest.mark.parametrize("seed", range(12))
def test_a_step_and_its_multipliers_agree_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    roots, b = rng.normal(size=(6, n, n)), rng.normal(size=(6, n))
    c = np.append(rng.normal(size=3), -rng.random(3) / 3)
    A, shift, plane = rng.normal(size=(2, n)), rng.normal(size=2) / 4, rng.normal(size=n)
    quadratics = [mx.Quadratic(R.T @ R / 4, *data) for R, *data in zip(roots, b, c)]
    kernel = K.Separable(K.Max(3), K.NonPositive(3), K.L1(2, 0.3), K.Zero(1), K.Box([-0.1] * n, 0.2))
    problem = mx.Problem(kernel, [*quadratics, mx.Affine(A, shift), mx.Affine(plane), mx.Affine(np.eye(n))])
    result = first_step(problem, np.zeros(n))

    y, L = cp.Variable(n), np.array([np.linalg.norm(R, 2) ** 2 / 4 for R in roots])
    H = c + b @ y + L * cp.sum_squares(y) / 2
    balls = H[3:] <= 0
    objective = cp.max(H[:3]) + 0.3 * cp.norm1(A @ y + shift)
    cp.Problem(cp.Minimize(objective), [balls, plane @ y == 0, y >= -0.1, y <= 0.2]).solve("CLARABEL")
    assert result.x == pytest.approx(y.value, abs=1e-4)
    assert result.multipliers[3:6] == pytest.approx(balls.dual_value, abs=2e-3)
    assert result.history[0].stationarity < 1e-13


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_forward_backward_is_the_textbook_iteration(matrix):
    rng = np.random.default_rng(0)
    A, b, x = rng.normal(size=(15, 8)), rng.normal(size=15), rng.normal(size=8)
    kernel = K.Separable(K.WeightedSum([1]), K.L1(8, 2))
    problem = mx.Problem(kernel, [mx.LeastSquares(matrix(A), b), mx.Affine(matrix(np.eye(8)))])
    iterates, L = [], np.linalg.norm(A, 2) ** 2
    mx.solve(problem, x, method="multiprox", max_iter=20, callback=lambda _, y: iterates.append(y))
    assert len(iterates) == 20
    for y in iterates:
        z = x - A.T @ (A @ x - b) / L
        x = np.sign(z) * np.maximum(abs(z) - 2 / L, 0)
        assert y == pytest.approx(x, abs=1e-12)
        assert ((y == 0) == (x == 0)).all()
    assert (x == 0).any()


def test_a_linear_program_is_solved_in_one_step_with_no_curvature():
    kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(3), K.Box([0, 0], None))
    rows = [mx.Affine([-3, -5]), mx.Affine([[1, 0], [0, 2], [3, 2]], [-4, -12, -18]), mx.Affine(np.eye(2))]
    result = first_step(mx.Problem(kernel, rows), [0, 0])
    assert result.x == pytest.approx([2, 6], abs=1e-12)
    assert result.multipliers == pytest.approx([1, 0, 1.5, 1, 0, 0], abs=1e-12)
    assert result.history[0].sigma == 0


def test_balls_with_parallel_gradients_meet_in_a_circle():
    """At 0 the gradients of x1 + |x|^2/2 - 1 and x1 + 2|x|^2 - 4 are equal, and both bind at (0, sqrt 2)."""
    balls = [mx.Quadratic(np.eye(2), [1, 0], -1), mx.Quadratic(4 * np.eye(2), [1, 0], -4)]
    kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(2))
    result = first_step(mx.Problem(kernel, [mx.Affine([-1, -2]), *balls]), [0, 0])
    assert result.x == pytest.approx([0, np.sqrt(2)], abs=1e-12)


def test_a_tiny_curvature_does_not_blur_a_vertex():
    kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(2))
    rows = [mx.Quadratic(1e-14 * np.eye(2), [-1, -1]), mx.Affine([[1, 2], [2, 1]], -3)]
    assert first_step(mx.Problem(kernel, rows), [0, 0]).x == pytest.approx([1, 1], abs=1e-13)


def test_a_large_working_set_projects_like_cvxpy():
    rng = np.random.default_rng(0)
    A, target = rng.normal(size=(80, 70)), 3 * rng.normal(size=70)
    kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(80), K.Box([-0.3] * 70, 1))
    rows = [mx.Quadratic(np.eye(70), -target), mx.Affine(A, -1), mx.Affine(np.eye(70))]
    y = cp.Variable(70)
    cp.Problem(cp.Minimize(cp.sum_squares(y - target)), [A @ y <= 1, y >= -0.3, y <= 1]).solve("CLARABEL")
    assert first_step(mx.Problem(kernel, rows), np.zeros(70)).x == pytest.approx(y.value, abs=1e-4)
