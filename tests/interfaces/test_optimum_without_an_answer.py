"""With no answer, an audit runs a solver and proves the optimum. Optima are worked out by hand."""

import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox._audit import answers
from multiprox._bridges import highs, solvers
from multiprox._readers.answers.solver_claim import Claim

PLAN = {"maximize": "a + b + 1", "subject_to": ["a + 2*b <= 4", "3*a + b <= 6"]}


@pytest.mark.parametrize(
    "stated, optimum, solver",
    [
        (PLAN, 3.8, "HIGHS"),
        ({"minimize": "x^2 + y^2", "subject_to": ["x + y >= 2"]}, 2, ""),
        ({"minimize": "exp(x) - x + abs(y - 1)"}, 1, "CLARABEL"),
        ({"minimize": "x", "subject_to": ["x + y <= 1", "x + y >= 2"]}, np.inf, "HIGHS"),
        ({"maximize": "x", "subject_to": ["x >= y^2"]}, np.inf, ""),
    ],
)
def test_the_optimum_or_its_absence_is_proved(stated, optimum, solver, tmp_path):
    report = mx.audit(mx.parse_problem(**stated), certificate=(file := tmp_path / "a.jsonl"))
    assert (report.verdict, report.lower, report.upper) == pytest.approx(("verified", optimum, optimum))
    assert solver in str(report.notes) and certificates.check(file).verdict == "verified"


@pytest.mark.parametrize("claim", [Claim("nothing"), Claim("infeasible"), Claim("optimal", [9, 9], 0)])
def test_a_solver_that_fails_or_errs_refutes_nothing(claim, monkeypatch):
    monkeypatch.setattr(highs, "run_highs", lambda problem: claim)
    report = mx.audit(mx.parse_problem(**PLAN))
    assert (report.verdict, report.value) == pytest.approx(("verified", 3.8))


def test_callables_need_no_other_solver():
    report = mx.audit(mx.from_scipy(lambda x: (x[0] - 2) ** 2 + 1, [0.0], jac=lambda x: 2 * (x - 2), bounds=[(0, 1)]))
    assert (report.verdict, report.value) == pytest.approx(("verified", 2))


@pytest.mark.parametrize("table", [solvers.SOLVERS, dict.fromkeys(solvers.SOLVERS, ("ABSENT",))])
def test_a_cvxpy_problem_that_no_solver_has_solved_is_proved_and_left_as_it_was(table, monkeypatch):
    monkeypatch.setattr(solvers, "SOLVERS", table)
    x, price = cp.Variable(2, nonneg=True), cp.Parameter(value=3.0)
    model = cp.Problem(cp.Minimize(cp.norm(x + np.array([3, 4])) + price * cp.sum(x)), [x <= 1])
    with pytest.raises(cp.SolverError):
        model.solve(solver="OSQP")
    report = mx.audit(model)
    assert (report.verdict, report.value) == pytest.approx(("verified", 5)) and "overwritten" not in str(report)
    assert model.status is model.value is model.solution is x.value is model.constraints[0].dual_value is None


def test_an_answer_that_is_half_set_by_hand_is_an_error():
    x, y = cp.Variable(name="x", value=1.0), cp.Variable(name="y")
    with pytest.raises(mx.InputError, match="y has no value"):
        mx.audit(cp.Problem(cp.Minimize(x**2 + y**2)))


@pytest.mark.parametrize(
    "problem, answer, words",
    [
        (mx.parse_problem(minimize="t", subject_to=["t >= 1", "1e-9*x <= 0"]), {"t": 1, "x": 1}, "rescale"),
        (mx.parse_problem(minimize="x", subject_to=["x >= 1"]), {"x": None}, "another solver"),
    ],
)
def test_an_undecided_audit_says_what_to_try(problem, answer, words):
    report = mx.audit(problem, answer)
    assert report.verdict == "undecided" and any(words in note for note in report.notes)


@pytest.mark.parametrize(
    "missing, words", [("upper", "meets every constraint exactly"), ("lower", "bounds on the variables")]
)
@pytest.mark.parametrize("sense", ["minimize", "maximize"])
def test_a_missing_bound_is_explained_in_either_sense(missing, words, sense, monkeypatch):
    search = answers.search
    monkeypatch.setattr(answers, "search", lambda *a: {key: w for key, w in search(*a).items() if key != missing})
    report = mx.audit(mx.parse_problem(**{sense: "x"}, subject_to=["3*x == 1"]), [1 / 3])
    assert report.verdict == "undecided" and [words in note for note in report.notes] == [True]


@pytest.mark.parametrize("source", [[], ["--solver", "HIGHS"]])
def test_the_command_on_a_linear_program_loads_nothing_heavy(source, tmp_path):
    (file := tmp_path / "p.toml").write_text('maximize = "a + b"\nsubject_to = ["a + 2*b <= 4", "3*a + b <= 6"]')
    command = [sys.executable, "-m", "multiprox", "audit", file, *source]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    heavy = {"cvxpy", "scipy.optimize", "scipy.stats", "mpmath", "rich", "matplotlib", "hypothesis", "numpy.f2py"}
    assert done.returncode == 0 and "highspy" in loaded and not loaded & heavy
