"""The answer that is audited is the one that the CVXPY problem was given, with duals that fit their rows."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import multiprox as mx
from multiprox._bridges.cvxpy_solvers import run_solver
from tests.cvxpy_models import as_formulas

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SOLVERS = [{"solver": "CLARABEL"}, {"method": "multiprox"}]


def claim(problem):
    return as_formulas(problem)[1]()


def pair(options=SOLVERS[0]):
    """Projections on x >= 0. The first has the point (1, 0) and the duals (0, 2), the second (0, 3) and (4, 0)."""
    x = cp.Variable(2, name="x")
    floor = x >= 0
    problems = [cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [floor]) for target in ([1, -1], [-2, 3])]
    for problem in problems:
        problem.solve(**options)
    return x, *problems


@pytest.mark.parametrize("options", SOLVERS)
def test_problems_that_share_variables_and_constraints_keep_their_own_answers(options):
    x, first, second = pair(options)
    assert list(claim(first).duals.values()) == pytest.approx([0, 2], abs=1e-4)
    assert list(claim(second).duals.values()) == pytest.approx([4, 0], abs=1e-4)
    reports = mx.audit(first), mx.audit(second)
    assert [(r.verdict, "own answer" in str(r)) for r in reports] == [("verified", True), ("verified", False)]
    assert x.value == pytest.approx([0, 3], abs=1e-4)


def test_a_problem_that_is_gone_or_infeasible_leaves_the_answer_alone():
    x, first, _ = pair()
    for constraints in ([x >= 7], [x >= 1, x <= 0]):
        cp.Problem(cp.Minimize(cp.sum(x)), constraints).solve(solver="CLARABEL")
        assert mx.audit(first).verdict == "verified"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda problem: pickle.loads(pickle.dumps(problem))])
def test_a_copy_keeps_the_answer(clone):
    _, first, _ = pair({"solver": "SCS", "eps": 1e-10})
    twin = clone(first)
    assert mx.audit(twin).verdict == "verified" and claim(twin).duals == claim(first).duals
    twin.variables()[0].value = [5, 5]
    assert (mx.audit(twin).verdict, mx.audit(first).verdict) == ("refuted", "verified")


@pytest.mark.parametrize("in_place", [False, True])
def test_values_that_are_set_after_a_solve_are_the_answer(in_place):
    x, first, second = pair()
    for point, verdict in (([0.0, 3.5], "refuted"), ([0.0, 3.0], "verified")):
        if in_place:
            x.value[:] = point
        else:
            x.value = point
        report = mx.audit(second)
        assert report.verdict == verdict and "x was set by hand" in str(report) and claim(second).objective is None
    assert mx.audit(first).verdict == "refuted"
    first.unpack(first.solution)
    assert mx.audit(first).verdict == "verified"


def test_duals_that_are_set_after_a_solve_are_the_answer():
    _, _, second = pair()
    second.constraints[0].save_dual_value(np.array([400.0, 0]))
    assert list(claim(second).duals.values()) == [400, 0]


def test_a_problem_that_was_never_solved_says_whose_values_it_has_and_has_no_duals():
    _, first, _ = pair()
    unsolved = copy.copy(first)
    assert "never solved" in claim(unsolved).notes[0] and not claim(unsolved).duals


def test_a_claim_of_infeasibility_outlasts_the_values_of_another_problem():
    x = cp.Variable()
    empty = cp.Problem(cp.Minimize(x), [x >= 1, x <= 0])
    empty.solve(solver="CLARABEL")
    cp.Problem(cp.Minimize(x), [x >= 1]).solve(solver="CLARABEL")
    report = mx.audit(empty)
    assert (report.status, report.verdict) == ("infeasible", "verified")
    x.value = 1.0
    assert mx.audit(empty).verdict == "refuted"


def test_a_status_from_before_a_parameter_changed_is_refuted_with_a_note():
    x, top = cp.Variable(), cp.Parameter(value=0.0)
    problem = cp.Problem(cp.Minimize(x), [x >= 1, x <= top])
    problem.solve(solver="CLARABEL")
    top.value = 2.0
    report = mx.audit(problem)
    assert report.verdict == "refuted" and "solve again" in str(report)


def test_answers_from_before_the_import_are_kept_apart_too():
    script = """
import cvxpy as cp
x = cp.Variable(2)
first, second = (cp.Problem(cp.Minimize(cp.sum_squares(x - t)), [x >= 0, cp.SOC(9, x)]) for t in ([1, -1], [-2, 3]))
first.solve(solver="CLARABEL"), second.solve(solver="CLARABEL")
import multiprox as mx
assert mx.audit(first).verdict == mx.audit(second).verdict == "verified"
x.value = [2, 2]
assert mx.audit(first).verdict == "refuted"
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_objects_that_share_an_id_and_a_name_are_distinct():
    x, p = cp.Variable(name="x"), cp.Parameter(name="p", value=1.0)
    y, q, first = cp.Variable(name="x", var_id=x.id), cp.Parameter(name="p", id=p.id, value=2.0), x >= p
    problem = cp.Problem(cp.Minimize(x**2 + y**2), [first, first.copy([q, y])])
    x.value = y.value = 1.0
    report = mx.audit(problem)
    assert report.verdict == "refuted" and "share the id" in str(report)
    assert problem.solve(method="multiprox") == pytest.approx(5) and (x.value, y.value) == pytest.approx((1, 2))
    assert [c.dual_value for c in problem.constraints] == pytest.approx([2, 4])
    assert mx.audit(problem).verdict == "verified"


TALL = np.random.default_rng(0).normal(size=(30, 4))
PRICED = {
    "a matrix": lambda x: cp.reshape(x, (2, 2), order="C") <= [[0, 1], [2, -1]],
    "an equality": lambda x: 3 * cp.sum(x) == 1,
    "a cone of signs": lambda x: cp.NonNeg(1 - x),
    "a norm": lambda x: 3 * cp.norm(x) <= 2,
    "a long norm": lambda x: cp.norm(TALL @ x - 1) <= 7,
    "long squares": lambda x: 0.3 * cp.sum_squares(TALL @ x - 1) <= 20,
    "cones": lambda x: cp.SOC(np.array([1.0, 2.0]), cp.reshape(x, (2, 2), order="F"), axis=1),
}


@pytest.mark.parametrize("options", SOLVERS)
@pytest.mark.parametrize("name", PRICED)
def test_duals_balance_the_gradient_in_the_units_of_their_rows(name, options):
    x = cp.Variable(4)
    problem = cp.Problem(cp.Maximize(-cp.sum_squares(x - [3, 4, 5, 6])), [PRICED[name](x)])
    problem.solve(**options)
    duals, J = claim(problem).duals, as_formulas(problem)[0].problem.evaluate(x.value)[1]
    assert sorted(duals) == list(range(1, len(J)))
    assert J[0] + sum(nu * J[i] for i, nu in duals.items()) == pytest.approx(0, abs=5e-3)


@pytest.mark.parametrize(
    "constraints",
    [lambda x: [x >= 0], lambda x: [x >= 1] * 2, lambda x: [cp.abs(x - 2) <= 1], lambda x: [cp.pos(1 - x) <= 0]],
)
def test_a_dual_that_is_not_the_multiplier_of_one_row_is_left_out(constraints):
    x = cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(x), constraints(x))
    problem.solve(solver="CLARABEL")
    assert claim(problem).duals == {}


def test_a_solver_that_is_run_hands_on_its_answer_in_the_users_sense():
    problem = mx.parse_problem(maximize="a + b + 1", subject_to=["a + 2*b <= 4", "-3*a - b >= -6"])
    given = run_solver(problem, "CLARABEL")
    assert [*map(float, given.x), float(given.objective)] == pytest.approx([1.6, 1.2, 3.8])
    assert given.duals == pytest.approx({1: 0.4, 2: -0.2})
    cut_short = run_solver(problem, "CLARABEL", max_iter=1)
    assert "user_limit" in cut_short.notes[0] and cut_short.x != given.x
