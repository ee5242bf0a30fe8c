"""Starts, statuses, callbacks and results."""

import json
import math

import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox import kernels as K
from tests.numerics.hard_instances import planted

DISC = mx.Quadratic(2 * np.eye(2), 0, -1)
BOWL = mx.Problem(K.WeightedSum([1]), [mx.Quadratic(np.diag([1.0, 30.0]), [1, 1])])


def constrained(objective, *constraints, **options):
    kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(len(constraints)))
    return mx.Problem(kernel, [objective, *constraints], **options)


@pytest.fixture
def run(tmp_path):
    def solve_and_check(problem, x0=None, **options):
        path = tmp_path / "run.jsonl"
        result = mx.solve(problem, x0, certificate=path, **options)
        return result, certificates.check(path), json.loads(path.read_text().splitlines()[0])

    return solve_and_check


@pytest.mark.parametrize("x0", [None, [0.3, 0.1], [1, 0], [0.6, 0.8], [-1e6, 1e6]])
def test_any_start_leads_to_a_verified_run_with_a_slater_point(run, x0):
    result, report, header = run(constrained(mx.Affine([1, 1]), DISC, mx.Affine([0, -1])), x0)
    assert (result.status, report.verdict) == ("converged", "verified")
    assert result.value == pytest.approx(-1, abs=1e-9)
    assert np.hypot(*header["slater"]) < 1 and header["slater"][1] > 0
    if x0 and np.hypot(*x0) <= 1:
        assert header["start"] == pytest.approx(x0, abs=1e-12)


def test_a_start_is_found_however_the_variables_are_scaled():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(12, 10)) * np.geomspace(1e-5, 1e5, 10)
    centre = rng.normal(size=10) / np.geomspace(1e-5, 1e5, 10)
    kernel = K.Separable(K.WeightedSum([1]), K.Box(None, 0.01))
    problem = mx.Problem(kernel, [mx.Affine(A[0]), mx.LeastSquares(A, A @ centre)])
    x = mx.solve(problem, max_iter=1).x
    assert np.sum((A @ (x - centre)) ** 2) / 2 <= 0.01


def test_opposite_inequalities_are_declared_pinched(run):
    sides = mx.Affine(["0.1", "0.3"], "-0.7"), mx.Affine(["-0.3", "-0.9"], "2.1")
    result, report, header = run(constrained(mx.Quadratic(np.eye(2)), *sides))
    assert report.verdict == "verified" and "slater" not in header and all(header["pinched"][1:])
    assert result.x == pytest.approx([0.7, 2.1])


@pytest.mark.parametrize("constraints", [(DISC, mx.Affine([1, 1], 2)), (mx.Affine([1, 1], 1), mx.Affine([-1, -1], 1))])
def test_an_infeasible_problem_is_proved_so(run, constraints):
    result, report, _ = run(constrained(mx.Affine([1, 0]), *constraints))
    assert (result.status, result.x, report.verdict) == ("infeasible", None, "verified")
    assert (result.multipliers[1:] > 0).all()


@pytest.mark.parametrize("objective", [mx.Affine([1, 0]), mx.Quadratic(np.diag([0.0, 1.0]), [1, 0])])
@pytest.mark.parametrize("method", ["adaptive", "multiprox"])
def test_an_unbounded_problem_is_proved_so(run, objective, method):
    result, report, _ = run(constrained(objective, mx.Affine([1, 1])), method=method, max_iter=40)
    assert (result.status, report.verdict) == ("unbounded", "verified")


def test_a_fall_slower_than_any_ray_is_diverging():
    problem = mx.parse_problem(minimize="-log(x)", subject_to=["x >= 1"])
    assert mx.solve(problem).status == "diverging"


def test_a_constraint_with_no_interior_is_not_called_infeasible():
    result = mx.solve(constrained(mx.Affine([1.0]), mx.Quadratic([[2]], [-2], 1)), [3])
    assert result.status == "no_start" and "strictly" in result.message


def test_a_constant_that_is_too_small_is_refuted_with_its_step(run):
    result, report, _ = run(BOWL, [1, 1], method="multiprox", lipschitz=2)
    assert (result.status, result.iterations, report.verdict) == ("error", 1, "refuted")
    assert "majorization" in [failure.check for failure in report.failures]


def test_a_start_at_the_minimizer_still_takes_a_step(run):
    result, report, _ = run(mx.Problem(K.Max(1), [mx.Quadratic(np.eye(2))]))
    assert (result.status, result.iterations, report.verdict) == ("converged", 1, "verified")


def test_overflow_and_leaving_the_domain_are_backtracks(run):
    f = mx.Function(lambda x: math.exp(x[0]) - math.log(x[0]), lambda x: [math.exp(x[0]) - 1 / x[0]], n=1)
    result, report, _ = run(mx.Problem(K.Max(1), [f]), [5], lipschitz=1e-6)
    assert (result.status, report.verdict) == ("converged", "verified") and report.assumptions
    assert result.x[0] == pytest.approx(0.5671432904, abs=1e-6)  # The omega constant: x exp(x) = 1.


def test_a_callback_sees_every_step_and_can_stop_the_run(run):
    seen = []
    result, report, _ = run(BOWL, [1, 1], callback=lambda step, x: seen.append(step) or step.k == 3)
    assert (result.status, result.iterations, report.verdict) == ("stopped", 3, "verified")
    assert tuple(seen) == result.history and seen[0].value > seen[1].value > seen[2].value == result.value


def test_steps_are_on_disk_as_soon_as_they_are_made(tmp_path):
    path, counts = tmp_path / "run.jsonl", []
    mx.solve(BOWL, certificate=path, max_iter=2, callback=lambda *_: counts.append(path.read_text().count("\n")))
    assert counts == [2, 3]


def test_runs_repeat_exactly_with_or_without_a_certificate(tmp_path):
    problem, path = constrained(BOWL.components[0], DISC), tmp_path / "run.jsonl.gz"
    first, saved = mx.solve(problem, [3, 3], certificate=path), path.read_bytes()
    assert mx.solve(problem, [3, 3]).history == first.history
    mx.solve(problem, [3, 3], certificate=path)
    assert path.read_bytes() == saved


def test_a_multiplier_is_the_gain_from_raising_its_bound():
    def best(bound):
        disc = mx.Quadratic(2 * np.eye(2), 0, -bound)
        return mx.solve(constrained(mx.Affine([-3, -4]), disc, labels=[None, "disc"], sense="maximize"))

    assert best(1).value == pytest.approx(5)
    assert best(1).multipliers_by_label == {"disc": pytest.approx((best(1.001).value - 5) / 0.001, rel=1e-3)}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "newton"}, "choose from automatic, adaptive"),
        ({"tol": math.nan}, "tol must be"),
        ({"max_iter": 0}, "max_iter must be"),
        ({"x0": [1, 2, 3]}, "x0 has 3 entries"),
        ({"x0": [1, math.nan]}, "entry 1 is nan"),
        ({"lipschitz": -1}, "must be nonnegative"),
        ({"lipschitz": [1, 2]}, "lipschitz has 2 entries"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises(mx.InputError, match=words):
        mx.solve(BOWL, **options)


@pytest.mark.parametrize("seed", [1101, 1139])
def test_a_subproblems_rounding_stays_out_of_the_multipliers_and_does_not_raise_the_value(seed, tmp_path):
    instance = planted(seed)
    mx.solve(instance.problem, instance.x0, certificate=tmp_path / "run.jsonl")
    assert certificates.check(tmp_path / "run.jsonl").verdict == "verified"


@pytest.mark.parametrize("least", [0, 1])
@pytest.mark.parametrize("unit", ["1e-12", "1", "1e12"])
def test_converged_is_relative_to_the_optimum_in_any_unit_and_an_optimum_of_0_converges(unit, least, tmp_path):
    problem = mx.parse_problem(minimize=f"{unit} * ((x - 1)^2 + 30 * (y - x)^2 + {least})")
    result = mx.solve(problem, [1e6, -1e6], certificate=tmp_path / "run.jsonl")
    report = certificates.check(tmp_path / "run.jsonl")
    assert (result.status, report.verdict, report.caveat) == ("converged", "verified", None)
    assert not least or result.value == pytest.approx(float(unit), rel=1e-8, abs=0)


def test_a_run_whose_lower_bound_is_too_far_does_not_claim_convergence(tmp_path, monkeypatch):
    problem = mx.parse_problem(minimize="(x - 1)^2 + 1")
    monkeypatch.setattr("multiprox._witnesses.enclose", lambda *_, **__: {"lower": {"bound": 0.5}})
    result = mx.solve(problem, [5], certificate=tmp_path / "run.jsonl")
    assert result.status == "stalled" and "at most 0.5" in result.message
