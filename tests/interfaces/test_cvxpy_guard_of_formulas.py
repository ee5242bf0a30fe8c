"""A fault in the formulas of a CVXPY problem stops a solve, and leaves an audit undecided."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox._audit import cvxpy_models as auditing
from multiprox._model.formulas import expression as ex
from multiprox._readers.cvxpy import converter, formula_guard, formulas
from multiprox._readers.cvxpy.model import translate
from multiprox._readers.problems import lowering
from tests.cvxpy_models import after, cancelling, random_problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


def example():
    X, w = cp.Variable((2, 3), name="X"), cp.Variable(3, name="w", nonneg=True)
    b = cp.Variable(2, name="b", bounds=[-1, 50])
    cost = cp.sum_squares(X - 1) + cp.sum_squares(w - [1, -1, 2]) + cp.sum_squares(b + 3) + cp.exp(b[0])
    constraints = [
        cp.reshape(X, (3, 2), order="F") @ [1, 2] >= [4, 5, 6],
        w[0] + X[0, 0] <= 1e6,
        cp.sum(w) == 2,
        cp.norm(X[0] - w) <= 9,
        cp.sum(cp.abs(X)) <= 40,
        cp.SOC(X[0, 1] + 50, w[:2]),
    ]
    return cp.Problem(cp.Minimize(cost), constraints)


def in_rows(label, change):
    def changed(rows, _):
        return {i: new for i, row in rows.items() if (new := change(row) if label in row.label else row)}

    return after(formulas._Reader, "constraints", changed)


def with_a_stray_row(honest=formulas.assemble):
    def assemble(goal, objective, sense, stated, own, **options):
        return honest(
            goal, objective, sense, [*stated, formulas._row(ex.variable("X[1,1]"), "<=", "stray")], own, **options
        )

    return formulas, "assemble", assemble


def nothing(row):
    return None


FAULTS = {
    "a dropped row": (in_rows("constraints[0][1]", nothing), "constraints[0][1] on X"),
    "a dropped row that is far from active": (in_rows("constraints[1]", nothing), "constraints[1]"),
    "a flipped sign": (in_rows("constraints[0]", lambda r: replace(r, lower=r.upper, upper=np.inf)), "constraints[0]"),
    "a bound that is off by 1e-9": (
        in_rows("constraints[0]", lambda r: replace(r, upper=r.upper + r.upper / 10**9)),
        "constraints[0]",
    ),
    "half an equality": (in_rows("constraints[2]", lambda row: replace(row, lower=-np.inf)), "constraints[2]"),
    "its other half": (in_rows("constraints[2]", lambda row: replace(row, upper=np.inf)), "constraints[2]"),
    "an equality for an inequality": (in_rows("constraints[1]", lambda r: replace(r, lower=r.upper)), "constraints[1]"),
    "a dropped norm": (in_rows("constraints[3]", nothing), "constraints[3]"),
    "a dropped cone": (in_rows("constraints[5]", nothing), "constraints[5]"),
    "a wrong radius": (
        after(lowering, "squared", lambda new, old: new if new is old else ex.combine(new.terms, 2 * new.offset)),
        "constraints[3]",
    ),
    "a lost bound": (in_rows("b[0] is at least", nothing), "b[0] is at least its bound"),
    "a lost inactive bound": (in_rows("is at most", nothing), "b[0] is at most its bound"),
    "a lost sign": (in_rows("nonneg", nothing), "is nonneg"),
    "a lost term": (after(formulas.losses, "split", lambda r, *_: (ex.combine(r[0].terms[1:]), r[1])), "the objective"),
    "a row that nobody stated": (with_a_stray_row(), "(stray), which rules out"),
    "a fault before the formulas": (after(converter, "given", lambda value, _: 1.5 * value), "with CVXPY"),
}


@pytest.fixture
def second_try(monkeypatch):
    """Every audit is decided on the formulas."""
    monkeypatch.setattr(auditing, "_worth_a_second_try", lambda *_: True)
    reports = []
    monkeypatch.setattr(*after(auditing, "_on_formulas", lambda report, *_: reports.append(report) or report))
    return lambda problem, **options: mx.audit(problem, **options) and reports[-1]


def test_without_a_fault_the_answer_is_verified(second_try):
    problem = example()
    problem.solve(method="multiprox")
    assert second_try(problem).verdict == "verified"


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_stops_a_solve_with_its_place(name, monkeypatch):
    (fault, place), problem = FAULTS[name], example()
    monkeypatch.setattr(*fault)
    with pytest.raises(cp.SolverError, match="did not start") as raised:
        problem.solve(method="multiprox")
    assert place in str(raised.value) and all(variable.value is None for variable in problem.variables())


def test_a_lost_domain_decides_nothing(second_try, monkeypatch):
    x = cp.Variable(value=-1e-3)
    problem = cp.Problem(cp.Minimize(cp.square(x + 1) - cp.entr(x)))
    monkeypatch.setitem(formulas._ATOMS, "relative_entropy", lambda u, v: ex.scale(ex.ZERO, u))
    monkeypatch.setattr(formulas._Reader, "_nonnegative", lambda *_: True)
    report = second_try(problem)
    assert report.verdict == "undecided" and "the domain" in report.undecided[0].message


def test_a_stray_bound_does_not_make_a_poor_answer_optimal(second_try, monkeypatch, tmp_path):
    X = cp.Variable((2, 2), name="X", value=[[1.0, 1.0], [1.0, 0.0]])
    problem = cp.Problem(cp.Minimize(cp.sum(X[0] - cp.log(X[0])) + cp.sum_squares(X[1] - 1)))
    monkeypatch.setattr(*with_a_stray_row())
    report = second_try(problem, certificate=tmp_path / "audit.jsonl")
    assert report.verdict == "undecided" and "(stray)" in report.undecided[0].message
    assert certificates.check(tmp_path / "audit.jsonl").verdict == "refuted"  # the first try's


def test_a_lost_row_of_an_auxiliary_variable_shows_at_the_witness(second_try, monkeypatch):
    x = cp.Variable(6, value=[-1.0, 0, 0, 0, 0, 0])
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm1(x) <= 1])
    assert second_try(problem).verdict == "verified"
    monkeypatch.setattr(*after(lowering, "_epigraph_rows", lambda rows, _: rows[:1]))
    report = second_try(problem)
    assert report.verdict == "undecided" and "proved feasible" in report.undecided[0].message


def test_a_disagreement_at_the_end_of_a_solve_leaves_no_certificate(monkeypatch, tmp_path):
    honest, problem = formula_guard.disagreement, example()
    monkeypatch.setattr(*in_rows("constraints[0][1]", nothing))
    monkeypatch.setattr(formula_guard, "disagreement", lambda lowered, x: None if x is None else honest(lowered, x))
    with pytest.raises(cp.SolverError, match="no answer and no certificate"):
        problem.solve(method="multiprox", certificate=tmp_path / "run.jsonl")
    assert problem.variables()[0].value is None and not list(tmp_path.iterdir())


def test_the_second_try_proves_a_ray_along_which_a_curved_atom_falls():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.exp(-x[0]) - x[0] + cp.square(x[1])))
    problem.solve(solver="CLARABEL")
    report = mx.audit(problem)
    assert (report.status, report.verdict) == ("unbounded", "verified")


@pytest.mark.parametrize("seed", range(40))
def test_the_formulas_of_random_dcp_trees_agree_and_a_small_change_does_not(seed):
    problem, changed, point = random_problem(seed)
    lowered = formulas.lowered(translate(problem).problem)
    for answer in (point, point - 1e-10, point * 1e7, None):
        assert formula_guard.disagreement(lowered, answer) is None
    assert "constraints[3]" in formula_guard.disagreement(replace(lowered, original=translate(changed).problem), point)


def test_cancellation_raises_no_alarm():
    for term in cancelling():
        lowered = formulas.lowered(translate(cp.Problem(cp.Minimize(cp.sum(term)), [term <= 0])).problem)
        for answer in (np.ones(3), np.zeros(3), np.full(3, 1e8 + 0.1)):
            assert formula_guard.disagreement(lowered, answer) is None
