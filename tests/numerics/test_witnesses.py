"""The search finds witnesses that the checker accepts, around optima known by other means."""

import csv
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import multiprox as mx
from certificates.core.bounds import enclosure
from certificates.core.model.problem import read_problem as checked
from certificates.core.numbers.arithmetic import exact, hi, lo
from multiprox import kernels
from multiprox._readers.problems.by_suffix import read_problem
from multiprox._readers.problems.problem_file import parse_toml
from multiprox._witnesses import effort, enclose, prove_infeasible, prove_unbounded


def typed(objective, *constraints):
    text = f"minimize = {json.dumps(objective)}\nsubject_to = {json.dumps(constraints)}"
    return parse_toml(text, "test", False)


def as_read(witnesses):
    return json.loads(json.dumps(witnesses, allow_nan=False))


def bounds(problem, x=None, nu=None):
    """What the checker proves from the witnesses, once they have been through JSON."""
    found, trusted = as_read(enclose(problem, x, nu)), checked(problem.record())
    upper = hi(enclosure.upper_bound(trusted, found["upper"]))
    lower = lo(enclosure.lower_bound(trusted, found["lower"], upper))
    assert exact(found["lower"]["bound"]) <= lower <= upper <= exact(found["upper"]["bound"])
    return found["lower"]["bound"], found["upper"]["bound"]


def assert_encloses(found, optimum, known_to=0, width=1e-9):
    lower, upper = found
    scale = max(1, abs(optimum))
    assert lower - known_to * scale <= optimum <= upper + known_to * scale
    assert upper - lower <= width * scale


PUBLIC = {
    "classics": "CB2 ChainedLQ Goffin HS3 HS14 HS21 HS34 HS50 HS64 HS73 HS86 L1HILB MAXQ Mifflin1 MXHILB Polak2 Polak4",
    "qps": "CVXQP1_S DUALC1 GENHS28 HS268 PRIMALC2 QAFIRO QBEACONF QBRANDY QRECIPE QSCORPIO QSTAIR",
    "mps": "afiro blend israel kb2 share2b classical_20_0_relaxed",
    "audits": "bad-scaling flat-objective right-vertex stuck-on-bound thin-wedge",
}


@pytest.mark.parametrize(("folder", "name"), [(f, name) for f in PUBLIC for name in PUBLIC[f].split()])
def test_public_optima_are_enclosed_without_a_hint(shared, folder, name):
    (table,) = (shared / folder).glob("*.csv")
    (row,) = (row for row in csv.DictReader(table.read_text().splitlines()) if row["name"] == name)
    (path,) = (path for path in (shared / folder).glob(f"{name}.*") if path.suffix != ".json")
    problem = read_problem(path)
    sign = -1 if problem.sense == "maximize" else 1
    assert_encloses(bounds(problem), sign * float(row["optimum"]), known_to=1e-7)


def test_the_published_value_of_airport_is_too_low(shared):
    lower, upper = bounds(read_problem(shared / "mps" / "AIRPORT.mps"))
    assert 47952.695811 + 0.005 < lower <= upper < lower + 1e-5


def planted(seed, rank):
    """A degenerate LP or singular QP with decimal data, built around its KKT conditions."""
    generator, n, m = np.random.default_rng(seed), 12, 20

    def tenths(*shape):
        return generator.integers(-9, 10, shape).astype(object) * Fraction(1, 10)

    x, A, B = tenths(n) * Fraction(10, 7), tenths(m, n), tenths(rank, n)
    A[1], A[5] = 3 * A[0], -A[4]  # a dependent equality, and an implied one
    nu = np.concatenate([tenths(4), abs(tenths(8)), [0] * 8])
    slack = np.concatenate([[0] * 15, abs(tenths(5)) + 1])
    Q = B.T @ B if rank else np.zeros((n, n), dtype=int)
    b = -(Q @ x + A.T @ nu)
    kernel = kernels.Separable(kernels.WeightedSum([1]), kernels.Zero(4), kernels.NonPositive(m - 4))
    objective = mx.Quadratic(Q, b) if rank else mx.Affine(b)
    return mx.Problem(kernel, [objective, mx.Affine(A, -A @ x - slack)]), x @ Q @ x / 2 + b @ x


@pytest.mark.parametrize("rank", [0, 3, 12])
@pytest.mark.parametrize("seed", range(8))
def test_a_planted_rational_optimum_is_enclosed(seed, rank):
    problem, optimum = planted(seed, rank)
    lower, upper = bounds(problem)
    assert Fraction(lower) <= optimum <= Fraction(upper)
    assert upper - lower <= 1e-11 * max(1, abs(optimum))


@pytest.mark.parametrize("size", [1e-3, 1e6, 1e200, math.nan])
@pytest.mark.parametrize("rank", [0, 3])
def test_a_wrong_hint_does_no_harm(rank, size):
    problem, optimum = planted(0, rank)
    x, nu = (size * np.random.default_rng(1).normal(size=count) for count in (problem.n, problem.m))
    assert_encloses(bounds(problem, x, nu), float(optimum), known_to=1e-15)


@pytest.mark.parametrize(
    ("formulas", "optimum"),
    [
        (["x", "x + y <= 1/3", "x + y >= 1/3", "y <= 0.1"], 7 / 30),
        (["(x - y)^2 + exp(z) - 2*z"], 2 - 2 * math.log(2)),
        (["exp(x + y) - 3*x - 3*y"], 3 - 3 * math.log(3)),
        (["(x + y - 1.7)^4"], 0),
        (["max((x - y)^2 + x + y/3, (x - y)^2 - x - y/7)"], -1 / 676),
        (["x*log(x) + y*log(y) + z*log(z)", "x + y + z == 1", "x >= 0", "y >= 0", "z >= 0"], -math.log(3)),
        (["sqrt(x^2 + y^2)", "x + y == 1", "x >= 0", "y >= 0"], math.sqrt(0.5)),
        (["x", "(x - 1)^2 + y^2 <= 1", "(x + 1)^2 + y^2 <= 1"], 0),
        (["1e12*(x - 1)^2 + 1e-9*y", "y >= 1e9", "x + y >= 3"], 1),
        (["(x - 1e9)^2 + abs(y - 1e7)", "x <= y"], 989999999.75),
        (["-log(x - 500) + x"], 501),
    ],
)
def test_flat_pinched_and_badly_scaled_problems_are_enclosed(formulas, optimum):
    assert_encloses(bounds(typed(*formulas)), optimum, known_to=1e-15)


def test_a_lasso_with_more_variables_than_samples_is_enclosed():
    generator = np.random.default_rng(0)
    A, residual = generator.normal(size=(20, 60)), generator.normal(size=20)
    pull = A.T @ residual
    weight, x = abs(pull).max(), np.zeros(60)
    x[abs(pull).argmax()] = np.sign(pull[abs(pull).argmax()])
    kernel = kernels.Separable(kernels.WeightedSum([1]), kernels.L1(60, weight))
    problem = mx.Problem(kernel, [mx.LeastSquares(A, A @ x + residual), mx.Affine(np.eye(60))])
    assert_encloses(bounds(problem), residual @ residual / 2 + weight, known_to=1e-13)


def test_logistic_regression_with_collinear_features_is_enclosed():
    # Two groups with an intercept: each group's loss is the entropy of its labels.
    A = [[1, 0, 1]] * 3 + [[0, 1, 1]] * 3
    problem = mx.Problem(kernels.WeightedSum([1]), [mx.Logistic(A, [1, 1, -1, 1, -1, -1])])
    assert_encloses(bounds(problem), math.log(3) - 2 * math.log(2) / 3, known_to=1e-15)


def test_log_sum_exp_on_a_hyperplane_is_enclosed():
    kernel = kernels.Separable(kernels.WeightedSum([1]), kernels.Zero(1))
    problem = mx.Problem(kernel, [mx.LogSumExp(np.eye(5)), mx.Affine(np.ones(5), -1)])
    assert_encloses(bounds(problem), 0.2 + math.log(5), known_to=1e-15)


def test_a_callable_gets_its_values_recorded():
    function = mx.Function(lambda x: (x - 2) @ (x - 2), lambda x: 2 * (x - 2), 2)
    kernel = kernels.Separable(kernels.WeightedSum([1]), kernels.Box([-1, -1], [1, 1]))
    assert_encloses(bounds(mx.Problem(kernel, [function, mx.Affine(np.eye(2))])), 2)


def test_a_good_hint_for_a_large_strongly_convex_problem_needs_no_budget(monkeypatch):
    monkeypatch.setattr(effort, "BUDGET", 1e-9)
    n = 5000
    Q = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem = mx.Problem(kernels.WeightedSum([1]), [mx.Quadratic(Q, -Q @ np.ones(n))])
    assert_encloses(bounds(problem, np.ones(n) + 1e-9, [1.0]), -(n + 1))


def test_a_spent_budget_leaves_a_bound_out(monkeypatch):
    monkeypatch.setattr(effort, "BUDGET", 1e-9)
    assert "upper" not in enclose(typed("x^2 + y^2", "997*x + 991*y == 1/1009"), None, None)


def test_an_unbounded_problem_gets_no_lower_bound_and_an_infeasible_one_no_upper():
    assert enclose(typed("x + y^2", "x <= y"), None, None).keys() == {"upper"}
    assert "upper" not in enclose(typed("x", "x + y == 1", "x + y == 1.0000000000001"), None, None)


@pytest.mark.parametrize(
    ("conflict", "bystanders"),
    [
        (["y - x >= 1", "x >= y"], ["x + y <= 5", "x + 2*y >= -5"]),
        (["x^2 + y^2 <= 1", "x + y >= 2"], ["x - y <= 5", "x^2 <= 100"]),
        (["x^2 + y^2 <= 1", "(x - 3)^2 + y^2 <= 1"], ["(x - 1.5)^2 + y^2 <= 1"]),
        (["log(x + y) >= 1", "x + y <= 2"], []),
    ],
)
def test_a_proof_of_infeasibility_names_only_the_conflict(conflict, bystanders):
    problem = typed("x", *conflict, *bystanders)
    witness = as_read(prove_infeasible(problem, None, None))
    rows = enclosure.infeasibility(checked(problem.record()), witness)
    assert sorted(problem.labels[i] for i in rows) == sorted(conflict)


@pytest.mark.parametrize("name", ["galenet", "woodinfe"])
def test_the_infeasible_public_programs_are_proved_so(shared, name):
    problem = read_problem(shared / "mps" / f"{name}.mps")
    witness = as_read(prove_infeasible(problem, None, None))
    assert 2 <= len(enclosure.infeasibility(checked(problem.record()), witness)) <= 10


@pytest.mark.parametrize(
    "formulas",
    [
        ["-x + y^2", "x >= y"],
        ["x + exp(x)"],
        ["abs(x) - 2*x"],
        ["max(x, y) + (x - 3*y)^2", "x - 3*y == 1/3"],
        ["-x - y", "log(x) >= 1", "y <= 1"],
    ],
)
def test_a_falling_ray_is_found(formulas):
    problem = typed(*formulas)
    witness = as_read(prove_unbounded(problem, None, None))
    enclosure.unboundedness(checked(problem.record()), witness)
    assert any(witness["direction"])


def test_a_problem_with_an_optimum_is_proved_neither_infeasible_nor_unbounded():
    problem = typed("-x", "y >= 1e-8*x", "y <= 0", "y^2 <= 1")
    assert prove_infeasible(problem, [1.0, 1.0], [1.0] * problem.m) is None
    assert prove_unbounded(problem, [0.0, 0.0], [1.0, 0.0]) is None
