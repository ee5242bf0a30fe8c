"""Enclosures of sparse problems that are too large for an exact solve or a dense factor."""

import numpy as np
import pytest
from scipy import sparse

import certificates
import multiprox as mx
from multiprox._witnesses.effort import TooCostly
from multiprox._witnesses.fill import afford_curvature


def table(height, n, per_column):
    random = np.random.default_rng(0)
    return sparse.random_array((height, n), density=per_column / height, rng=random, data_sampler=random.normal).tocsr()


def smooth(component):
    return mx.Problem(mx.kernels.Max(1), [component])


@pytest.mark.parametrize("kernel", [mx.kernels.L1(1500, 3), mx.kernels.Box([0] * 1500, 0.01)], ids=["lasso", "bounds"])
def test_least_squares_with_more_variables_than_samples_is_enclosed_tightly(tmp_path, kernel):
    A, b = table(400, 1500, 10), np.random.default_rng(1).standard_normal(400)
    rows = [mx.LeastSquares(A, b), mx.Affine(sparse.eye_array(1500))]
    problem = mx.Problem(mx.kernels.Separable(mx.kernels.Max(1), kernel), rows)
    result = mx.solve(problem, method="accelerated", certificate=tmp_path / "run.jsonl")
    report = certificates.check(result.certificate)
    assert (result.status, report.verdict) == ("converged", "verified")
    assert report.upper - report.lower <= 1e-10 * report.upper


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
        afford_curvature(smooth(component()), [1])


def test_a_banded_hessian_proves_the_lower_bound(tmp_path):
    """Q times the vector of ones is -b, so the optimum is half the sum of b."""
    Q = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(3000, 3000))
    b = -Q @ np.ones(3000)
    result = mx.solve(smooth(mx.Quadratic(Q, b)), certificate=tmp_path / "run.jsonl")
    report = certificates.check(result.certificate)
    assert b.sum() / 2 - 1e-6 <= report.lower <= b.sum() / 2 <= report.upper
