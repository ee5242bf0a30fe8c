"""Duals are verified if they prove the optimum, and refuted only with a proof that they cannot."""

import json
import math

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx

# The optimum is 2.8 at (1.6, 1.2), with the prices 0.4, 0.2 and 0.
PLAN = mx.parse_problem(maximize="a + b", subject_to=["a + 2*b <= 4", "3*a + b <= 6", "a - b <= 5"])
# The optimum is 2 at (1, 1), with the price 2.
BOWL = mx.parse_problem(minimize="x^2 + y^2", subject_to=["x + y >= 2"])


def audit(prices, **options):
    return mx.audit(PLAN, {"x": [1.6, 1.2], "duals": prices}, **options)


@pytest.mark.parametrize("duals", [[0.4, 0.2, 0], [-0.4, -0.2, 0], [0.4 + 1e-9, 0.2, 1e-10], {"a + 2*b <= 4": 0.4}])
def test_right_duals_are_verified_in_any_convention(duals):
    assert audit(duals).duals == "verified"


@pytest.mark.parametrize(
    "duals, row",
    [
        ([40, 20, 0], "a + 2*b <= 4"),
        ([0.4, 0.201, 0], "3*a + b <= 6"),
        ([0.4, -0.2, 0], "3*a + b <= 6"),
        ([0.4, 0.2, 0.1], "a - b <= 5"),
        ([2 / 3, 0, 1 / 3], "3*a + b <= 6"),  # they prove 13/3, which is a bound but not the optimum
        ([0, 0, 0], "a + 2*b <= 4"),
    ],
)
def test_wrong_duals_are_refuted_with_the_row_and_count_only_if_asked(duals, row):
    report, strict = audit(duals), audit(duals, duals=True)
    assert (report.verdict, report.duals, strict.verdict) == ("verified", "refuted", "refuted")
    assert "Duals: refuted" in str(report) and row in strict.failures[0].message


def test_with_curvature_a_dual_is_as_good_as_the_bound_that_it_proves():
    """The dual λ proves 2λ − λ²/2."""
    verdicts = [mx.audit(BOWL, {"x": [1, 1], "duals": [price]}).duals for price in (2, 2.001, 2.01, 200)]
    assert verdicts == ["verified", "verified", "refuted", "refuted"]


def test_right_duals_are_verified_beside_a_wrong_point():
    report = mx.audit(PLAN, {"x": [1, 1], "duals": [0.4, 0.2, 0]})
    assert (report.verdict, report.duals) == ("refuted", "verified")


def test_duals_that_are_asked_for_and_missing_leave_the_verdict_undecided():
    assert (mx.audit(PLAN, [1.6, 1.2]).duals, mx.audit(PLAN, [1.6, 1.2], duals=True).verdict) == (None, "undecided")


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e6, 1e12])
def test_neither_units_nor_a_costly_idle_variable_verify_wrong_duals(scale):
    rows = ["a + 2*b <= 4", "3*a + b <= 6", "z >= 0"]
    small = mx.parse_problem(maximize=f"{scale}*(a + b - z)", subject_to=rows)
    beside = mx.parse_problem(maximize=f"a + b - {scale}*z", subject_to=rows)
    for problem, unit in ((small, scale), (beside, 1)):
        right, wrong = (
            mx.audit(problem, {"x": [1.6, 1.2, 0], "duals": [0.4 * unit * t, 0.2 * unit, -scale]}) for t in (1, 1.01)
        )
        assert right.duals == "verified" and wrong.duals != "verified"


@pytest.mark.parametrize(
    "change, verdict",
    [
        (lambda answer, end: end.pop("duals"), "undecided"),
        (lambda answer, end: end.update(duals={"lower": end["lower"]}), "undecided"),
        (lambda answer, end: end.update(duals={"lower": end["lower"] | {"nu": [1, 0.5, 0.2, 0]}}), "undecided"),
        (lambda answer, end: answer["duals"].update(values=[0.4, 0.2, 0]), "verified"),
        (lambda answer, end: answer["duals"].update(values=[0.4, None, 0]), "refuted"),
        (lambda answer, end: None, "refuted"),
    ],
)
def test_the_verdict_on_duals_rests_on_witnesses(change, verdict, tmp_path):
    audit([0.5, 0.2, 0], certificate=(file := tmp_path / "a.jsonl"))
    first, last = map(json.loads, file.read_text().splitlines())
    change(first["answer"], last["end"])
    file.write_text(f"{json.dumps(first)}\n{json.dumps(last)}\n")
    assert certificates.check(file).duals == verdict


def test_a_point_against_the_duals_must_meet_the_other_constraints(tmp_path):
    audit({"a + 2*b <= 4": 0.4 + 1e-5}, certificate=(file := tmp_path / "a.jsonl"))
    first, last = map(json.loads, file.read_text().splitlines())
    first["answer"]["duals"]["values"] = [0.4 + 9e-7]
    last["end"]["duals"] = {"against": {"point": [1e3, 0]}}
    file.write_text(f"{json.dumps(first)}\n{json.dumps(last)}\n")
    assert certificates.check(file).duals == "undecided"


@pytest.mark.parametrize("solver", ["CLARABEL", "HIGHS"])
@pytest.mark.parametrize("curved", [False, True])
def test_real_solvers_duals_are_verified_and_a_wrong_one_among_them_is_found(solver, curved):
    rng = np.random.default_rng(0)
    A, x = rng.random((12, 20)), cp.Variable(20)
    rows = [A @ x <= A.sum(axis=1), x >= 0, cp.sum(x) == 15]
    problem = cp.Problem(cp.Maximize(rng.random(20) @ x - curved * cp.sum_squares(x) / 9), rows)
    problem.solve(solver=solver)
    assert mx.audit(problem, duals=True).verdict == "verified"
    result = mx.solve(BOWL)
    assert mx.audit(BOWL, result).duals == "verified" and math.isclose(result.multipliers[1], -2, rel_tol=1e-6)


def test_a_dual_that_is_not_a_number_is_refuted():
    assert audit([0.4, math.nan, 0]).duals == "refuted"


def test_duals_that_are_not_judged_leave_the_verdict_on_them_undecided():
    ball = mx.Problem(
        mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Ball(2, 1)),
        [mx.Affine([1, 0]), mx.Affine(np.eye(2))],
    )
    report = mx.audit(ball, {"x": [-1, 0], "duals": [1, -100, 0]})
    assert (report.verdict, report.duals) == ("verified", "undecided")


def test_a_wrong_dual_of_a_constraint_with_kinks_is_not_verified():
    x = cp.Variable(2)
    rows = [cp.abs(x[0]) <= 1, x[1] >= 0]
    problem = cp.Problem(cp.Minimize(cp.sum(x)), rows)
    problem.solve(solver="CLARABEL")
    rows[0].dual_variables[0].value = 100.0
    assert mx.audit(problem, duals=True).verdict != "verified"


@pytest.mark.parametrize(
    "goal, rows, right", [("x", ["x >= 1"], [1]), ("x", ["x >= 1", "2*x >= 2"], [0.5, 0.25]), ("x^2", ["x >= 1"], [2])]
)
def test_a_bound_does_not_stand_in_for_its_own_dual(goal, rows, right):
    problem = mx.parse_problem(minimize=goal, subject_to=rows)
    verdicts = [mx.audit(problem, {"x": [1], "duals": [t * d for d in right]}).duals for t in (1, 0.5, 0)]
    assert verdicts == ["verified", "refuted", "refuted"]


@pytest.mark.parametrize("goal, price", [("x + 1e7 + z", 1), ("x + 1e7*z", 1e7)])
def test_a_large_optimum_buys_no_tolerance_for_a_small_price(goal, price):
    problem = mx.parse_problem(minimize=goal, subject_to=["x >= 1", "z >= 1"])
    right, wrong = (mx.audit(problem, {"x": [1, 1], "duals": [t, price]}).duals for t in (1, 2))
    assert right == "verified" != wrong
