"""Enclosures of sparse problems that are too large for an exact solve or a dense factor."""

import numpy as np
import pytest
from scipy import sparse

import certificates
import multiprox as mx
from multiprox._witnesses.effort import TooCostly
from multiprox._witnesses.fill import affordable_curvature


def table(height, n, per_column):
    random = np.random.default_rng(0)
    return sparse.random_array((height, n), density=per_column / height, rng=random, data_sampler=random.normal).tocsr()


def smooth(component):
    return mx.Problem(mx.kernels.Max(1), [component])


def enclosed(folder, kernel, rows):
    problem = mx.Problem(mx.kernels.Separable(mx.kernels.Max(1), kernel), rows)
    result = mx.solve(problem, method="accelerated", certificate=folder / "run.jsonl")
    report = certificates.check(result.certificate)
    assert (result.status, report.verdict) == ("converged", "verified")
    assert report.upper - report.lower <= 1e-10 * report.upper
    return report


@pytest.mark.parametrize(
    "kernel",
    [mx.kernels.L1(2100, 3), mx.kernels.Box([0] * 2100, 0.01), mx.kernels.GroupNorm([100] * 21, 30)],
    ids=["lasso", "bounds", "group lasso"],
)
def test_least_squares_with_more_variables_than_samples_is_enclosed_tightly(tmp_path, kernel):
    A, b = table(400, 2100, 10), np.random.default_rng(1).standard_normal(400)
    enclosed(tmp_path, kernel, [mx.LeastSquares(A, b), mx.Affine(sparse.eye_array(2100))])


def test_a_ridge_term_alone_proves_the_lower_bound(tmp_path):
    rows = [mx.Logistic(table(1500, 5000, 4), np.ones(1500)), mx.Quadratic(1e-3 * sparse.eye_array(5000))]
    enclosed(tmp_path, mx.kernels.Max(1), rows)
    assert '"curvature": [1]' in (tmp_path / "run.jsonl").read_text().splitlines()[-1]


def test_total_variation_on_a_long_signal_forms_no_dense_factor(tmp_path, monkeypatch):
    """A step of height 1 in 2k samples, under the weight w, shrinks by w/k on each side. That costs w - w²/k."""
    monkeypatch.setattr("multiprox._solver.subproblem.ActiveSet", None)
    D = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(3999, 4000))
    rows = [mx.LeastSquares(sparse.eye_array(4000), np.arange(4000) >= 2000), mx.Affine(D)]
    assert enclosed(tmp_path, mx.kernels.L1(3999, 2), rows).lower == pytest.approx(2 - 4 / 2000, rel=1e-10)


@pytest.mark.parametrize(
    "component",
    [
        lambda: mx.LeastSquares(table(1000, 2000, 5), np.ones(1000)),
        lambda: mx.LeastSquares(table(40_000, 20_000, 10), np.ones(40_000)),
        lambda: mx.LeastSquares(sparse.vstack([sparse.eye_array(20_000), np.ones((1, 20_000))]), np.ones(20_001)),
        lambda: mx.LogSumExp(sparse.eye_array(20_000)),
    ],
    ids=["singular", "its factor fills in", "a full row", "log-sum-exp"],
)
def test_no_factor_is_tried_of_a_hessian_that_is_singular_or_too_full(component):
    with pytest.raises(TooCostly):
        affordable_curvature(smooth(component()), [1])


def test_a_banded_hessian_proves_the_lower_bound(tmp_path):
    """Q times the vector of ones is -b, so the optimum is half the sum of b."""
    Q = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(3000, 3000))
    b = -Q @ np.ones(3000)
    result = mx.solve(smooth(mx.Quadratic(Q, b)), certificate=tmp_path / "run.jsonl")
    report = certificates.check(result.certificate)
    assert b.sum() / 2 - 1e-6 <= report.lower <= b.sum() / 2 <= report.upper
