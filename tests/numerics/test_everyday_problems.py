"""Small problems of the kinds that people type end with the right status, and with a proof of it."""

from math import log, sqrt

import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox import kernels
from multiprox._witnesses import polyhedron, prove_unbounded

SOLVABLE = {
    "log-sum-exp": (["log(exp(x) + exp(2*y))", "x + y == 1"], log(1.5) + (2 + log(2)) / 3),
    "geometric program": (["-x - y", "log(exp(x + z) + exp(y - z)) <= 0"], 2 * log(2)),
    "typed disc": (["x + y", "sqrt(x^2 + y^2) <= 1"], -sqrt(2)),
    "cone": (["t", "norm(x - 1, y - 2) <= t", "x + y <= 0"], 3 / sqrt(2)),
    "edge of a domain": (["x^1.5 + x + (y - 1)^2"], 0),
    "slanted edge of a domain": (["(x + y)^2.5 + 2*x + y", "x >= -1"], -1),
    "remote domain": (["-log(x - 100) - log(101 - x) - log(y + 50 - x) - log(x - 49 - y)"], 4 * log(2)),
    "remote curved domain": (["-log(1 - (x - 50)^2 - (y + 70)^2)"], 0),
    "relative entropy": (["a*log(a/0.2) + b*log(b/0.8)", "a + b == 1"], 0),
    "origin on a curved boundary": (["norm(x - 3, y)", "(x - 1)^2 + y^2 <= 1"], 1),
    "domain that cuts a disc": (["-log(x)", "(x + 1)^2 + (y - 3)^2 <= 2"], -log(sqrt(2) - 1)),
    "origin on a pole": (["norm(x - 1, y) - log(-x)", "-3 <= x <= 3"], 2),
    "root in a slack constraint": (["(x - 5)^2 + y^2", "sqrt(y - x) + y >= 0"], 12.5),
    "root that ends at a bound": (["(x + 1)^2 + (y - 2)^2", "sqrt(x) + y >= 1"], 1),
    "root beside a kink": (["abs(x + y) + 2*x + (y - 3)^2", "sqrt(2*x - 1) >= -2"], 4.25),
    "origin on a boundary with no constant": (["huber(x - 1)", "4*x^2 <= x", "(x - 2)^2 <= 4"], 9 / 32),
    "pole beside the first guess": (["z", "-log(z - 2) <= 0", "(y + z + 1)^4 <= 1"], 3),
    "geometric mean": (["-sqrt(x*y)", "x + 4*y <= 8", "x >= 0", "y >= 0"], -2),
    "Cobb-Douglas": (["-x^0.25*y^0.75", "x + 3*y == 8", "x >= 0", "y >= 0"], -2),
    "box of least area": (["x + y + 1/(x*y)", "x >= 0", "y >= 0"], 3),
}
UNSOLVABLE = {
    "falling log-sum-exp": (["log(exp(x) + exp(2*y))"], "unbounded"),
    "log-sum-exp constraint": (["x + y", "log(exp(x) + exp(y)) <= 0"], "unbounded"),
    "steady fall": (["-z - y", "y^2 <= 1"], "unbounded"),
    "softplus": (["log(1 + exp(x)) - 2*x"], "unbounded"),
    "negative exponential": (["x", "exp(x) <= y", "y <= -1"], "infeasible"),
}


def run(folder, problem, **options):
    if isinstance(problem, list):
        problem = mx.parse_problem(minimize=problem[0], subject_to=problem[1:])
    result = mx.solve(problem, certificate=folder / "run.jsonl", **options)
    return result, certificates.check(folder / "run.jsonl")


@pytest.mark.parametrize("name", SOLVABLE)
def test_the_optimum_is_reached_and_enclosed(tmp_path, name):
    formulas, optimum = SOLVABLE[name]
    result, report = run(tmp_path, formulas)
    assert (result.status, report.verdict) == ("converged", "verified")
    assert report.lower - 1e-15 <= optimum <= report.upper + 1e-15
    assert report.upper - report.lower < 1e-8


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_a_problem_without_a_minimizer_is_proved_so(tmp_path, name):
    formulas, status = UNSOLVABLE[name]
    result, report = run(tmp_path, formulas)
    assert (result.status, report.verdict) == (status, "verified") and result.iterations <= 200


def test_the_multiplier_at_the_apex_of_a_cone_is_the_slope_of_the_optimum():
    """Raising the bound by h lowers t, and so the optimum, by h."""
    result = mx.solve(mx.parse_problem(minimize="t + 0.1*x + 0.1*y", subject_to=["norm(x - 1, y - 2) <= t"]))
    assert result.multipliers_by_label["norm(x - 1, y - 2) <= t"] == pytest.approx(1, abs=1e-6)


def test_equalities_that_conflict_by_rounding_are_named(tmp_path):
    result, report = run(tmp_path, ["x^2 + y^2", "x/3 + y/3 == 0.3333333333333333", "x + y == 1", "x - y <= 4"])
    assert (result.status, report.verdict, report.upper) == ("converged", "verified", None)
    assert "no upper bound" in result.message and "x + y == 1" in result.message and "<= 4" not in result.message


def singular_quadratics(tilt):
    random = np.random.default_rng(0)
    factors = random.integers(-3, 4, (4, 10, 60))
    rows = [mx.Quadratic(A.T @ A, A.T @ np.arange(10) + tilt * np.eye(60)[0]) for A in factors]
    return mx.Problem(kernels.Max(4), rows)


def test_a_ray_is_found_in_the_common_null_space_of_dense_quadratics():
    assert prove_unbounded(singular_quadratics(1), np.zeros(60), None)


def test_no_exact_solve_is_spent_on_a_ray_that_floats_rule_out(monkeypatch):
    monkeypatch.setattr(polyhedron, "_vertex", None)
    assert prove_unbounded(singular_quadratics(0), np.zeros(60), np.ones(60)) is None
