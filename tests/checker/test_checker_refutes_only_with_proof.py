"""What rounding, a wide interval or a poor hint could explain is not refuted, and a report hides nothing."""

import pytest

import certificates
from tests.checker.test_checker_witnesses import COST, add, affine, box, formula, quadratic, report_on
from tests.handmade import check, write

SIMPLEX = {"type": "simplex", "dim": 3, "total": 2}


def header(components, kernel, n=1, **more):
    problem = {"variables": n, "components": components, "kernel": kernel} | more
    return {"format": "multiprox-certificate", "version": 1, "problem": problem}


def one_step(folder, components, kernel, x, nu, alpha):
    first = header(components, kernel, len(x)) | {"method": {"name": "external"}, "tol": 1e-9, "start": x}
    end = {"status": "max_iter", "steps": 1, "value": 0}
    return check(folder, [first, {"k": 1, "y": x, "nu": nu, "alpha": alpha}, {"end": end}])


def audit(folder, first, point, **answer):
    answer |= {"claim": "optimal", "point": point}
    return check(folder, [first | {"kind": "audit", "answer": answer}, {"end": {}}]).checks["feasibility"].status


@pytest.mark.parametrize(("noise", "refuted"), [(1e-16, False), (1e-6, True)])
def test_the_multipliers_of_a_simplex_are_rounded_like_their_largest(tmp_path, noise, refuted):
    # The exact multiplier of the simplex is (0, 0, -1).
    rows = [affine(0, c=1.5), affine(0, c=0.5), affine(0), quadratic(1, b=[0])]
    report = one_step(tmp_path, rows, [SIMPLEX, COST], [0.0], [0, noise, -1, 1], [0, 0, 0, 1])
    assert [failure.check for failure in report.failures] == ["subgradient"] * refuted


@pytest.mark.parametrize(("miss", "refuted"), [(2.0**-23, False), (0.25, True)])
def test_rounding_in_one_row_of_a_simplex_is_not_laid_on_another(tmp_path, miss, refuted):
    # One last place of the variables is 2⁻²³.
    rows = [affine(1, -1), affine(0, 0, c=1), affine(0, 0)]
    report = one_step(tmp_path, rows, [SIMPLEX], [1e9 + 1 + miss, 1e9], [0, 0, 0], [0, 0, 0])
    assert bool(report.failures) == refuted


@pytest.mark.parametrize(("x", "status"), [(3.001e-6, "undecided"), (1e-5, "failed")])
def test_an_audit_does_not_lay_a_steep_rows_miss_on_another_row_of_its_ball(tmp_path, x, status):
    ball = {"type": "ball", "dim": 2, "radius": 5, "center": 0}
    assert audit(tmp_path, header([affine(1e6), affine(0, c=4)], [ball]), [x]) == status


ABS = [affine(1, -1), affine(-1, -1)], [box(upper=0)] * 2  # t ≥ |x|


@pytest.mark.parametrize(("x", "t", "status"), [(0.5, 0.5, "passed"), (0.5, 2, "undecided"), (2, 2, "failed")])
def test_a_hint_cannot_push_an_answer_out_of_a_domain(tmp_path, x, t, status):
    barrier = formula(add((-1, ["log", add((-1, 1), c=1)])))
    first = header([*ABS[0], barrier], [*ABS[1], COST], 2, auxiliary=1)
    assert audit(tmp_path, first, [x], auxiliary=[t]) == status


@pytest.mark.parametrize("term", [["log", 1], ["pow", 1, "1/2"]])
def test_a_row_that_a_larger_auxiliary_variable_would_satisfy_is_not_violated(tmp_path, term):
    first = header([*ABS[0], formula(add((-1, term), c=1))], [*ABS[1], box(upper=0)], 2, auxiliary=1)
    assert audit(tmp_path, first, [0]) == "undecided"


QUOTIENT = ["mul", 0, ["pow", 1, -1]]


@pytest.mark.parametrize("tree", [["mul", 0, ["log", QUOTIENT]], ["mul", ["pow", 0, 2], ["pow", 1, -1]]])
@pytest.mark.parametrize(("point", "status"), [([0, 0], "undecided"), ([1e-10, 0], "undecided"), ([1, 0], "failed")])
def test_a_perspective_is_not_called_undefined_where_it_has_a_limit(tmp_path, tree, point, status):
    first = header([formula(tree), affine(0, 1)], [COST, box(lower=0)], 2)
    assert audit(tmp_path, first, point) == status


def test_a_ray_that_falls_by_less_than_the_precision_is_not_called_false(tmp_path):
    # √2 − p/q is about −1/(3q²), where p² − 2q² = 1.
    p, q = 3, 2
    for _ in range(6):
        p, q = p * p + 2 * q * q, 2 * p * q
    norm = {"type": "norm2", "dim": 1, "weight": 1}
    rows = [
        (affine(f"-{p}/{q}"), COST),
        (affine(1) | {"A": {"shape": [2, 1], "values": [1, 1]}, "c": [0, 0]}, norm | {"dim": 2}),
    ]
    report = report_on(tmp_path, rows, status="unbounded", unbounded={"point": [0], "direction": [1]})
    assert report.verdict == "verified" and report.precision > 200


def test_a_radius_says_that_it_counts_the_auxiliary_variables(tmp_path):
    # The minimizer x = 0 is within 0.01 of the answer, but its t = 1000|x| is 5 away, and the optimum is 5e-5 lower.
    rows = [affine(1000, -1), affine(-1000, -1), affine(0, 1e-5)]
    first = header(rows, [*ABS[1], COST], 2, auxiliary=1)
    first |= {"kind": "audit", "answer": {"claim": "optimal", "point": [0.005]}}
    report = check(tmp_path, [first, {"end": {"near": {"point": [0.005, 5], "nu": [0, 0, 1]}}}], radius=0.01)
    assert report.assumptions == ["a minimizer lies within 0.01 of the answer, counting the auxiliary variables"]


def test_terms_of_weight_zero_hide_nothing_from_a_description(tmp_path):
    tree = add((0, ["log", 0]), *[(0, 0)] * 70, (-5, 0))
    shown = certificates.describe(write(tmp_path / "run.jsonl", [header([formula(tree)], [COST])]))
    assert "f1 = 0*log(x1) + 0*x1" in shown and shown.endswith("+ ...")
