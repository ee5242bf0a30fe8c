"""Components and kernels compute what they say, keep exact data, and refuse what is wrong."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import multiprox as mx
from multiprox import kernels as K
from multiprox._model.exact_arrays import Triplets, dense

A = np.random.default_rng(0).normal(size=(5, 3))
COMPONENTS = [
    lambda M: mx.Quadratic(M.T @ M + sparse.csr_array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]]), [1, 2, 3], 4),
    lambda M: mx.LeastSquares(M, np.arange(5)),
    lambda M: mx.Logistic(M, [1, -1, 1, 1, -1]),
    lambda M: mx.LogSumExp(M, np.arange(5)),
]
KERNELS = [K.WeightedSum([1, -2, 0]), K.Max(3), K.L1(3, [1, 0, 2]), K.Box([0, None, 1], [1, 2, 1])]


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
@pytest.mark.parametrize("make", COMPONENTS)
def test_derivatives_match_differences_and_lipschitz_bounds_the_hessian(make, matrix):
    f, x, h = make(matrix(A)), np.array([0.3, -0.2, 0.5]), 1e-6
    pairs = [(f.evaluate(x + move), f.evaluate(x - move)) for move in h * np.eye(3)]
    hessian = dense(f.hessian(x))
    assert f.evaluate(x)[1] == pytest.approx([(up[0] - down[0]) / (2 * h) for up, down in pairs], abs=1e-7)
    assert hessian == pytest.approx(np.array([(up[1] - down[1]) / (2 * h) for up, down in pairs]), abs=1e-7)
    assert np.linalg.norm(hessian, 2) <= f.lipschitz


@pytest.mark.parametrize("kernel", [*KERNELS, K.Separable(*KERNELS)])
def test_fenchel_young_is_an_equality_at_a_prox(kernel):
    for z in np.random.default_rng(0).integers(-12, 12, (20, kernel.dim)) * 0.75:
        p = kernel.prox(z, 1.5)
        nu = (z - p) / 1.5
        assert kernel.value(p) + kernel.conjugate(nu) == pytest.approx(nu @ p, abs=1e-12)


def test_sdist_is_the_signed_distance_to_the_boundary():
    kernel = K.Separable(K.NonPositive(1), K.Max(1), K.Box(-2, 2))
    assert kernel.sdist(np.array([-5.0, 9, 1])) == 1
    assert kernel.sdist(np.array([3.0, 9, -6])) == -5


def test_exact_data_survive_a_round_trip_through_the_record():
    block = mx.Affine(Triplets((2, 2), [1, 0, 1], [0, 1, 0], [Fraction(1, 10), 2**60 + 1, "0.2"]), [0.1, "0.1"])
    kernel = K.Separable(K.WeightedSum(["1/3"]), K.Box([None, "0.1"], 1))
    record = mx.Problem(kernel, [mx.Quadratic(np.eye(2), c="0.7"), block], names=["a", "b"]).record()
    assert record["components"][1]["A"]["values"] == [str(2**60 + 1), "3/10"]
    assert record["components"][1]["c"] == [0.1, "1/10"]
    assert mx.Problem.from_record(json.loads(json.dumps(record))).record() == record


def test_building_a_problem_computes_no_eigenvalues(monkeypatch):
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert mx.Problem(K.Max(1), [mx.Quadratic(np.eye(3))]).n == 3


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: mx.Problem(K.L1(1), [mx.Quadratic(np.eye(2))]), "L1 is not nondecreasing in row 0"),
        (lambda: mx.Problem(K.Zero(1), [mx.LogSumExp(A)]), "Zero is not nondecreasing"),
        (lambda: mx.Problem(K.Max(1), [mx.Quadratic([[1, 2], [2, 1]])]), "not positive semidefinite"),
        (lambda: mx.Problem(K.Max(2), [mx.Affine([1, 2])]), "takes 2 rows"),
        (lambda: mx.Problem(K.Max(2), [mx.Affine([1, 2]), mx.Affine([1])]), "component 1 has 1 variables"),
        (lambda: mx.Problem(K.Max(1), [mx.Affine([1, 2])], names=["a", "a"]), "2 distinct"),
        (lambda: mx.Affine([1, np.nan]), "entry 1 is nan"),
        (lambda: mx.Affine(A, [1, 2]), "c has 2 entries, but needs 5"),
        (lambda: mx.Affine([[1, 2], [3]]), "different lengths"),
        (lambda: mx.Affine([1j]), "not a real number"),
        (lambda: mx.Quadratic(A), "must be square"),
        (lambda: mx.Logistic(A, [0, 1, 0, 1, 1]), "-1 or 1"),
        (lambda: K.Box(0.1, "0.1"), "above its upper bound"),
        (lambda: K.L1(2, -1), "negative weight"),
    ],
)
def test_bad_models_are_refused_by_name(build, words):
    with pytest.raises(mx.InputError, match=words):
        build()
