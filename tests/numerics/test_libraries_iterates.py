"""Real runs of public libraries on a lasso, audited from their iterates alone."""

from importlib.metadata import version

import numpy as np
import pytest

import multiprox as mx
from multiprox import kernels as K

RNG = np.random.default_rng(0)
A, B, START, STEPS = RNG.normal(size=(12, 5)), RNG.normal(size=12), np.ones(5), 14
L = np.linalg.norm(A, 2) ** 2
LASSO = mx.Problem(K.Separable(K.WeightedSum([1]), K.L1(5)), [mx.LeastSquares(A, B), mx.Affine(np.eye(5))])


def pyproximal_run(**options):
    pp, pylops = pytest.importorskip("pyproximal"), pytest.importorskip("pylops")
    points, f = [START], pp.L2(Op=pylops.MatrixMult(A), b=B)
    pp.optimization.primal.ProximalGradient(
        f, pp.L1(), START.copy(), niter=STEPS, callback=lambda x: points.append(x.copy()), **options
    )
    return points


def modopt_run(**options):
    pytest.importorskip("modopt")
    from modopt.opt import algorithms, gradient, linear, proximity

    slope = gradient.GradBasic(B, lambda x: A @ x, lambda r: A.T @ r, verbose=False)
    prox = proximity.SparseThreshold(linear.Identity(), 1.0)
    solver = algorithms.ForwardBackward(
        START.copy(), slope, prox, cost=None, beta_param=1 / L, auto_iterate=False, progress=False, **options
    )
    points = [START]
    for _ in range(STEPS):
        solver._update()
        points.append(solver._x_new.copy())
    return points


@pytest.mark.parametrize(
    "run, options, method, words",
    [
        (pyproximal_run, {"tau": 1 / L}, "proximal-gradient", "inside"),
        (pyproximal_run, {"tau": None}, "proximal-gradient", "inside"),
        (pyproximal_run, {"tau": 1 / L, "acceleration": "fista"}, "fista", "Nesterov"),
        (pyproximal_run, {"tau": 1 / L, "acceleration": "vandenberghe"}, "fista", "j/(j + 3)"),
        (modopt_run, {"lambda_update": None}, "proximal-gradient", "inside"),
        (modopt_run, {"p_lazy": 0.5}, "fista", "Nesterov"),
    ],
)
def test_a_librarys_run_is_verified(run, options, method, words):
    report = mx.audit_iterates(LASSO, run(**options), method=method)
    assert report.verdict == "verified" and words in str(report), str(report)


@pytest.mark.parametrize(
    "options, momentum", [({}, (5**0.5 / 2) / (1 + (4 * (1 + 5**0.5 / 2) ** 2 + 1) ** 0.5 / 2)), ({"a_cd": 4}, -1 / 4)]
)
def test_modopts_momentum_is_not_that_of_the_papers(options, momentum):
    """It has t' = 1 + √(1 + 4t²)/2 for (1 + √(1 + 4t²))/2, and starts Chambolle and Dossal's t at (a − 1)/a."""
    points = modopt_run(**options)
    if version("modopt") != "1.7.2":
        pytest.skip("the finding is about ModOpt 1.7.2")
    report = mx.audit_iterates(LASSO, points, method="fista")
    assert (
        report.failures[0].step == 4 and f"iteration 4 would be right with a momentum of {momentum:.4g}" in report.notes
    )
