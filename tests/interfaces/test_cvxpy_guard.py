"""A fault in the translation of a CVXPY problem ends undecided, and an honest translation raises no alarm."""

from dataclasses import replace
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox._model import assembly
from multiprox._model.assembly import Assembly, Statement
from multiprox._model.forms import Form
from multiprox._readers.cvxpy import atoms, constraints, converter, geometric, linear, model, variables
from multiprox._readers.cvxpy.claims import Answer
from multiprox._readers.cvxpy.guard import disagreement
from tests import cvxpy_models as models
from tests.cvxpy_models import after

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.fixture(scope="module")
def solved():
    X, S = cp.Variable((2, 3), name="X"), cp.Variable((2, 2), name="S", symmetric=True)
    w, b = cp.Variable(3, name="w", nonneg=True), cp.Variable(2, name="b", bounds=[-1, 50])
    P, H = cp.Variable((2, 2), name="P", PSD=True), cp.Variable((2, 2), name="H", hermitian=True)
    cost = sum(cp.sum_squares(e) for e in (X - 1, w - [1, -1, 2], b + 3, S - 2, P - np.eye(2), H))
    stated = [
        cp.reshape(X, (3, 2), order="F") @ [1, 2] >= [4, 5, 6],
        w[0] + X[0, 0] <= 1e6,
        cp.sum(w) == 2,
        cp.norm(X[0] - w) <= 9,
        cp.sum(cp.abs(X)) <= 40,
        cp.ExpCone(b[0], w[0] + 1, X[0, 0] + 90),
        cp.PowCone3D(w[0] + 9, w[1] + 7, b[1], 0.3),
        cp.SOC(X[0, 1] + 50, w[:2]),
        H >> np.array([[1, 1j], [-1j, -1]]),
        cp.lambda_sum_largest(cp.bmat([[S, P], [P, 2 * S]]), 2) <= 99,
    ]
    problem = cp.Problem(cp.Minimize(cost + cp.Parameter(value=0.5, nonneg=True) * cp.exp(b[0])), stated)
    problem.solve(solver="CLARABEL")
    return problem


def in_constraint(k, **changes):
    def changed(s, read, *_):
        if read.place != f"constraints[{k}]":
            return s
        return replace(s, **{key: change(s) if callable(change) else change for key, change in changes.items()})

    return after(constraints, "stated", changed)


def in_attribute(word, change):
    def changed(found, *_):
        return [(w, replace(s, form=change(s.form)) if w == word else s) for w, s in found]

    return after(constraints, "attributes", changed)


def in_definitions(name, change):
    honest = Assembly.define

    def define(self, atom, count, argument, label, **parameters):
        atom, parameters = change(parameters) if atom == name else (atom, parameters)
        return honest(self, atom, count, argument, label, **parameters)

    return Assembly, "define", define


def without(*entries):
    return lambda form: form.only(~np.isin(np.arange(form.size), entries))


def with_a_stray_row(column, honest=Assembly.problem):
    def problem(self, *given, **options):
        self.state(Statement("<=", Form.variables(column, 1), ["stray"]))
        return honest(self, *given, **options)

    return Assembly, "problem", problem


def in_layout(name, **changes):
    def changed(layout, variable, *_):
        own = {key: change(getattr(layout, key)) for key, change in changes.items() if variable.name() == name}
        return replace(layout, **own)

    return after(variables, "_layout", changed)


def with_boxes(change):
    return after(assembly, "_box", lambda found, *_: (mx.kernels.Box(*change(found[0].lower.floats)), *found[1:]))


FAULTS = {
    "a dropped row": (in_constraint(0, form=lambda s: without(1)(s.form)), "constraints[0], entry [1]"),
    "a dropped row that is far from active": (in_constraint(1, form=lambda s: without(0)(s.form)), "constraints[1]"),
    "a flipped sign": (in_constraint(0, form=lambda s: -s.form), "constraints[0]"),
    "a bound that is off by 1e-9": (in_constraint(0, form=lambda s: s.form + Form.of([4e-9, 0, 0])), "constraints[0]"),
    "half an equality": (in_constraint(2, kind="<="), "constraints[2]"),
    "its other half": (with_boxes(lambda low: (low, np.where(low == 0, np.inf, 0))), "constraints[2]"),
    "an equality for an inequality": (in_constraint(1, kind="=="), "constraints[1]"),
    "a dropped norm": (in_constraint(3, form=lambda s: without(0)(s.form)), "constraints[3]"),
    "another atom": (in_definitions("norm", lambda given: ("squares", given)), "constraints[3]"),
    "another parameter": (in_definitions("eigenvalues", lambda _: ("eigenvalues", {"k": Fraction(3)})), "ints[9]"),
    "a transposed reshape": (after(linear, "transposed", lambda new, old, *_: old), "constraints[0]"),
    "another cone": (in_constraint(7, kind="exponential"), "constraints[7], whose rows are in another cone"),
    "a cone in another order": (in_constraint(5, form=lambda s: s.form.take(np.array([2, 1, 0]))), "constraints[5]"),
    "other weights": (in_constraint(6, weights=Form.of([0.75, 0.25])), "constraints[6]"),
    "a cone cut in pieces": (in_constraint(8, size=1), "constraints[8]"),
    "a lost imaginary part": (after(converter, "constant", lambda parts, _: parts[:1]), "constraints[8]"),
    "a lost bound": (in_attribute("lower bound", without(0)), "'lower bound' of b, entry [0]"),
    "a lost inactive bound": (in_attribute("upper bound", without(0, 1)), "'upper bound' of b"),
    "a lost sign": (in_attribute("nonneg", without(0, 1, 2)), "'nonneg' of w"),
    "a lost entry of a semidefinite variable": (in_attribute("PSD", without(1)), "'PSD' of P"),
    "no attributes at all": (after(constraints, "attributes", lambda *_: []), "which it lacks"),
    "lost symmetry": (in_layout("S", sources=lambda _: np.arange(4), names=lambda _: [*"abcd"]), "variable S"),
    "symmetric for Hermitian": (in_layout("H", signs=abs), "H"),
    "an entry fixed at 0": (
        in_layout("w", signs=lambda _: np.array([1.0, 1, 0]), names=lambda names: names[:2]),
        "variable w",
    ),
    "a stale parameter": (
        after(converter, "given", lambda value, leaf: 0.4 if isinstance(leaf, cp.Parameter) else value),
        "the objective",
    ),
    "a lost term": (after(atoms, "_pieces", lambda form, *_: without(0)(form)), "the objective"),
    "a row that nobody stated": (with_a_stray_row(4), "(stray), which rules out"),
}


def test_without_a_fault_the_answer_is_verified(solved):
    assert mx.audit(solved).verdict == "verified"


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_shows_with_its_place(name, solved, monkeypatch):
    (fault, place), values = FAULTS[name], [v.value for v in solved.variables()]
    monkeypatch.setattr(*fault)
    translated = model.translate(solved)
    answer = np.concatenate([layout.numbers(value) for layout, value in zip(translated.layouts, values)])
    assert place in disagreement(solved, translated, answer) and place in disagreement(solved, translated, None)


@pytest.mark.parametrize("name", ["a dropped row", "another atom", "an entry fixed at 0"])
def test_a_planted_fault_ends_undecided_and_so_does_its_certificate(name, solved, monkeypatch, tmp_path):
    (fault, place), path = FAULTS[name], tmp_path / "audit.jsonl"
    monkeypatch.setattr(*fault)
    for report in (mx.audit(solved, certificate=path), certificates.check(path)):
        assert (report.verdict, report.lower, report.upper) == ("undecided", None, None) and place in str(report)


def test_the_guard_catches_constraints_that_are_merged_by_id(monkeypatch):
    x, y, seen = cp.Variable(value=1.0), cp.Variable(value=0.0), {}
    first = x >= 1
    problem = cp.Problem(cp.Minimize(x**2 + y**2), [first, first.copy([cp.Constant(2), y])])
    assert mx.audit(problem).verdict == "refuted"
    monkeypatch.setattr(*after(constraints, "stated", lambda s, read, sides, c, _: replace(seen.setdefault(c.id, s))))
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "constraints[1]" in report.undecided[0].message


@pytest.mark.parametrize(
    "term, lost",
    [
        (lambda x: -cp.log(x)[0], (Assembly, "_domain")),
        (lambda x: (x**3)[0], (converter.Converter, "require")),
        (lambda x: 0 * cp.log_det(cp.diag(x)), (Assembly, "_domain")),
        (lambda x: cp.lambda_max(cp.bmat([[0, x[0]], [x[1], 0]])), (converter.Converter, "require")),
    ],
)
def test_a_lost_domain_ends_undecided(term, lost, monkeypatch):
    x = cp.Variable(2, value=[1.0, -5.0])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + term(x)))
    assert mx.audit(problem).failures[0].check == "feasibility"
    monkeypatch.setattr(*lost, lambda *_: None)
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "the translation allows that" in report.undecided[0].message


def test_a_domain_that_cvxpy_does_not_have_ends_undecided(monkeypatch):
    x = cp.Variable(value=0.0)
    monkeypatch.setattr(*in_definitions("exp", lambda given: ("times_exp", given)))
    problem = cp.Problem(cp.Minimize(cp.pos(cp.exp(x) - 1e300) + x))
    assert "the translation gives nan" in disagreement(problem, model.translate(problem), np.zeros(1))


def test_a_stray_bound_does_not_make_a_poor_answer_optimal(monkeypatch):
    X = cp.Variable((2, 2), name="X", value=[[1.0, 1.0], [1.0, 0.0]])
    problem = cp.Problem(cp.Minimize(cp.sum(X[0] - cp.log(X[0])) + cp.sum_squares(X[1] - 1)))
    monkeypatch.setattr(*with_a_stray_row(3))
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "(stray)" in report.undecided[0].message


def test_a_false_proof_of_infeasibility_ends_undecided(monkeypatch):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 2, x <= 1])
    problem.solve(solver="CLARABEL")
    monkeypatch.setattr(*in_constraint(1, form=lambda s: s.form + Form.of([0.5])))
    assert mx.audit(problem).verdict == "undecided"


def test_a_wrong_logarithm_in_a_geometric_program_shows(monkeypatch):
    problem, answer = models.geometric()["monomial"], Answer("infeasible", [], [])
    assert disagreement(problem, model.translate(problem, answer), None) is None
    monkeypatch.setattr(*after(geometric.Logarithms, "of", lambda form, *_: -form))
    assert "the objective" in disagreement(problem, model.translate(problem, answer), None)


@pytest.mark.parametrize("seed", range(40))
def test_random_dcp_trees_agree_with_cvxpy_and_a_small_change_does_not(seed):
    problem, changed, point = models.random_problem(seed)
    translated = model.translate(problem)
    for answer in (point, point - 1e-10, point * 1e7, None):
        assert disagreement(problem, translated, answer) is None
    assert "constraints[3]" in disagreement(changed, translated, point)
    with np.errstate(all="ignore"):
        expected, full = problem.objective.value, translated.problem.extend(point)
    if seed % 4 < 2 and np.isfinite(full).all():
        assert translated.problem.evaluate(full)[0][0] == pytest.approx(expected, rel=1e-9)


def test_cancellation_raises_no_alarm():
    for term in models.cancelling():
        problem = cp.Problem(cp.Minimize(cp.sum(term)), [term <= 0])
        for answer in (np.ones(3), np.zeros(3), np.full(3, 1e8 + 0.1)):
            assert disagreement(problem, model.translate(problem), answer) is None
