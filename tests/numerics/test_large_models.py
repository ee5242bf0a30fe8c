"""Audits by short witnesses, of models that are too large for rational ones, or have no room on one side."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse

import multiprox as mx
from multiprox._audit import cvxpy_models

rng = np.random.default_rng(0)
A, c, truth = rng.standard_normal((70, 55)), rng.standard_normal(55), rng.random(55)
W, b = A[:25], A @ truth


@pytest.fixture(autouse=True)
def no_second_try(monkeypatch):
    monkeypatch.setattr(cvxpy_models, "SMALL", 0)


def solved(build):
    goal, *rows = build(cp.Variable(55))
    problem = cp.Problem(cp.Minimize(goal), rows)
    problem.solve(solver="CLARABEL")
    return problem


KNOWN = {
    "a ball": (lambda x: (c @ x, cp.norm(x) <= 2), -2 * np.linalg.norm(c)),
    "a simplex with no room in its norm": (lambda x: (c @ x, cp.norm1(x) <= 1, cp.sum(x) == 1), c.min()),
    "entropy with a forced zero": (lambda x: (-cp.sum(cp.entr(x)), cp.sum(x) == 1, x[0] == 0), -np.log(54)),
    "roots": (lambda x: (-cp.sum(cp.sqrt(x)), cp.sum(x) <= 1), -np.sqrt(55)),
    "repeated equalities": (lambda x: (cp.sum_squares(x), cp.sum(x) == 1, cp.sum(3 * x) == 3), 1 / 55),
    "bounds that force a value": (lambda x: (c @ x, x >= 0, cp.sum(x[:9]) <= 0, x <= 1), np.minimum(c[9:], 0).sum()),
    "a column twice": (
        lambda x: (cp.sum_squares(np.c_[A[:, :54], A[:, 0]] @ x - b),),
        np.linalg.lstsq(A[:, :54], b)[1][0],
    ),
    "signs": (lambda x: (cp.norm(A @ x + b), x >= 0), optimize.nnls(A, -b)[1]),
    "an exact fit": (lambda x: (cp.norm_inf(W @ x - b[:25]), x >= 0), 0),
    "feasibility alone": (lambda x: (cp.Constant(0), W @ x == b[:25], cp.norm(x) <= 10, x >= 0), 0),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_enclosure_holds_the_known_optimum_and_the_answer_is_verified(name):
    report, optimum = mx.audit(solved(KNOWN[name][0])), KNOWN[name][1]
    assert report.verdict == "verified" and not report.assumptions
    assert report.lower - 1e-12 <= optimum <= report.upper + 1e-12


@pytest.mark.parametrize("name", list(KNOWN)[:8])
def test_an_answer_that_is_moved_by_a_hundredth_is_refuted(name):
    problem = solved(KNOWN[name][0])
    (x,) = problem.variables()
    x.value = x.value + 0.01
    assert mx.audit(problem).verdict == "refuted"


@pytest.mark.parametrize(
    "build, status",
    [
        (lambda x: (cp.norm1(x), cp.norm(x) <= 1, cp.sum(x) >= 10), "infeasible"),
        (lambda x: (cp.sum_squares(x), cp.log_sum_exp(x) <= 1, x[3] >= 2), "infeasible"),
        (lambda x: (-cp.sum(cp.log(x)), cp.sum(x) <= -1), "infeasible"),
        (lambda x: (c @ x + 0.1 * cp.norm1(x), W @ x == b[:25]), "unbounded"),
        (lambda x: (c @ x + cp.sum_squares(x[:10]), x[20:30] >= 0), "unbounded"),
    ],
)
def test_a_problem_with_no_optimum_is_proved_to_have_none(build, status):
    report = mx.audit(solved(build))
    assert (report.verdict, report.status) == ("verified", status)


def test_marginals_that_differ_in_the_last_place_are_judged_under_an_assumption_that_gives_its_size():
    a, P = np.array([0.1, 0.2, 0.7]), cp.Variable((3, 30), nonneg=True)
    rows = [cp.sum(P, axis=1) == a, cp.sum(P, axis=0) == np.full(30, 1 / 30)]
    problem = cp.Problem(cp.Minimize(cp.sum(np.array([1, 2, 3]) @ P)), rows)
    problem.solve(solver="CLARABEL")
    report = mx.audit(problem)
    assert report.verdict == "verified" and report.lower - 1e-12 <= 2.6 <= report.upper + 1e-12
    assert float(report.assumptions[0].split("missed by ")[1].split(":")[0]) < 1e-15


@pytest.mark.parametrize("factor, verdict", [(1, "verified"), (2, "refuted")])
def test_the_duals_of_a_large_cone_program_get_a_verdict(factor, verdict):
    problem = solved(lambda x: (cp.norm(A @ x + b), x >= 0))
    row = problem.constraints[0]
    row.dual_variables[0].value = factor * row.dual_value
    assert mx.audit(problem, duals=True).duals == verdict


def test_ill_conditioned_inequalities_are_met_exactly():
    """The convex sequence that is nearest to a concave one is its regression line."""
    n, t = 2000, np.linspace(0, 1, 2000)
    differences = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.NonPositive(n - 2))
    report = mx.audit(mx.Problem(kernel, [mx.LeastSquares(sparse.eye_array(n), np.sqrt(t)), mx.Affine(differences)]))
    optimum = np.polyfit(t, np.sqrt(t), 1, full=True)[1][0] / 2
    assert report.verdict == "verified" and report.lower - 1e-9 <= optimum <= report.upper + 1e-9


@pytest.mark.parametrize("last", [lambda x: x[3] + x[4] <= 1, lambda x: cp.norm(x[3:5]) <= 1])
def test_a_conflict_names_only_the_constraints_that_cause_it(last):
    report = mx.audit(solved(lambda x: (c @ x, x >= 0.8, W @ x <= 100, cp.norm1(x) <= 500, last(x))))
    (named,) = (note for note in report.notes if note.startswith("no point satisfies"))
    assert report.verdict == "verified" and named.count("component") == 3
    assert all(name in named for name in ("constraints[0][3]", "constraints[0][4]", "constraints[3]"))


def test_data_that_the_checker_cannot_hold_is_undecided_with_the_reason(monkeypatch, tmp_path):
    monkeypatch.setattr("certificates.core.numbers.vector.MAX_DENOMINATOR_BITS", 80)
    problem = mx.parse_problem(minimize="x/3^30 + y/7^20", subject_to=["x >= 1", "y >= 1"])
    report = mx.audit(problem, [1, 1])
    assert report.verdict == "undecided" and "denominators" in report.undecided[0].message
    assert mx.solve(problem, certificate=tmp_path / "run.jsonl").x is not None
