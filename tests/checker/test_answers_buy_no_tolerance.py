"""No change of units, origin, order or company makes a wrong answer a verified one. Optima are worked out by hand."""

import json
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import certificates
import multiprox as mx

# The objective, rows that are at most 0, the minimizer, and answers that are off by about a hundredth.
# The last answer of each has the right value, but is not feasible.
BASES = [
    ("A^2 + B^2", ["1 - A - B", "-A", "C - 1"], ("1/2", "1/2", 0), [("0.6", "0.4", 0), ("1/2", "1/2", "1.01")]),
    ("A + 2*B", ["1 - A - B", "-B", "A + C - 2"], (1, 0, 0), [("0.99", "0.01", 0), ("0.99", 0, 0), (1, 0, "1.01")]),
    ("abs(A - 1) + abs(A - 3) + B", ["1 - B", "B - C"], (2, 1, 2), [("3.01", 1, 2), (2, 1, "0.99")]),
    ("exp(A) - A + (B - C)^2", ["B - 1", "-C"], (0, 1, 1), [("0.1", 1, 1), (0, "1.01", "1.01")]),
]
POWERS = st.integers(-12, 12).map(lambda k: Fraction(10) ** k)
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "objective": POWERS,
        "row": st.tuples(st.integers(0, 2), POWERS),
        "unit": st.tuples(st.integers(0, 2), POWERS),
        "shift": st.tuples(st.integers(0, 2), POWERS),
        "idle": st.tuples(st.sampled_from(["(z - {})^2", "abs(z - {})", "0*z"]), POWERS),
        "order": st.permutations("abc"),
    },
)


def changed(base, point, objective=1, row=(0, 1), unit=(0, 1), shift=(0, 0), idle=None, order="abc"):
    """The problem and the point, where each old variable is unit·(the new one) − shift."""
    goal, rows, values = f"({objective})*({base[0]})", list(base[1]), {}
    rows[row[0] % len(rows)] = f"({row[1]})*({rows[row[0] % len(rows)]})"
    for j, (old, new) in enumerate(zip("ABC", order)):
        factor, offset = unit[1] if unit[0] == j else 1, shift[1] if shift[0] == j else 0
        goal, *rows = (text.replace(old, f"(({factor})*{new} - {offset})") for text in (goal, *rows))
        values[new] = (Fraction(point[j]) + offset) / factor
    rows = [f"{text} <= 0" for text in rows][:: 1 if order[0] == "a" else -1]
    if idle:
        goal, rows, values["z"] = f"{goal} + {idle[0].format(idle[1])}", [*rows, f"z <= {2 * idle[1]}"], idle[1]
    return mx.parse_problem(minimize=goal, subject_to=rows), values


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.sampled_from(BASES), st.integers(0, 2), CHANGES)
def test_no_change_turns_a_wrong_answer_into_a_verified_one(base, which, changes):
    assert mx.audit(*changed(base, base[3][which % len(base[3])], **changes)).verdict != "verified"


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(BASES), CHANGES)
def test_no_change_turns_a_right_answer_into_a_refuted_one(base, changes):
    assert mx.audit(*changed(base, base[2], **changes)).verdict != "refuted"


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize("scale", [Fraction(1, 10**12), 1, 10**12])
def test_a_right_answer_is_verified_whatever_the_size_of_the_objective(base, scale):
    assert mx.audit(*changed(base, base[2], objective=scale)).verdict == "verified"


def variance(weights, size=4e-7):
    w = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, size * np.eye(2))), [cp.sum(w) == 1, w >= 0])
    w.value = np.array(weights)
    return problem


def test_an_answer_that_meets_only_the_absolute_tolerance_is_undecided_until_atol_accepts_it(tmp_path):
    report = mx.audit(variance([0.75, 0.25]), certificate=(file := tmp_path / "a.jsonl"))
    assert (report.verdict, report.absolute_error, report.relative_error) == pytest.approx(("undecided", 5e-8, 0.25))
    assert "0.25 of it" in report.undecided[0].message and "atol of 5.3e-08" in report.undecided[0].message
    assert [certificates.check(file, atol=atol).verdict for atol in (4e-8, 5.3e-8)] == ["undecided", "verified"]
    assert mx.audit(variance([0.75, 0.25]), atol=1e-7).verdict == mx.audit(variance([0.5, 0.5])).verdict == "verified"
    assert mx.audit(variance([0.75, 0.25], 1), atol=0.2).verdict == "verified"
    assert mx.audit(variance([0.75, 0.25], 1), atol=0.1).verdict == "refuted"


@pytest.mark.parametrize("atol", [-1, float("nan"), float("inf")])
def test_atol_must_be_a_size(atol):
    with pytest.raises(mx.InputError, match="atol"):
        mx.audit(variance([0.5, 0.5]), atol=atol)


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("unit", [1e-6, 1e-12])
def test_a_fit_in_tiny_units_is_judged_in_those_units(unit, noise):
    rng = np.random.default_rng(0)
    A = rng.random((12, 4))
    b = unit * (A @ [1, 3, 2, 1] + noise * rng.standard_normal(12))
    x = cp.Variable(4, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)))
    for x.value, verdict in ((np.zeros(4), "undecided"), (np.linalg.lstsq(A, b)[0], "verified")):
        assert mx.audit(problem).verdict == verdict


@pytest.mark.parametrize(
    "model",
    [
        lambda x, A, b: (cp.sum_squares(A @ x - b), []),
        lambda x, A, b: (cp.sum_squares(A @ x - b), [x >= 0]),
        lambda x, A, b: (cp.norm(A @ x - b), []),
        lambda x, A, b: (cp.norm1(A @ x - b), []),
        lambda x, A, b: (cp.norm_inf(A @ x - b), []),
        lambda x, A, b: (cp.sum(cp.pos(A @ x - b - 1)), []),
        lambda x, A, b: (A[0] @ x, [x >= 0]),
        lambda x, A, b: (cp.sum_squares(x), [x >= 0, A @ x <= b]),
        lambda x, A, b: (cp.sum(cp.power(x - 0.3, 4)), []),
        lambda x, A, b: (x[0] - x[1], [x[0] >= x[1], x >= 1, x <= 5]),
        lambda x, A, b: (0, [A @ x <= b]),
        lambda x, A, b: ((t := cp.Variable()), [A @ x - b <= t, b - A @ x <= t]),
    ],
)
def test_an_optimum_of_zero_still_verifies(model):
    A = np.random.default_rng(1).random((9, 4))
    goal, rows = model(cp.Variable(4), A, A @ [0.3, 1, 2, 0.7])
    problem = cp.Problem(cp.Minimize(goal), rows)
    problem.solve(solver="CLARABEL")
    assert (report := mx.audit(problem)).verdict == "verified", report


@pytest.mark.parametrize("goal", ["1e-9*(x - 1)^2", "1e-9*(x - 1)^2 + (z - 1e7)^2", "(x - 1e-6)^2", "1e-9*abs(x - 1)"])
def test_an_optimum_of_zero_forgives_no_small_objective(goal):
    problem = mx.parse_problem(minimize=f"{goal} + 0*z")
    assert mx.audit(problem, [0, 1e7]).verdict == "undecided"


def test_leaving_out_a_witness_does_not_make_an_optimum_zero(tmp_path):
    tiny = mx.parse_problem(minimize="-x", subject_to=["0 <= x <= 1e-9"])
    assert mx.audit(tiny, [0], certificate=(file := tmp_path / "a.jsonl")).verdict == "undecided"
    first, last = map(json.loads, file.read_text().splitlines())
    del last["end"]["upper"]
    file.write_text(f"{json.dumps(first)}\n{json.dumps(last)}\n")
    assert certificates.check(file).verdict == "undecided"


def test_constraints_in_tiny_units_are_judged_in_those_units():
    budget = mx.parse_problem(minimize="t", subject_to=["t >= 1", "a + b == 1e-7", "a >= 0", "b >= 0"])
    verdicts = [mx.audit(budget, [a, b, 1]).verdict for a, b in ((0, 0), (-5e-8, 15e-8), (-1e-14, 1e-7))]
    assert verdicts == ["undecided", "undecided", "verified"]


def test_a_variable_that_is_far_from_its_bound_has_a_relative_tolerance():
    supply = mx.parse_problem(minimize="t", subject_to=["t >= 1", "y + z <= 1e6", "y >= 0"])
    assert [mx.audit(supply, [1, 1e6, z]).verdict for z in (0.5, 2)] == ["verified", "refuted"]


def test_the_search_goes_as_far_as_the_tolerance_asks():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((90, 60)), rng.standard_normal(90)
    problem = mx.Problem(mx.kernels.WeightedSum([1]), [mx.LeastSquares(A, b)])
    near = np.linalg.lstsq(A, b)[0] + 2e-8
    assert mx.audit(problem, near).verdict == "verified"
    assert mx.audit(problem, near, tol=1e-14).verdict == "refuted"


def test_a_bound_that_rests_on_an_assumption_is_not_printed_as_exact():
    bowl = {"minimize": "x^4 + x^3 + x^2", "subject_to": ["-1 <= x <= 1"]}
    assert "exactly" not in str(mx.audit(mx.parse_problem(**bowl, assume_convex=True), [0]))
    assert "exactly 0.0" in str(mx.audit(mx.parse_problem(minimize="x^2"), [0]))


def test_a_large_variable_that_is_right_forgives_no_error_at_an_optimum_of_zero():
    problem = mx.parse_problem(minimize="1e-9*(x - 1)^2 + abs(y - 1e12)")
    assert mx.audit(problem, {"x": 0, "y": 1e12}).verdict == "undecided"


@pytest.mark.parametrize("x", [1e-7, 1e-12])
def test_an_optimum_that_is_proved_positive_is_not_zero_however_poor_the_answer(x):
    assert mx.audit(mx.parse_problem(minimize="x", subject_to=["x >= 1e-20"]), [x]).verdict == "undecided"


@pytest.mark.parametrize("goal", ["1e12*abs(x - 0.1)", "1e12*x - 1e11", "1e30*(x - 0.1)^2"])
def test_the_float_nearest_to_the_minimizer_is_not_refuted(goal):
    problem = mx.parse_problem(minimize=goal, subject_to=["x >= 0.1"])
    nearest, farther = (mx.audit(problem, {"x": [x], "objective": 0}) for x in (0.1, 0.1 + 1e-14))
    assert (nearest.verdict, farther.verdict) == ("undecided", "refuted") and "last places" in str(nearest)


@pytest.mark.parametrize("weight, verdict", [(1, "verified"), (1e-9, "undecided")])
def test_callables_give_an_optimum_of_zero_its_unit(weight, verdict):
    stated = mx.from_scipy(
        lambda x: weight * sum((x - 0.5) ** 4), np.zeros(3), jac=lambda x: 4 * weight * (x - 0.5) ** 3
    )
    assert mx.audit(stated, np.full(3, 0.501 if weight == 1 else 0.9)).verdict == verdict


def audited(constraints, values, y):
    """Of min y with y ≥ 1, where y is 1."""
    model = cp.Problem(cp.Minimize(y), [y >= 1, *constraints])
    for variable, value in [*values, (y, 1)]:
        variable.save_value(np.array(value, float))
    model._status, model._value = "optimal", 1.0
    return mx.audit(model).verdict


@pytest.mark.parametrize(
    "row, at",
    [
        (lambda x, y: cp.inv_pos(x - 1), 1 + 2.0**-52),
        (lambda x, y: cp.quad_over_lin(y, x - 1), 1 + 2.0**-52),
        (lambda x, y: cp.exp(x - 1e15) + y, 1e15 + 10),
        (lambda x, y: cp.maximum(x - 1e15, cp.exp(y)), 1e15 + 3),
    ],
)
def test_a_slope_that_ends_within_the_last_places_buys_no_tolerance(row, at):
    x, y, z = cp.Variable(), cp.Variable(), cp.Variable()
    assert audited([row(x, y) <= z], [(x, at), (z, 0)], y) != "verified"


def test_nor_does_the_slope_of_a_formula():
    problem = mx.parse_problem(minimize="y", subject_to=["y >= 1", "1/(x - 1) <= 1", "x >= 1"])
    assert mx.audit(problem, {"x": 1 + 2.0**-52, "y": 1}).verdict == "undecided"


def test_a_curved_row_that_its_last_places_do_mend_holds():
    x, y = cp.Variable(), cp.Variable()
    assert audited([cp.abs(x - 1e13) <= 1], [(x, 1e13 + 1 + 2.0**-9)], y) == "verified"
    problem = mx.parse_problem(minimize="y", subject_to=["y >= 1", "exp(x - 1e13) <= 1"])
    assert mx.audit(problem, {"x": 1e13 + 2.0**-9, "y": 1}).verdict == "verified"


def test_the_last_places_of_one_row_of_a_cone_buy_nothing_for_the_others():
    x, y, z, X = cp.Variable(), cp.Variable(), cp.Variable(), cp.Variable((2, 2), symmetric=True)
    assert audited([X >> 0], [(X, np.diag([1e15, -1]))], y) != "verified"
    assert audited([cp.ExpCone(x, y, z)], [(x, 100), (z, 1e18)], y) != "verified"
    assert audited([cp.SOC(z, cp.hstack([x - 1e15, y]))], [(x, 1e15), (z, 0)], y) != "verified"
    assert audited([cp.SOC(z, cp.hstack([x, y]))], [(x, 1e15), (z, 1e15 - 0.125)], y) == "verified"
