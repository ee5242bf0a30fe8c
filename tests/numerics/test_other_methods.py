"""`pgnm`, `apgnm` and `accelerated`: they follow their definitions, and the checker holds each to its promises."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import certificates
import multiprox as mx
from multiprox import kernels
from multiprox.strategies import instances
from tests.effort import examples
from tests.handmade import write
from tests.runs import hidden, judged, solved

SMALL = mx.random_minimax(4, 3, seed=1)
BOWL = mx.Problem(kernels.WeightedSum([1]), [mx.Quadratic(np.diag([1.0, 0.05]))], start=[1, 1])


def iterates(problem, method, steps, **options):
    points = []
    mx.solve(problem, method=method, tol=0, callback=lambda i, x: points.append(x) or i.k == steps, **options)
    return points


def failed(folder, records):
    report = certificates.check(write(folder / "forged.jsonl", records))
    assert report.verdict == "refuted"
    return {(failure.step, failure.check) for failure in report.failures}


def test_pgnm_on_a_maximum_is_multiprox_with_the_largest_constant_everywhere():
    largest = max(f.lipschitz for f in SMALL.curved.values())
    expected = iterates(SMALL, "multiprox", 8, lipschitz=[largest] * 3)
    np.testing.assert_allclose(iterates(SMALL, "pgnm", 8), expected, atol=1e-12)


def test_apgnm_is_the_method_with_two_subproblems_per_step():
    import cvxpy as cp

    problem = mx.random_minimax(4, 3, seed=1, deviation=30)
    mu, u, x = max(f.lipschitz for f in problem.curved.values()), cp.Variable(4), np.zeros(4)

    def argmin(objective):
        cp.Problem(cp.Minimize(objective)).solve("CLARABEL")
        return u.value

    v = x
    for k, found in enumerate(iterates(problem, "apgnm", 6), 1):
        a = 2 / (k + 1)
        z = a * v + (1 - a) * x
        F, J = problem.evaluate(z)
        x = argmin(cp.max(F + J @ (u - z)) + mu / 2 * cp.sum_squares(u - z))
        v = argmin(cp.max(F + a * J @ (u - v)) / a + mu * a / 2 * cp.sum_squares(u - v))
        np.testing.assert_allclose(found, x, atol=1e-4)


@pytest.mark.parametrize("method", ["pgnm", "apgnm", "accelerated"])
@pytest.mark.parametrize(
    "kernel",
    [kernels.Max(3), kernels.WeightedSum([1, 2, 3]), kernels.LogSumExp(3), kernels.SumLargest(3, 2)],
    ids=lambda kernel: type(kernel).__name__,
)
def test_a_finite_lipschitz_kernel_is_minimized_and_verified(tmp_path, tally, kernel, method):
    rows = [mx.Quadratic(np.diag(d), b) for d, b in (([1, 2], [1, 0]), ([2, 1], [-1, 1]), ([2, 2], [0, -3]))]
    end = solved(tmp_path, mx.Problem(kernel, rows, start=[2, 3]), method, tol=1e-7)[-1]["end"]
    report = judged(tmp_path, tally)
    assert (end["status"], report.verdict) == ("converged", "verified"), report
    assert end["value"] - report.lower <= 1e-6


@pytest.mark.parametrize("start", [[0, 0], [2, 3]], ids=["there", "afar"])
@pytest.mark.parametrize("method", ["adaptive", "accelerated", "multiprox", "pgnm"])
@pytest.mark.parametrize("kernel", [kernels.SumLargest(3, 2), kernels.Norm2(3)], ids=["SumLargest", "Norm2"])
def test_a_minimizer_at_a_kink_in_the_origin_is_reached_and_verified(tmp_path, tally, kernel, method, start):
    rows = [mx.Quadratic(np.diag([1, 2]), [0.05, -0.05]), mx.Affine([[1, 0], [-1, 1], [0, -3]])]
    end = solved(tmp_path, mx.Problem(kernels.Separable(kernels.Max(1), kernel), rows, start=start), method)[-1]["end"]
    assert (end["status"], judged(tmp_path, tally).verdict) == ("converged", "verified")
    assert abs(end["value"]) <= 1e-9


def test_a_run_that_rounding_stops_at_the_optimum_has_converged(tmp_path, tally):
    """Only the second piece is active, so its gradient is all rounding there. The minimizer is (51, 74)/328."""
    rows = [mx.Quadratic(np.eye(3), 0, -2), mx.Quadratic([[28, -6, 0], [-6, 13, 0], [0, 0, 3]], [-3, -2, 0], 1)]
    problem = mx.Problem(kernels.SumLargest(2, 1), rows)
    assert solved(tmp_path, problem, "adaptive")[-1]["end"]["status"] == mx.solve(problem).status == "converged"
    assert judged(tmp_path, tally).lower == pytest.approx(355 / 656, rel=1e-12)


@pytest.mark.parametrize("start", [1e-9, 1e-20, 1e-60])
def test_no_step_has_a_multiplier_that_the_prox_lost_in_rounding(tmp_path, tally, start):
    solved(
        tmp_path, mx.Problem(kernels.Huber(3), [mx.Affine([[1, 0], [-1, 1], [0, -3]])], start=[start, 0]), "adaptive"
    )
    assert judged(tmp_path, tally).verdict != "refuted"


@pytest.mark.parametrize("method", ["pgnm", "apgnm"])
def test_gauss_newton_takes_affine_constraints_but_no_curved_ones(tmp_path, tally, method):
    kernel, objective = kernels.Separable(kernels.Max(1), kernels.NonPositive(1)), mx.Quadratic(np.diag([1, 2]))
    end = solved(tmp_path, mx.Problem(kernel, [objective, mx.Affine([-1, -1], 3)], start=[9, 0]), method)[-1]["end"]
    assert judged(tmp_path, tally).verdict == "verified"
    assert end["value"] == pytest.approx(3)
    with pytest.raises(mx.InputError, match="finite Lipschitz kernel.*row 1"):
        mx.solve(mx.Problem(kernel, [objective, mx.Quadratic(np.eye(2), 0, -1)]), method=method)


def test_apgnm_may_rise_so_descent_and_the_rates_do_not_apply(tmp_path, tally):
    values = [line["claims"]["value"] for line in solved(tmp_path, BOWL, "apgnm", max_iter=25)[1:-1]]
    report = judged(tmp_path, tally)
    assert np.diff(values).max() > 1e-6
    assert report.verdict == "verified"
    assert [report.checks[name].status for name in ("descent", "rate", "fejer")] == ["not applicable"] * 2 + ["passed"]


def test_a_rising_run_cannot_pass_as_accelerated(tmp_path):
    records = solved(tmp_path, BOWL, "apgnm", max_iter=25)
    records[0]["method"] = {"name": "accelerated"}
    assert {check for _, check in failed(tmp_path, records)} == {"descent"}


@pytest.mark.parametrize("method", ["pgnm", "apgnm"])
def test_too_small_a_constant_is_refuted(tmp_path, method):
    records = solved(tmp_path, BOWL, method, lipschitz=0.9)
    assert records[-1]["end"]["status"] == "error"
    assert (1, "majorization") in failed(tmp_path, records)


@pytest.mark.parametrize(
    ("method", "declared", "step"),
    [
        ("pgnm", {"name": "pgnm", "mu": 3.0}, 1),
        ("pgnm", {"name": "multiprox", "lipschitz": [0.0]}, 1),
        ("multiprox", {"name": "pgnm", "mu": 0.0}, 1),
        ("pgnm", {"name": "apgnm", "mu": 2.0}, 3),
        ("apgnm", {"name": "pgnm", "mu": 2.0}, 3),
    ],
)
def test_valid_steps_of_another_method_break_the_chain(tmp_path, method, declared, step):
    records = solved(tmp_path, BOWL, method, lipschitz=2, max_iter=4)
    records[0]["method"] = declared
    assert min(k for k, check in failed(tmp_path, records) if check == "chain") == step


def test_a_base_point_off_the_schedule_breaks_the_chain(tmp_path):
    records = solved(tmp_path, BOWL, "apgnm", max_iter=4)
    records[4]["base"][1] *= 1 + 1e-10
    assert (4, "chain") in failed(tmp_path, records)


def test_a_negative_or_altered_proximal_term_is_refuted(tmp_path):
    honest = solved(tmp_path, BOWL, "multiprox", lipschitz=2, max_iter=1)
    honest[0]["method"] = {"name": "adaptive"}
    for change, check in (({"mu": -1.0, "alpha": [3.0]}, "majorization"), ({"mu": 1e-3}, "stationarity")):
        records = deepcopy(honest)
        records[1] |= change
        assert (1, check) in failed(tmp_path, records)


def test_the_sharper_multiplier_bound_is_checked_with_a_proximal_term(tmp_path):
    kernel = kernels.Separable(kernels.Max(1), kernels.NonPositive(1))
    problem = mx.Problem(kernel, [mx.Quadratic([[1]], -3), mx.Affine([1], -1)], start=[0])
    records = solved(tmp_path, problem, "pgnm", max_iter=1)
    assert certificates.check(tmp_path / "honest.jsonl").checks["multiplier-bound"].status == "passed"
    records[1]["nu"][1] *= 100
    assert (1, "multiplier-bound") in failed(tmp_path, records)


@settings(max_examples=examples(12))
@given(instance=instances(), callables=st.booleans())
def test_an_accelerated_run_is_never_refuted(tmp_path, tally, instance, callables):
    assume(instance.problem.curved)
    solved(tmp_path, hidden(instance.problem) if callables else instance.problem, "accelerated", max_iter=25)
    report = judged(tmp_path, tally)
    assert report.verdict != "refuted", report
    assert report.lower is None or callables or report.lower <= instance.optimum


def test_accelerated_keeps_its_base_points_where_the_formulas_are_convex(tmp_path, tally):
    problem = mx.parse_problem(
        minimize="x^3 + y*log(y) + 0.01*(x + y - z)^2 + 0.001*z^2",
        subject_to=["x >= 0", "y >= 1e-9"],
        start={"x": 9, "y": 50, "z": -40},
    )
    records = solved(tmp_path, problem, "accelerated")
    bases = np.array([line["base"] for line in records if "base" in line])
    assert bases[:, problem.names.index("x")].min() >= 0
    assert (records[-1]["end"]["status"], judged(tmp_path, tally).verdict) == ("converged", "verified")


def test_accelerated_ends_an_ill_conditioned_quadratic_like_conjugate_gradients():
    problem = mx.Problem(kernels.Max(1), [mx.Quadratic(np.diag(np.logspace(0, 5, 6)))], start=np.ones(6))
    assert abs(iterates(problem, "accelerated", 16)[-1]).max() < 1e-6


@pytest.mark.parametrize("condition", [10, 1000])
def test_accelerated_needs_the_fewest_steps_and_evaluations_on_the_papers_problem(monkeypatch, condition):
    problem, evaluate, calls = mx.random_minimax(condition=condition), mx.Problem.evaluate, []
    best = mx.solve(problem, method="accelerated", tol=1e-12).value
    monkeypatch.setattr(mx.Problem, "evaluate", lambda self, x: calls.append(x) or evaluate(self, x))

    def cost(method):
        calls.clear()
        result = mx.solve(
            problem, method=method, tol=0, callback=lambda i, x: i.value - best <= 1e-8 * (100 - best) or i.k > 150
        )
        return np.array([result.iterations, len(calls)])

    assert (cost("accelerated") < np.minimum(cost("adaptive"), cost("multiprox"))).all()


@pytest.mark.parametrize("kernel", [kernels.Ball(3), kernels.Simplex(3)], ids=["ball", "simplex"])
def test_accelerated_steps_from_outside_a_set_are_verified(tmp_path, tally, kernel):
    rows = [mx.Quadratic(np.diag([1, 30, 100]), [-2, -9, -10]), mx.Affine(np.eye(3), 0)]
    problem = mx.Problem(kernels.Separable(kernels.Max(1), kernel), rows, start=[0.1, 0.1, 0.8])
    records = solved(tmp_path, problem, "accelerated")
    assert any("base" in line for line in records)
    assert (records[-1]["end"]["status"], judged(tmp_path, tally).verdict) == ("converged", "verified")


def test_accelerated_finishes_an_ill_conditioned_program(tmp_path, tally, shared):
    end = solved(tmp_path, mx.read_problem(next(shared.glob("qps/QISRAEL.*"))), "accelerated", max_iter=150)[-1]["end"]
    assert (end["status"], judged(tmp_path, tally).verdict) == ("converged", "verified")
    assert end["value"] == pytest.approx(2.5347838e7, rel=1e-7)
