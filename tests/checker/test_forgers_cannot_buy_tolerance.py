"""Tolerances grow with the terms of a step, and a forger chooses some of those. None buys a false `verified`."""

import math
from fractions import Fraction

import pytest

from tests.handmade import check, lines
from tests.reference import certificate

COST, BELOW_0 = {"type": "linear", "dim": 1, "weights": 1}, {"type": "box", "dim": 1, "lower": None, "upper": 0}
EQUALS_0 = BELOW_0 | {"lower": 0}
SQUARE = {"type": "formula", "tree": ["pow", 0, 2]}
NEXT_TO_6 = math.nextafter(6, 0)


def affine(*row, c=0):
    return {"type": "affine", "A": {"shape": [1, len(row)], "values": list(row)}, "c": [c]}


def problem(n, *rows):
    """x₁², and the rows (component, block)."""
    return {"variables": n, "components": [SQUARE, *(f for f, _ in rows)], "kernel": [COST, *(g for _, g in rows)]}


def objections(report):
    return {(entry.step, entry.check) for entry in report.failures + report.undecided}


@pytest.mark.parametrize("figure", ["value", "change", "last value"])
def test_a_huge_curvature_excuses_no_false_value(tmp_path, figure):
    records = certificate(problem(1), [6.0], [([NEXT_TO_6], [1.0], [1e60])])
    assert check(tmp_path, records).verdict == "verified"
    claims = records[1]["claims"]
    holder = {"value": claims, "change": claims["descent"], "last value": records[2]["end"]}[figure]
    holder[figure.split()[-1]] = -1000.0
    report = check(tmp_path, records)
    assert (report.verdict, objections(report)) == ("refuted", {(1, "claims")})


def test_a_huge_curvature_excuses_no_false_convergence(tmp_path):
    records = certificate(problem(1), [6.0], [([NEXT_TO_6], [1.0], [1e60])], "converged")
    records[-1]["end"]["upper"] = {"point": [0], "bound": 0}
    report = check(tmp_path, records)
    assert report.verdict == "refuted" and "better point" in report.failures[0].message


@pytest.mark.parametrize("unit", [1e-24, 1e-12, 1.0, 1e12])
def test_converged_far_above_its_own_lower_bound_is_not_verified_in_any_unit(tmp_path, unit):
    record = problem(1) | {"kernel": [COST | {"weights": unit}]}
    records = certificate(record, [6.0], [([6.0], [unit], [1e20])], "converged")
    assert check(tmp_path, records).verdict == "verified"
    records[-1]["end"]["lower"] = {"point": [0], "nu": [unit], "bound": 0}
    report = check(tmp_path, records)
    assert (report.verdict, objections(report)) == ("undecided", {(1, "claims")})


def test_a_huge_curvature_on_an_idle_piece_excuses_no_multiplier_on_a_slack_constraint(tmp_path):
    """max(x², x²) subject to x ≥ 0 is said to be stationary at 6."""
    record = problem(1, (SQUARE, None), (affine(-1), BELOW_0)) | {"kernel": [{"type": "max", "dim": 2}, BELOW_0]}
    records = certificate(record, [6.0], [([NEXT_TO_6], [1.0, 0.0, 12.0], [2.0, 1e60, 0.0])])
    assert (1, "subgradient") in objections(check(tmp_path, records))


@pytest.mark.parametrize("constant", [affine(0, c=1), {"type": "formula", "tree": ["sum", 1, []]}])
def test_a_huge_multiplier_on_a_constant_row_excuses_no_multiplier_on_a_slack_constraint(tmp_path, constant):
    record = problem(1, (constant, BELOW_0 | {"upper": 1}), (affine(-1), BELOW_0))
    records = certificate(record, [6.0], [([6.0], [1.0, 1e30, 12.0], [2.0, 0.0, 0.0])])
    assert (1, "subgradient") in objections(check(tmp_path, records))


def test_a_huge_multiplier_on_a_row_whose_gradient_cancels_excuses_no_residual(tmp_path):
    record = problem(2, ({"type": "formula", "tree": ["pow", ["sum", -1, [[1, 1]]], 2]}, BELOW_0))
    records = certificate(record, [6.0, 1.0], [([6.0, 1.0], [1.0, 1e30], [2.0, 0.0])])
    assert (1, "stationarity") in objections(check(tmp_path, records))


@pytest.mark.parametrize("nu", [0.0, 1e-300, 1e-20, 1e-9])
def test_a_huge_slack_variable_excuses_no_step_uphill(tmp_path, nu):
    """x₁ ≤ x₂, with x₂ = 1e30."""
    record = problem(2, (affine(1, -1), BELOW_0))
    records = certificate(record, [6.0, 1e30], [([7.0, 1e30], [1.0, nu], [2.0, 0.0])])
    assert {(1, "descent"), (1, "subgradient")} & objections(check(tmp_path, records))


def test_a_huge_unused_variable_excuses_no_violated_equality(tmp_path):
    record = problem(2, (affine(1, 0, c=-6), EQUALS_0))
    honest = certificate(record, [6.0, 1e30], [([6.0, 1e30], [1.0, -12.0], [2.0, 0.0])])
    assert check(tmp_path, honest).verdict == "verified"
    forged = certificate(record, [6.0, 1e30], [([0.0, 1e30], [1.0, 0.0], [2.0, 0.0])])
    assert (1, "feasibility") in objections(check(tmp_path, forged))


@pytest.mark.parametrize(("y", "name"), [(7.0, "descent"), (0.0, "feasibility")])
def test_a_distant_base_point_excuses_nothing_about_the_iterates(tmp_path, y, name):
    record = problem(1, (affine(1, c=-6), EQUALS_0))
    steps = [([y], [1.0, 0.0], [2.0, 0.0], [1e30])]
    report = check(tmp_path, certificate(record, [6.0], steps, method={"name": "accelerated"}))
    assert (1, name) in objections(report)


def test_a_distant_slater_point_excuses_no_step_of_a_callable(tmp_path):
    """Every recorded value is true."""
    record = problem(1, (affine(-1), BELOW_0))
    records = certificate(record, [6.0], [([7.0], [1.0, 0.0], [2.0, 0.0])], slater=[1e30])
    record["components"][0] = {"type": "callable", "name": "square"}
    for line, key in ((records[0], "start"), (records[0], "slater"), (records[1], "y")):
        line[f"{key}_oracle"] = [[line[key][0] ** 2, [2 * line[key][0]]]]
    report = check(tmp_path, records)
    assert report.verdict == "refuted" and (1, "descent") in objections(report)


def test_the_last_line_has_no_bearing_on_the_scales_of_a_callable_before_it(tmp_path):
    steps = [([2.9], [1.0], [4.0]), ([1.45], [1.0], [4.0])]
    records = certificate(record := problem(1), [6.0], steps)
    record["components"][0] = {"type": "callable", "name": "square"}
    for line, key in ((records[0], "start"), (records[1], "y"), (records[2], "y")):
        line[f"{key}_oracle"] = [[line[key][0] ** 2, [2 * line[key][0]]]]
    records[2]["y_oracle"][0][1] = [1e30]
    assert (1, "stationarity") in objections(check(tmp_path, records))


def test_terms_that_drown_the_value_are_reported(tmp_path):
    """x₁² + x₂ − x₃ subject to x₂ = x₃: floats cannot follow x₁ beside 1e30."""
    record = problem(3, (affine(0, 1, -1), COST), (affine(0, 1, -1), EQUALS_0))
    for size, reported in ((1.0, False), (1e30, True)):
        steps = [([3.0, size, size], [1.0, 1.0, -1.0], [4.0, 0.0, 0.0])]
        report = check(tmp_path, certificate(record, [6.0, size, size], steps))
        assert report.verdict == "verified" and any("only to within" in note for note in report.notes) == reported


def test_a_loose_meaning_of_converged_is_reported(tmp_path):
    header, first, *_, last = lines()
    records = [header | {"tol": 1e9}, first, {"end": last["end"] | {"steps": 1, "value": 9.0}}]
    assert "1e+09" in str(check(tmp_path, records))
    assert not check(tmp_path, lines()).notes


def test_inequalities_that_count_as_equalities_are_reported(tmp_path):
    record = problem(1, (affine(1, c=-6), BELOW_0), (affine(-1, c=6), BELOW_0))
    steps = [([NEXT_TO_6], [1.0, 0.0, 12.0], [2.0, 0.0, 0.0])]
    report = check(tmp_path, certificate(record, [6.0], steps, pinched=[0.0, 1.0, 1.0]))
    assert report.verdict == "verified" and any("2 inequalities" in note for note in report.notes)


@pytest.mark.parametrize("pinched", [[0.0, 1.0, 1.0], [0.0, 0.0, 1.0], [0.0, -1.0, -1.0], [0.0, 1e300, 1e300]])
def test_an_inequality_with_room_does_not_count_as_an_equality(tmp_path, pinched):
    """6 ≤ x ≤ 7"""
    record = problem(1, (affine(1, c=-7), BELOW_0), (affine(-1, c=6), BELOW_0))
    steps = [([NEXT_TO_6], [1.0, 0.0, 12.0], [2.0, 0.0, 0.0])]
    report = check(tmp_path, certificate(record, [6.0], steps, pinched=pinched))
    assert (report.verdict, objections(report)) == ("refuted", {(1, "feasibility")})


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("part", ["objective", "constraint", "x"])
@pytest.mark.parametrize(("error", "verdict"), [(0, "verified"), (1e-6, "refuted")])
@pytest.mark.parametrize("wrong", ["y", "nu"])
def test_a_change_of_units_changes_no_verdict(tmp_path, unit, part, error, verdict, wrong):
    """x² subject to x ≥ 4, from 6 with α = 4."""
    f, c, x = (unit if part == name else 1.0 for name in ("objective", "constraint", "x"))
    bound = 4 * x
    record = problem(1, (affine(-c / x, c=str(Fraction(c / x) * Fraction(bound))), BELOW_0))
    record["components"][0] = {"type": "formula", "tree": ["sum", 0, [[f / x**2, SQUARE["tree"]]]]}
    y, nu = bound * (1 + error * (wrong == "y")), 4 * f / c * (1 + error * (wrong == "nu"))
    records = certificate(record, [6 * x], [([y], [1.0, nu], [4 * f / x**2, 0.0])], slater=[5 * x])
    assert check(tmp_path, records).verdict == verdict
