"""Runs end at the optimum, and the checker accepts their steps."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, sparse

import certificates
import multiprox as mx
from multiprox import kernels as K
from multiprox._solver.polish import polish
from tests.numerics.hard_instances import planted

METHODS = ["adaptive", "backtracking", "multiprox"]


def verified(problem, x0, folder, **options):
    result = mx.solve(problem, x0, certificate=folder / "run.jsonl", **options)
    report = certificates.check(folder / "run.jsonl")
    assert report.verdict == "verified", (report.failures, report.undecided)
    return result


@pytest.mark.parametrize("method", METHODS)
def test_every_kind_of_component_reaches_the_optimum_of_cvxpy(method):
    rng = np.random.default_rng(1)
    A, b, labels = rng.normal(size=(12, 4)) / 3, rng.normal(size=12) / 3, rng.choice([-1, 1], 12)
    kernel = K.Separable(K.Max(2), K.WeightedSum([2]), K.NonPositive(1), K.L1(4, 0.05), K.Zero(1))
    losses = [mx.LeastSquares(A, b), mx.Logistic(A, labels), mx.LogSumExp(A, b)]
    rest = [mx.Quadratic(2 * np.eye(4), 0, -0.3), mx.Affine(np.eye(4)), mx.Affine(np.ones(4), -1)]
    result = mx.solve(mx.Problem(kernel, losses + rest), method=method)

    x = cp.Variable(4)
    logistic = cp.sum(cp.logistic(-cp.multiply(labels, A @ x))) / 12
    total = cp.maximum(cp.sum_squares(A @ x - b) / 2, logistic) + 2 * cp.log_sum_exp(A @ x + b)
    peer = cp.Problem(cp.Minimize(total + 0.05 * cp.norm1(x)), [cp.sum_squares(x) <= 0.3, cp.sum(x) == 1])
    assert result.status == "converged"
    assert result.value == pytest.approx(peer.solve("CLARABEL"), rel=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_a_sum_of_maxima_under_constraints_is_one_problem(method, tmp_path):
    """The shape of the paper's Remark 3: maxima in the objective, and a sum of them distributed in rows."""
    eye = np.eye(2)
    objective = [mx.Quadratic(2 * eye, [-4, 0]), mx.Quadratic(4 * eye, [0, -6]), mx.Affine(eye)]
    constraints = [mx.Quadratic(2 * eye, [s, t], -1) for s in (1, -1) for t in (1, -1)]
    kernel = K.Separable(K.Max(2), K.L1(2, 0.5), K.NonPositive(4))
    result = verified(mx.Problem(kernel, objective + constraints), [0, 0], tmp_path, method=method)

    x = cp.Variable(2)
    square = cp.sum_squares(x)
    total = cp.maximum(square - 4 * x[0], 2 * square - 6 * x[1]) + cp.norm1(x) / 2
    peer = cp.Problem(cp.Minimize(total), [square + cp.norm1(x) <= 1])
    assert result.value == pytest.approx(peer.solve("CLARABEL"), abs=1e-7)


@pytest.mark.parametrize("seed", range(7, 27))
def test_degenerate_and_rescaled_problems_verify_and_converge_only_at_the_optimum(seed, tmp_path):
    problem, x0, optimum, unit = planted(seed)
    result = verified(problem, x0, tmp_path, max_iter=12)
    gap = (result.value - optimum) / max(unit, abs(optimum))
    assert -1e-9 <= gap <= (1e-7 if result.status == "converged" else np.inf)


def test_most_degenerate_problems_converge_quickly():
    statuses = [mx.solve(*planted(seed)[:2], max_iter=50).status for seed in range(30, 60)]
    assert statuses.count("converged") >= 26


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("rescaled", ["objective", "constraint", "x"])
def test_units_do_not_change_the_answer(rescaled, unit, tmp_path):
    f, g, s = (unit if rescaled == part else 1 for part in ("objective", "constraint", "x"))
    rows = [mx.Affine(np.array([3, 4]) * f / s), mx.Quadratic(2 * np.eye(2) * g / s**2, 0, -g)]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.NonPositive(1)), rows)
    result = verified(problem, [5 * s, s], tmp_path)
    assert result.status == "converged"
    assert result.x / s == pytest.approx([-0.6, -0.8], abs=1e-6)
    assert result.multipliers[1] * g / f == pytest.approx(2.5, rel=1e-5)


def test_a_slater_margin_of_1e_minus_10_is_found_and_used(tmp_path):
    discs = [mx.Quadratic(2 * np.eye(2), [side, 0], -1e-10) for side in (2, -2)]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.NonPositive(2)), [mx.Affine([0, 1]), *discs])
    assert verified(problem, [3, 1], tmp_path).value == pytest.approx(-1e-5, rel=1e-6)


def test_a_hilbert_matrix_is_no_obstacle(tmp_path):
    H = linalg.hilbert(20)
    result = verified(mx.Problem(K.L1(20), [mx.Affine(H, -H.sum(axis=1))]), None, tmp_path)
    assert result.value < 1e-10


@pytest.mark.parametrize("n", [12, 30])
def test_a_degenerate_maximum_over_a_hilbert_matrix_converges(n, tmp_path):
    H = linalg.hilbert(n)
    result = verified(mx.Problem(K.Max(2 * n), [mx.Affine(H), mx.Affine(-H)]), np.ones(n), tmp_path)
    assert result.status == "converged" and result.value < 1e-9


def test_a_minimizer_beyond_the_reach_of_floats_is_not_claimed():
    H, b = linalg.hilbert(12), np.cos(np.arange(12) / 12)
    result = mx.solve(mx.Problem(K.L1(12), [mx.Affine(H, -b)]))
    assert result.status == "stalled" or result.value < 1e-9


def test_a_nearly_flat_direction_is_not_mistaken_for_convergence():
    problem = mx.Problem(K.WeightedSum([1]), [mx.Quadratic(np.diag([1, 1e-14]), [0, -1e-8], 1)])
    slow = mx.solve(problem, [1, 0], method="multiprox", max_iter=50)
    assert slow.status == "max_iter"
    assert mx.solve(problem, [1, 0]).value == pytest.approx(0.995, abs=1e-9)


def test_a_tiny_cost_over_a_long_range_is_not_ignored(tmp_path):
    kernel = K.Separable(K.WeightedSum([1]), K.Box([0, -1e16], None))
    problem = mx.Problem(kernel, [mx.Affine([1, 1e-16]), mx.Affine(np.eye(2))])
    assert verified(problem, [1, 1], tmp_path).value == pytest.approx(-1)


@pytest.mark.parametrize("method", METHODS)
def test_cancellation_inside_a_callable_is_not_taken_for_curvature(method, tmp_path):
    Q, b = np.diag([1.0, 3.0]), np.array([7.0, 9.0])
    f = mx.Function(lambda x: x @ Q @ x / 2 - b @ x + 38, lambda x: Q @ x - b, n=2, lipschitz=3)
    result = verified(mx.Problem(K.Max(1), [f]), [0, 0], tmp_path, method=method, tol=1e-11)
    assert result.status == "converged" and result.x == pytest.approx([7, 3], abs=1e-5)


def test_decimal_bounds_hold_exactly_and_are_met_to_the_last_bit():
    kernel = K.Separable(K.WeightedSum([1]), K.Box([None, "0.3"], ["0.1", None]))
    x = mx.solve(mx.Problem(kernel, [mx.Affine([-1, 1]), mx.Affine(np.eye(2))])).x
    assert Fraction(x[0]) < Fraction("0.1") < Fraction(np.nextafter(x[0], 1))
    assert Fraction(x[1]) > Fraction("0.3") > Fraction(np.nextafter(x[1], 0))


def test_a_large_sparse_projection_on_the_simplex_matches_sorting():
    n = 20_000
    target, eye = np.random.default_rng(0).normal(size=n) / 100, sparse.eye_array(n)
    kernel = K.Separable(K.WeightedSum([1]), K.Zero(1), K.Box(np.zeros(n), None))
    rows = [mx.Quadratic(eye, -target), mx.Affine(np.ones(n), -1), mx.Affine(eye)]
    result = mx.solve(mx.Problem(kernel, rows), method="multiprox")
    level = ((np.cumsum(np.sort(target)[::-1]) - 1) / np.arange(1, n + 1)).max()
    assert result.status == "converged"
    assert abs(result.x - np.maximum(target - level, 0)).max() < 1e-10


def test_polishing_reaches_rounding_accuracy():
    rows = [mx.Affine([3, 4]), mx.Quadratic(2 * np.eye(2), 0, -1)]
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.NonPositive(1)), rows)
    z, nu = polish(problem, np.array([-0.5, -0.7]), np.array([1.0, 2.0]))
    assert np.append(z, nu) == pytest.approx([-0.6, -0.8, 1, 2.5], abs=1e-14)
