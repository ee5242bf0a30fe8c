"""Each kernel of the catalogue: its runs against CVXPY, and its two implementations against each other."""

import json
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.core.model.kernel import read_kernel
from certificates.precise import Number
from multiprox import kernels as K
from multiprox._model.exact_arrays import dense
from multiprox._solver.methods import METHODS
from multiprox._solver.subproblem import by_prox as _by_prox
from multiprox.kernels._twins import twin_of
from tests.catalogue import CATALOGUE, FINITE, SHAPES, Draft, fitted, instance

IDENTITY = mx.Affine(np.eye(3), np.zeros(3))


def solved(problem, folder, x0=None, **options):
    result = mx.solve(problem, x0, certificate=folder / "run.jsonl", **options)
    report = certificates.check(folder / "run.jsonl")
    assert (report.verdict, report.assumptions) == ("verified", []), (result.message, str(report))
    return result, report


def assert_encloses(result, report, optimum, accuracy=1e-9):
    assert result.status == "converged", result.message
    assert [report.lower, report.upper] == pytest.approx([optimum] * 2, rel=accuracy, abs=accuracy)
    assert report.upper - report.lower <= 1e-9 * max(1, abs(optimum))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", CATALOGUE)
def test_runs_verify_and_enclose_the_optimum_of_cvxpy(name, shape, tmp_path):
    problem, optimum = instance(name, shape, seed=0, n=5)
    assert_encloses(*solved(problem, tmp_path), optimum, 1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_checker_and_the_solver_mean_the_same_function(name):
    rng, m = np.random.default_rng(1), fitted(name, 6)
    kernel, meaning = CATALOGUE[name](m, rng)
    twin, rebuilt = twin_of(kernel), mx.Problem.from_record(mx.Problem(kernel, [IDENTITY] * (m // 3)).record()).kernel
    assert rebuilt.record() == json.loads(json.dumps(kernel.record()))
    for size, step in ((0.1, 1), (1, 0.3), (5, 2), (3, 40)):
        w, z = size * rng.normal(size=m), cp.Constant(size * rng.normal(size=m))
        if name in FINITE:
            assert kernel.value(z.value) == pytest.approx(meaning(z).value, abs=1e-13)
            assert float(twin.value(z.value).upper) == pytest.approx(meaning(z).value, abs=1e-13)
        else:
            assert float(twin.sdist(z.value).upper) == pytest.approx(kernel.sdist(z.value), abs=1e-13)
        u = kernel.prox(w, step)
        nu = twin.admit((w - u) / step)
        assert [float(t.upper) for t in nu] == pytest.approx((w - u) / step, abs=1e-13)
        assert abs(twin.value(u) + twin.conjugate(nu) - sum(a * b for a, b in zip(nu, u))) < 1e-12
        # Wherever a multiplier starts, Fenchel-Young holds for it once it is moved.
        wild = twin.admit(10 * w)
        for point in [u, *(kernel.prox(1e4 * v, 1) for v in (w, *np.eye(m), *-np.eye(m)))]:
            gap = twin.value(point) + twin.conjugate(wild) - sum(a * Number(b) for a, b in zip(wild, point))
            assert gap.upper >= (-1e-12 if name == "simplex" else 0)
        D = dense(kernel._derivative(w, step))
        differences = [(kernel.prox(w + h, step) - kernel.prox(w - h, step)) / 2e-6 for h in 1e-6 * np.eye(m)]
        assert (np.diag(D) if D.ndim == 1 else D) == pytest.approx(np.array(differences), abs=1e-6)


@pytest.mark.parametrize("name", CATALOGUE)
@pytest.mark.parametrize("key", ["y", "nu"])
def test_a_step_that_is_slightly_off_is_refuted(name, key, tmp_path):
    path = tmp_path / "run.jsonl"
    mx.solve(instance(name, "on variables", seed=0, n=5)[0], certificate=path, max_iter=1)
    header, step, _ = map(json.loads, path.read_text().splitlines())
    # Stationarity is kept, so that only the kernel can tell: y and the multiplier of its row move together.
    j = int(np.argmax(np.abs(step["nu"][2:]))) if key == "nu" else int(np.argmax(np.abs(step["y"])))
    move = 1e-2 if key == "y" else -1e-2
    step["y"][j] += move
    step["nu"][2 + j] -= move * step["claims"]["fejer"]["sigma"]
    path.write_text(f"{json.dumps(header)}\n{json.dumps(step)}\n")
    assert "subgradient" in {failure.check for failure in certificates.check(path).failures}


@pytest.mark.parametrize("name", ["group_norm", "ball", "simplex"])
def test_a_kernel_on_the_variables_takes_one_prox(name, monkeypatch):
    monkeypatch.delattr(_by_prox, "_System")
    assert mx.solve(instance(name, "on variables", seed=1)[0], max_iter=3).iterations == 3


def test_the_group_lasso_has_exact_zeros_and_a_bound_without_strong_convexity(tmp_path):
    rng, x = np.random.default_rng(2), cp.Variable(12)
    A, b = rng.normal(size=(7, 12)), rng.normal(size=7)
    kernel = K.Separable(K.WeightedSum([1]), K.GroupNorm([3] * 4, 2))
    result, report = solved(mx.Problem(kernel, [mx.LeastSquares(A, b), mx.Affine(np.eye(12), [0] * 12)]), tmp_path)
    cost = cp.sum_squares(A @ x - b) / 2 + 2 * sum(cp.norm(x[i : i + 3]) for i in range(0, 12, 3))
    assert_encloses(result, report, cp.Problem(cp.Minimize(cost)).solve(solver="CLARABEL"), 1e-7)
    assert list(result.x == 0) == list(abs(x.value) < 1e-6) != [False] * 12


@pytest.mark.parametrize(("rows", "size"), [(1, 1), (1e-7, 1), (1e7, 1), (1, 1e-6), (1e-4, 1e8)])
def test_least_norm_residuals_match_least_squares_at_any_scale(rows, size, tmp_path):
    rng = np.random.default_rng(3)
    A, b = rows * rng.normal(size=(12, 4)), rows * size * rng.normal(size=12)
    result, report = solved(mx.Problem(K.Norm2(12), [mx.Affine(A, -b)]), tmp_path)
    x = np.linalg.lstsq(A, b)[0]
    assert result.status == "converged"
    assert result.x == pytest.approx(x, rel=1e-10, abs=0)
    assert [report.lower, report.upper] == pytest.approx([np.linalg.norm(A @ x - b)] * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("kernel", [K.Norm2, K.NormInf, K.Huber, K.PositiveSum, K.PositiveNorm])
def test_a_residual_that_can_vanish_does(kernel, tmp_path):
    rng = np.random.default_rng(4)
    A = rng.normal(size=(8, 3)) @ rng.normal(size=(3, 5))
    assert_encloses(*solved(mx.Problem(kernel(8), [mx.Affine(A, A @ rng.normal(size=5))]), tmp_path), 0)


def test_an_infimum_that_is_not_attained_is_approached(tmp_path):
    assert_encloses(*solved(mx.Problem(K.LogSumExp(2), [mx.Affine([[1], [0]], [0, 0])]), tmp_path), 0, 1e-12)


@pytest.mark.parametrize("rows", [IDENTITY, mx.Affine([[1, 2, 0], [0, 1, 1], [3, 0, 1]], [0, 0, 0])])
def test_a_tiny_weight_keeps_its_multiplier_accurate(rows, tmp_path):
    kernel, target = K.Separable(K.WeightedSum([1]), K.Norm2(3, 1e-11)), np.array([3.0, -4, 12])
    result, _ = solved(mx.Problem(kernel, [mx.LeastSquares(np.eye(3), target), rows]), tmp_path)
    z = rows.A.floats @ target
    assert result.multipliers[1:] == pytest.approx(1e-11 * z / np.linalg.norm(z), rel=1e-3, abs=0)


def test_linear_programs_over_a_simplex_and_a_ball_have_their_closed_forms(tmp_path):
    cost = mx.Affine([3, -4, 12], 0)
    result, report = solved(mx.Problem(K.Separable(K.WeightedSum([1]), K.Simplex(3)), [cost, IDENTITY]), tmp_path)
    assert list(result.x) == [0, 1, 0]
    assert_encloses(result, report, -4)
    ball = K.Ball(3, "0.1", ["0.1", 0, 0])
    result, report = solved(mx.Problem(K.Separable(K.WeightedSum([1]), ball), [cost, IDENTITY]), tmp_path)
    assert report.lower <= -1 <= report.upper
    assert_encloses(result, report, -1)
    assert report.checks["multiplier-bound"].status == "passed"
    assert (Fraction(result.x[0]) - Fraction("0.1")) ** 2 + sum(Fraction(t) ** 2 for t in result.x[1:]) <= Fraction(
        "0.01"
    )


def test_one_last_place_outside_a_ball_is_refuted(tmp_path):
    path = tmp_path / "run.jsonl"
    mx.solve(
        mx.Problem(K.Separable(K.WeightedSum([1]), K.Ball(3)), [mx.Affine([-1, 0, 0]), IDENTITY]), certificate=path
    )
    header, step = map(json.loads, path.read_text().splitlines()[:2])
    for y, failures in (([1, 0, 0], set()), ([1, 1e-60, 0], {"feasibility"})):
        path.write_text(f"{json.dumps(header)}\n{json.dumps(step | {'y': y})}\n")
        assert {failure.check for failure in certificates.check(path).failures} == failures


@pytest.mark.parametrize("kernel", [K.Ball(3), K.Simplex(3)])
def test_a_set_out_of_reach_is_proved_infeasible(kernel, tmp_path):
    problem = mx.Problem(K.Separable(kernel, K.Box(2, None)), [IDENTITY, mx.Affine([1, 0.5, 1])])
    result, report = solved(problem, tmp_path)
    assert (result.status, report.lower) == ("infeasible", np.inf)


def test_a_cost_steeper_than_the_norm_is_proved_unbounded(tmp_path):
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), K.Norm2(3)), [mx.Affine([1, 1, 0]), IDENTITY])
    result, report = solved(problem, tmp_path)
    assert (result.status, report.upper) == ("unbounded", -np.inf)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_a_general_kernel(method, tmp_path):
    problem, optimum = instance("log_sum_exp", "curved", seed=1, n=3)
    assert_encloses(*solved(problem, tmp_path, method=method), optimum, 1e-6)


def test_a_large_sparse_model_takes_the_same_route(tmp_path):
    draft = Draft(30, 5, lambda kernel: kernel)
    draft.named("huber", draft.affine(600))
    draft.named("group_norm", draft.identity())
    optimum = cp.Problem(cp.Minimize(draft.cost)).solve(solver="CLARABEL")
    assert_encloses(*solved(mx.Problem(K.Separable(*draft.kernels), draft.components), tmp_path), optimum, 1e-6)


@pytest.mark.parametrize(
    ("make", "block", "message"),
    [
        (lambda: K.Norm2(2, -1), {"type": "norm2", "weight": -1}, "positive"),
        (lambda: K.Huber(2, 0), {"type": "huber", "delta": 0, "weight": 1}, "positive"),
        (lambda: K.PositiveSum(2, [1, -1]), {"type": "positive_sum", "weights": [1, -1]}, "positive"),
        (lambda: K.Ball(2, -1), {"type": "ball", "radius": -1, "center": 0}, "positive"),
        (lambda: K.SumLargest(2, 3), {"type": "sum_largest", "k": 3, "weight": 1}, "k is"),
        (lambda: K.GroupNorm([[0, 1]]), {"type": "group_norm", "sizes": [1], "weights": 1}, "sizes"),
    ],
)
def test_parameters_that_make_no_convex_kernel_are_refused_on_both_sides(make, block, message):
    with pytest.raises(mx.InputError, match=message):
        make()
    with pytest.raises(certificates.Unreadable, match=message):
        read_kernel([block | {"dim": 2}], 2)
