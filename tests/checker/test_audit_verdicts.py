"""An audit verifies only right answers, and refutes only with proof. Optima here are worked out by hand."""

import csv
import json
import math

import numpy as np
import pytest
from flint import fmpq

import certificates
import multiprox as mx
from multiprox._witnesses.judge import Judge


def problem(minimize, *constraints, **options):
    return mx.parse_problem(minimize=minimize, subject_to=constraints, **options)


def said(report):
    return "\n".join(entry.message for entry in report.failures + report.undecided)


def edited(path, change):
    first, last = map(json.loads, path.read_text().splitlines())
    change(first, last["end"])
    path.write_text(f"{json.dumps(first)}\n{json.dumps(last)}\n")
    return path


CORNER = problem("x + 2*y", "x + y >= 1", "0 <= x <= 1", "0 <= y <= 1")
WEDGE = problem("-x", "y >= 1e-8*x", "y <= 0", "x <= 1")
EMPTY = problem("x", "x >= 1", "x + y <= 0", "y >= 0", "z <= 5")
RAY = problem("-x", "x - y <= 1")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "audit.jsonl"


def test_the_public_cases_get_their_verdicts_from_the_certificate_alone(shared, file):
    folder = shared / "audits"
    cases = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(cases) == 7
    for case in cases:
        report = mx.audit(folder / f"{case['name']}.toml", folder / f"{case['name']}.json", certificate=file)
        assert report.verdict == certificates.check(file).verdict == case["verdict"]
        optimum = math.inf if case["optimum"] == "infeasible" else float(case["optimum"])
        assert (report.lower, report.upper) == pytest.approx((optimum, optimum), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("sense, sign", [("minimize", ""), ("maximize", "-")])
@pytest.mark.parametrize("optimum", [0, 1000, -1000])
def test_the_tolerance_is_relative_to_the_optimum_or_to_one(sense, sign, optimum):
    line = mx.parse_problem(**{sense: f"{sign}(x + {optimum})"}, subject_to=["x >= 0"])
    unit = max(1, abs(optimum))
    assert mx.audit(line, [0.99e-6 * unit]).verdict == "verified"
    report = mx.audit(line, [1.01e-6 * unit])
    assert report.verdict == "refuted" and "x = 0" in said(report)
    assert report.lower == report.upper == float(f"{sign}1") * optimum


def test_the_tolerance_belongs_to_the_checker(file):
    assert mx.audit(CORNER, [1, 1e-4], tol=1e-3, certificate=file).verdict == "verified"
    assert certificates.check(file).verdict == "refuted"
    assert certificates.check(file, tol=1e-3).verdict == "verified"
    with pytest.raises(certificates.Unreadable, match="unknown key 'tol'"):
        certificates.check(edited(file, lambda first, end: first.update(tol=1e-3)))


def test_a_tiny_violation_that_buys_a_large_gain_is_refuted():
    report = mx.audit(WEDGE, [1, 0])
    assert report.checks["feasibility"].status == "passed"
    assert report.verdict == "refuted" and "no feasible point has a value below 0" in said(report)


def test_a_violation_is_named_even_where_the_value_is_right():
    report = mx.audit(problem("x", "x >= 0", "y + z <= 1"), {"x": 0, "y": 1, "z": 1e-5})
    assert [failure.check for failure in report.failures] == ["feasibility"] and "y + z <= 1" in said(report)


@pytest.mark.parametrize(
    "constraint, y, z, verdict",
    [
        ("y == z", 1e12, 1e12 + 1, "refuted"),  # a huge point
        ("1e-9*y + 1e-9*z <= 0", 1, 0, "undecided"),  # a shrunken row
        ("y <= 1e9*z", 100, 0, "undecided"),  # a stretched variable
        ("y^2 - 2e6*y + 1e12 <= 1 + 0*z", 1e6 + 100, 0, "undecided"),  # a constant that cancels
        ("y + z <= 1e6", 1e6, 0.5, "undecided"),  # y + z <= 0, shifted
        ("y + z <= 1e6", 1e6, 5e-7, "verified"),
        ("y + z <= 1e6", 1e6, 2, "refuted"),
        ("y^2 + z^2 <= 1", 1 + 1e-7, 0, "verified"),
        ("y^2 + z^2 <= 1", 1e9, 0, "refuted"),
    ],
)
def test_neither_scaling_nor_a_huge_point_buys_feasibility(constraint, y, z, verdict):
    assert mx.audit(problem("x", "x >= 0", constraint), [0, y, z]).verdict == verdict


def test_a_reported_objective_must_agree_with_the_point_and_with_the_optimum():
    assert mx.audit(CORNER, {"x": [1, 0], "objective": 1}).verdict == "verified"
    assert [failure.check for failure in mx.audit(CORNER, {"x": [1, 0], "objective": 0.9}).failures] == ["objective"]
    assert mx.audit(CORNER, {"x": [1, 4e-7], "objective": 1 + 16e-7}).verdict == "refuted"
    most = mx.parse_problem(maximize="3 - x^2")
    assert [mx.audit(most, {"x": [0], "objective": v}).verdict for v in (3, -3)] == ["verified", "refuted"]


def test_auxiliary_variables_take_the_values_of_the_users_terms():
    hinge = problem("max(x, 0)^2 + max(max(exp(y) - 1, 0)^2 - 1, 0)^2 - x - y", "y <= 0")
    assert hinge.auxiliary == 3
    assert mx.audit(hinge, [0.5, 0]).verdict == "verified"
    assert mx.audit(hinge, [-2, 1]).value == pytest.approx(((math.e - 1) ** 2 - 1) ** 2 + 1, rel=1e-14)
    names = "abcdef"
    diamond = problem("-a", " + ".join(f"abs({name})" for name in names) + " <= 1")
    assert diamond.auxiliary == 6
    assert mx.audit(diamond, [1, 0, 0, 0, 0, 0]).verdict == "verified"
    report = mx.audit(diamond, [1, 0, 0, -0.25, 0, 0])
    assert report.verdict == "refuted" and "<= 1) by 0.25" in said(report)


def test_a_variable_that_is_only_called_auxiliary_decides_nothing():
    rows = [mx.Affine([[0, -1], [1, 0], [0, 1]])]
    kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Box([0, 0], [1, 1]))
    report = mx.audit(mx.Problem(kernel, rows, auxiliary=1), [0])
    assert report.verdict == "undecided" and "may not be at their best" in said(report)


def test_hints_for_auxiliary_variables_can_neither_verify_nor_refute_falsely(file):
    hinge = problem("max(x, 0)^2 - x")
    for x, t, honest in ((0.5, 5, "verified"), (1, 0.75**0.5, "refuted")):
        assert mx.audit(hinge, [x], certificate=file).verdict == honest
        forged = edited(file, lambda first, end, t=t: first["answer"].update(auxiliary=[t]))
        assert certificates.check(forged).verdict == "undecided"


def test_a_free_auxiliary_variable_in_a_constraint_still_lets_the_value_be_judged():
    limited = problem("-a - b - c - d - e - f", "sum_largest(2, a, b, c, d, e, f) <= 2")
    verdicts = [mx.audit(limited, [a, 1, 1, 1, 1, f]).verdict for a, f in ((1, 1), (1, 0), (2, 0))]
    assert verdicts == ["verified", "refuted", "undecided"]


@pytest.mark.parametrize(
    "objective, x, verdict",
    [
        ("x^1.5 + x", -1e-10, "verified"),
        ("x^1.5 + x", -1e-3, "refuted"),
        ("x - sqrt(x)", 0, "refuted"),
        ("x - log(x)", 0, "refuted"),
        ("x*log(x) + 30*x", 0, "verified"),
        ("x*log(x)", 0, "refuted"),
    ],
)
def test_the_edge_of_a_domain_has_its_limiting_value(objective, x, verdict):
    assert mx.audit(problem(objective, "0 <= x <= 1"), [x], atol=1e-9).verdict == verdict


def test_a_point_without_a_gradient_still_has_a_value():
    report = mx.audit(problem("sqrt(x^2 + y^2) + (x - 3)^2"), [0, 0])
    assert (report.verdict, report.value, report.upper) == ("refuted", 9, pytest.approx(2.75))


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_an_answer_that_is_not_finite_is_refuted(bad, file):
    report = mx.audit(CORNER, np.array([1, bad]), certificate=file)
    assert report.verdict == certificates.check(file).verdict == "refuted" and "value for y" in said(report)


def test_success_without_an_optimum_is_refuted():
    report = mx.audit(EMPTY, [1, 0, 0])
    assert "x >= 1" in said(report) and "y >= 0" in said(report) and "z <= 5" not in said(report)
    assert (report.verdict, mx.audit(RAY, [1, 0]).verdict) == ("refuted", "refuted")


@pytest.mark.parametrize(
    "claim, verdicts",
    [
        ("infeasible", ["refuted", "verified", "refuted"]),
        ("unbounded", ["refuted", "refuted", "verified"]),
        ("infeasible_or_unbounded", ["refuted", "verified", "verified"]),
        ("nothing", ["undecided"] * 3),
    ],
)
def test_a_claim_that_there_is_no_optimum_needs_its_proof(claim, verdicts, file):
    for stated, verdict in zip((CORNER, EMPTY, RAY), verdicts):
        mx.audit(stated, np.zeros(stated.n), certificate=file)
        edited(file, lambda first, end: first.update(answer={"claim": claim}))
        assert certificates.check(file).verdict == verdict
        assert certificates.check(edited(file, lambda first, end: end.clear())).verdict == "undecided"


@pytest.mark.parametrize(
    "change, missing",
    [
        (lambda first, end: end.pop("lower"), "no lower bound"),
        (lambda first, end: end.pop("upper"), "no upper bound"),
        (lambda first, end: end["lower"].update(nu=[1, 0, 0, 0]), "does not prove its bound"),
        (lambda first, end: end["upper"].update(point=[0, 0]), "upper witness is false"),
    ],
)
def test_a_missing_or_false_witness_leaves_a_right_answer_undecided(change, missing, file):
    assert mx.audit(CORNER, [1 - 1e-9, 0], certificate=file).verdict == "verified"
    report = certificates.check(edited(file, change))
    assert report.verdict == "undecided" and missing in said(report)


def test_a_forged_bound_does_not_verify_a_wrong_answer(file):
    mx.audit(CORNER, [0, 1], certificate=file)

    def forge(first, end):
        end["upper"], end["lower"]["bound"] = {"point": [0, 1], "bound": 2}, 2

    assert certificates.check(edited(file, forge)).verdict == "undecided"


def test_a_file_that_is_cut_short_is_not_verified(file):
    mx.audit(CORNER, [1, 0], certificate=file)
    text = file.read_text()
    for kept in (text.index("\n") + 1, len(text) - 5):
        file.write_text(text[:kept])
        assert certificates.check(file).verdict == "undecided"


def test_a_certificate_about_another_problem_is_refuted(file):
    mx.audit(CORNER, [1, 0], certificate=file)
    assert [certificates.check(file, problem=p).verdict for p in (CORNER, WEDGE)] == ["verified", "refuted"]


def test_assumed_convexity_is_listed_and_refutes_nothing():
    bowl = problem("x^4 + x^3 + x^2", "-1 <= x <= 1", assume_convex=True)
    report = mx.audit(bowl, [0])
    assert report.verdict == "verified" and report.assumptions
    assert mx.audit(bowl, [0.5]).verdict == "refuted"  # a better point needs no convexity
    wedge = problem("-x + z^4 + z^3 + z^2", "y >= 1e-8*x", "y <= 0", "x <= 1", assume_convex=True)
    assert "unless an assumption is false" in said(report := mx.audit(wedge, [1, 0, 0]))
    assert report.verdict == "undecided"


def test_a_local_minimum_of_a_problem_that_is_not_convex_is_not_verified():
    report = mx.audit(problem("-x^2", "-1 <= x <= 2", assume_convex=True), [-1])
    assert report.verdict != "verified" and "not convex" in said(report)


@pytest.mark.parametrize("stated", [CORNER, EMPTY, RAY])
def test_our_own_results_pass_their_audit(stated):
    assert mx.audit(stated, mx.solve(stated)).verdict == "verified"


def test_a_witness_too_long_to_check_in_good_time_is_passed_over():
    judge = Judge(CORNER)
    assert not judge.offer_point([fmpq(1), fmpq(1, 3) ** 100_000])
    assert judge.offer_point([fmpq(1), fmpq(1, 3) ** 1000])
