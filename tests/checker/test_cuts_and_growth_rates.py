"""Cuts under the terms of a formula, and its growth along a ray, are accepted when they hold and only then."""

import pytest

import multiprox as mx
from certificates.core.bounds import enclosure
from certificates.core.model.format import Unreadable
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import approx


def checked(objective, *constraints):
    return read_problem(mx.parse_problem(minimize=objective, subject_to=constraints, assume_convex=True).record())


def lower(formula, *cuts, constraints=()):
    problem = checked(formula, *constraints)
    witness = {"point": [1] * problem.n, "nu": [1] + [0] * (problem.m - 1), "curvature": True}
    return approx(enclosure.lower_bound(problem, witness | {"cuts": [{"row": 0, "term": 0} | cut for cut in cuts]}))


def test_a_norm_lies_above_its_product_with_a_unit_vector():
    # The minimum is 3 * 4/5, at x = 1 + 9/4.
    assert lower("sqrt((x - 1)^2 + 9) - 0.6*(x - 1)", {"along": ["13/15", "4/15"]}) == 2.4


@pytest.mark.parametrize(
    ("formula", "along"),
    [
        ("sqrt(x^2) - 1.000001*x", ["1.000001", 0]),
        ("sqrt(x^2 + 1) - x", [1, "1e-20"]),
        ("sqrt(x^2 - 1) - 1.25*x", ["1.25", "0.75"]),
        ("-sqrt(x^2) + x", [1, 0]),
        ("(x^2 + 1)^0.75 - x", [1, 0]),
    ],
)
def test_a_cut_needs_a_norm_a_positive_weight_and_a_short_vector(formula, along):
    with pytest.raises(enclosure.Unproved, match="its cuts"):
        lower(formula, {"along": along})


def test_a_term_may_be_replaced_by_its_floor():
    assert lower("exp(x) + (y - 3)^2 + 2", {}) <= 2 == lower("exp(x) + (y - 1)^2 + 2", {})
    assert lower("-2*sqrt(x) + (y - 1)^2", {}, constraints=["x <= 4"]) == -4


@pytest.mark.parametrize("formula", ["-log(x) + y^2", "-exp(x) + y^2", "(x + 2*y)^2 - 8*x*y + 4*(x - y)^2 - 3*x^2"])
def test_a_floor_must_be_known_and_leave_the_row_convex(formula):
    with pytest.raises(enclosure.Unproved, match="its cuts"):
        lower(formula, {})


@pytest.mark.parametrize("cut", [{"row": 1}, {"row": 2}, {"term": 1}, {"along": [1]}])
def test_a_cut_must_name_a_term_of_a_formula(cut):
    with pytest.raises(Unreadable):
        lower("sqrt(x^2 + 1)", cut, constraints=["x >= 0"])


@pytest.mark.parametrize(
    ("formula", "rate"),
    [
        ("log(exp(x) + 3*exp(2*x))", 2),
        ("log(exp(-x) + exp(-2*x))", -1),
        ("log(1 + exp(-x))", 0),
        ("-log(exp(x) + exp(2*x))", -1),
        ("sqrt(9*x^2 + (4*x - 7)^2 + 1)", 5),
    ],
)
def test_a_ray_falls_only_if_it_beats_the_growth_of_each_term(formula, rate):
    ray = {"point": [0], "direction": [1]}
    enclosure.unboundedness(checked(f"{formula} - ({rate} + 1e-9)*x"), ray)
    with pytest.raises(enclosure.Unproved, match="does not fall"):
        enclosure.unboundedness(checked(f"{formula} - ({rate})*x"), ray)


@pytest.mark.parametrize("formula", ["log(2*exp(x) - 1)", "log(2*exp(-x) - exp(x))", "log(x + 1 + exp(-x))"])
def test_a_logarithm_of_any_other_sum_has_no_known_growth(formula):
    with pytest.raises(enclosure.Unproved, match="no known bound"):
        enclosure.unboundedness(checked(f"{formula} - 9*x"), {"point": [0], "direction": [1]})


def test_u_log_cu_is_convex_only_for_a_positive_c():
    assert checked("(x + y)*log((x + y)/0.2)").convexity == {0: "proved"}
    for formula in ("(x + 1)*log(-2*x - 2)", "(x + 9)*log(2*x + 1)", "(x + y)*log(2*x)"):
        assert checked(formula).convexity == {0: "unproved"}
