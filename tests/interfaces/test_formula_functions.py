"""Norms and losses in formulas mean what they do in CVXPY, wherever they stand."""

import math

import cvxpy as cp
import pytest

import certificates
import multiprox as mx

x, y = cp.Variable(), cp.Variable()
FAR, far = "(x - 3)^2 + (y + 2)^2", (x - 3) ** 2 + (y + 2) ** 2


def stack(*terms):
    return cp.hstack(terms)


TERMS = {
    "norm(x - 1, 2*y, x + y + 1)": cp.norm(stack(x - 1, 2 * y, x + y + 1)),
    "norm2(x, y) + 2*norm(x - 1, y, 0.1)": cp.norm(stack(x, y)) + 2 * cp.norm(stack(x - 1, y, 0.1)),
    "norm1(x, y - 1) + norminf(x, 2*y)": cp.abs(x) + cp.abs(y - 1) + cp.norm(stack(x, 2 * y), "inf"),
    "huber(x + 1, 0.5) + 2*huber(y) + pos(x - y)": cp.huber(x + 1, 0.5) / 2 + cp.huber(y) + cp.pos(x - y),
    "huber(x^2 + y^2)": cp.huber(x**2 + y**2) / 2,
    "logsumexp(x^2, -y, abs(x + y))": cp.log_sum_exp(stack(x**2, -y, cp.abs(x + y))),
    "sum_largest(2, x, -y, x^2, y - 1)": cp.sum_largest(stack(x, -y, x**2, y - 1), 2),
    "exp(sum_largest(2, x - 2, -y - 2, -3))": cp.exp(cp.sum_largest(stack(x - 2, -y - 2, -3), 2)),
}
PENALTY = {"norm(pos(x^2 - 1), pos(-y), x - y)": cp.norm(stack(cp.pos(x**2 - 1), cp.pos(-y), cp.abs(x - y)))}


def assert_solves(folder, optimum, **problem):
    result = mx.solve(mx.parse_problem(**problem), certificate=folder / "run.jsonl")
    report = certificates.check(folder / "run.jsonl")
    assert (result.status, report.verdict, report.assumptions) == ("converged", "verified", []), str(report)
    assert [report.lower, report.upper] == pytest.approx([optimum] * 2, abs=2e-6)
    return result


@pytest.mark.parametrize("term", TERMS | PENALTY)
def test_in_an_objective(term, tmp_path):
    optimum = cp.Problem(cp.Minimize(far + 3 * (TERMS | PENALTY)[term])).solve(solver="CLARABEL")
    assert_solves(tmp_path, optimum, minimize=f"{FAR} + 3*({term})")


@pytest.mark.parametrize("term", TERMS)
def test_in_a_constraint(term, tmp_path):
    optimum = cp.Problem(cp.Minimize(far), [TERMS[term] <= 2.5]).solve(solver="CLARABEL")
    assert_solves(tmp_path, optimum, minimize=FAR, subject_to=[f"{term} <= 2.5"])


def test_a_norm_constraint_keeps_its_multiplier(tmp_path):
    result = assert_solves(tmp_path, -15, minimize="3*x + 4*y", subject_to=["2*norm(x, y) <= 6"])
    assert result.multipliers_by_label["2*norm(x, y) <= 6"] == pytest.approx(2.5)


def test_a_feasible_start_stays_feasible_when_its_free_variables_are_filled_in():
    problem = mx.parse_problem(minimize="x", subject_to=["huber(x) + sum_largest(2, x, y, -1) <= 7.5"])
    assert problem.kernel.value(problem.evaluate(problem.point([3, 2]))[0]) == 3


def test_functions_of_numbers_are_numbers(tmp_path):
    text = "x^2 - huber(3, 2) - sum_largest(1.5, 1, 4, 2) - norm(3, 4) - logsumexp(0, 0)"
    assert_solves(tmp_path, -14 - math.log(2), minimize=text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-norm(x, y)", "wrong sign"),
        ("-huber(x)", "wrong sign"),
        ("sum_largest(2, x, y, 1)^2", "cannot be proved"),
        ("logsumexp(x, y)^2", "cannot be proved"),
        ("norm(x^2 - 1, y)", "convex"),
        ("huber(x^2 - 1)", "convex"),
        ("logsumexp(-x^2, y)", "convex"),
        ("huber(x, y)", "a positive number"),
        ("sum_largest(x, y, 2)", "takes first"),
        ("sum_largest(3, x, y)", "takes first"),
    ],
)
def test_what_is_not_convex_or_makes_no_sense_is_refused(text, message):
    with pytest.raises(mx.InputError, match=message):
        mx.parse_problem(minimize=text)


@pytest.mark.parametrize(
    ("text", "bounds", "convex"),
    [
        ("x*log(x/y)", ["y >= 0"], True),
        ("x*(2 + log(x/(x + y)))", ["x >= 0"], True),
        ("-x*log(3*y/x)", ["y >= 0"], True),
        ("(x - 1)^2/(2*y + 1)", ["y >= 0"], True),
        ("(x^2 + 1)/y", ["y >= 0"], True),
        ("-x^2/y", ["y <= 0"], True),
        ("x*log(x/y)", [], False),
        ("x*log(x/y)", ["x <= 0", "y <= 0"], False),
        ("x*log(-x/y)", ["y >= 0"], False),
        ("x*log(y/x)", ["y >= 0"], False),
        ("-x*log(x/y)", ["y >= 0"], False),
        ("z*log(x/y)", ["y >= 0", "z >= 0"], False),
        ("x*log(x/(y^2 + 1))", ["x >= 0"], False),
        ("x^2/y", [], False),
        ("x^2/y", ["y >= -1"], False),
        ("x^2/y", ["y <= 0"], False),
        ("-x^2/y", ["y >= 0"], False),
        ("(x^2 - 1)/y", ["y >= 0"], False),
        ("x^2/(y^2 + 1)", [], False),
        ("x/y", ["x >= 0", "y >= 0"], False),
    ],
)
def test_perspectives_are_proved_convex_only_with_the_right_signs(text, bounds, convex):
    if convex:
        assert mx.parse_problem(minimize=text, subject_to=bounds).curved
    else:
        with pytest.raises(mx.InputError, match="proved convex"):
            mx.parse_problem(minimize=text, subject_to=bounds)


def test_chemical_equilibrium_verifies_with_no_assumption(shared, tmp_path):
    path = next(path for path in (shared / "classics").glob("*.toml") if path.stem.lower() == "hs112")
    mx.solve(mx.read_problem(path), certificate=tmp_path / "run.jsonl", max_iter=30)
    report = certificates.check(tmp_path / "run.jsonl")
    assert (report.verdict, report.assumptions) == ("verified", [])
    assert report.lower - 1e-6 <= -47.761091 <= report.upper + 1e-6
