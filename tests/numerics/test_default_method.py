"""With no method named, problems converge whatever their units, and large sparse ones take few steps."""

import json

import numpy as np
import pytest
from scipy import sparse

import certificates
import multiprox as mx
from benchmarks import instances
from multiprox import _witnesses, kernels
from multiprox._solver.subproblem import definite


def proved(folder, problem, gap=1e-8):
    result = mx.solve(problem, certificate=folder / "run.jsonl")
    report = certificates.check(result.certificate)
    assert (result.status, report.verdict) == ("converged", "verified")
    assert result.value - report.lower <= gap * abs(result.value)
    return result, report


@pytest.mark.parametrize("seed", [11, 14, 18, 20, 22, 23, 27, 29])
def test_regressions_and_portfolios_converge_in_any_units(tmp_path, seed):
    assert proved(tmp_path, instances.badly_scaled(seed)[1])[0].iterations <= 60


def test_the_rates_pass_only_for_a_run_that_never_extrapolates(tmp_path):
    def rate(sizes):
        problem = mx.Problem(kernels.Max(1), [mx.LeastSquares(np.diag(sizes), np.arange(len(sizes)))])
        result = mx.solve(problem, np.ones(len(sizes)), certificate=tmp_path / "run.jsonl")
        assert result.x == pytest.approx(np.arange(len(sizes)) / sizes, abs=1e-3)
        steps = map(json.loads, (tmp_path / "run.jsonl").read_text().splitlines())
        return any("base" in step for step in steps), certificates.check(result.certificate).checks["rate"].status

    assert rate(np.array([1.0, 2.0])) == (False, "passed")
    assert rate(np.logspace(0, 4, 12)) == (True, "not applicable")


def differences(n, order):
    return sparse.csr_array(np.diff(np.eye(n), order, axis=0))


def hinge():
    A = instances.huber(600).A
    margins = mx.Affine(A * np.sign(A @ np.sin(np.arange(600)) + np.cos(np.arange(2400)))[:, None] * -1, 1)
    kernel = kernels.Separable(kernels.Max(1), kernels.PositiveSum(2400))
    return mx.Problem(kernel, [mx.Quadratic(sparse.eye_array(600)), margins])


def isotonic():
    kernel = kernels.Separable(kernels.Max(1), kernels.Box([0] * 699, None))
    fit = mx.LeastSquares(sparse.eye_array(700), np.arange(700) / 100 + np.sin(np.arange(700) ** 2))
    return mx.Problem(kernel, [fit, mx.Affine(differences(700, 1))], start=np.arange(700.0))


SPARSE = {
    "lasso": lambda: instances.lasso(300, 2500, 10).problem(),
    "total variation": lambda: instances.total_variation(3000).problem(),
    "trend filter": lambda: instances.total_variation(700)._replace(D=differences(700, 2)).problem(),
    "Huber": lambda: instances.huber(700).problem(),
    "hinge": hinge,
    "isotonic": isotonic,
}


@pytest.mark.parametrize("name", SPARSE)
def test_a_large_sparse_problem_takes_few_steps(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_witnesses, "enclose", lambda *arguments, **options: {})  # This is about the steps.
    result = mx.solve(SPARSE[name](), certificate=tmp_path / "run.jsonl")
    assert (result.status, certificates.check(result.certificate).verdict) == ("converged", "verified")
    assert result.iterations <= 3


def test_total_variation_shrinks_a_step_by_its_closed_form():
    signal = np.repeat([0.0, 1.0], [400, 600])
    result = mx.solve(instances.Denoising(signal, differences(1000, 1), 20.0).problem())
    assert result.x == pytest.approx(np.repeat([20 / 400, 1 - 20 / 600], [400, 600]), abs=1e-12)


@pytest.mark.parametrize("iterations", [1, 200])
@pytest.mark.parametrize("pattern", ["tridiagonal", "banded", "grid", "random"])
def test_every_route_solves_a_definite_system(monkeypatch, pattern, iterations):
    monkeypatch.setattr(definite, "_ITERATIONS", iterations)
    offset = {"tridiagonal": 1, "banded": 3, "grid": 45}.get(pattern)
    A = sparse.eye_array(700) - sparse.eye_array(700, k=offset) if offset else instances.huber(700).A
    matrix, x = sparse.csr_array(A.T @ A + sparse.eye_array(700)), np.sin(np.arange(700))
    assert definite.solver(matrix)(matrix @ x) == pytest.approx(x, abs=1e-7)
