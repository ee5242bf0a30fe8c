"""A fault in the formulas of a CVXPY problem ends undecided, and an honest translation raises no alarm."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox._audit import cvxpy_models
from multiprox._bridges import cvxpy_method as solving
from multiprox._model.formulas import expression as ex
from multiprox._readers.cvxpy.entrywise import atoms, model
from multiprox._readers.cvxpy.entrywise.guard import disagreement
from multiprox._readers.problems import lowering
from tests.cvxpy_models import cancelling, tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")


@pytest.fixture(autouse=True)
def only_formulas(monkeypatch):
    monkeypatch.setattr(cvxpy_models, "_on_arrays", lambda *given: cvxpy_models._on_formulas(*given[:3]))


def solved():
    X, S = cp.Variable((2, 3), name="X"), cp.Variable((2, 2), name="S", symmetric=True)
    w, b = cp.Variable(3, name="w", nonneg=True), cp.Variable(2, name="b", bounds=[-1, 50])
    cost = cp.sum_squares(X - 1) + cp.sum_squares(w - [1, -1, 2]) + cp.sum_squares(b + 3) + cp.sum_squares(S - 2)
    constraints = [
        cp.reshape(X, (3, 2), order="F") @ [1, 2] >= [4, 5, 6],
        w[0] + X[0, 0] <= 1e6,
        cp.sum(w) == 2,
        cp.norm(X[0] - w) <= 9,
        cp.sum(cp.abs(X)) <= 40,
    ]
    problem = cp.Problem(cp.Minimize(cost + cp.Parameter(value=0.5, nonneg=True) * cp.exp(b[0])), constraints)
    problem.solve(solver="CLARABEL")
    return problem


def after(owner, name, change):
    """A fault that changes what a function of the translation returns."""
    honest = getattr(owner, name)
    return owner, name, lambda *arguments, **options: change(honest(*arguments, **options), *arguments)


def in_constraint(k, change):
    def changed(rows, constraint, converter, source):
        return [change(row) for row in rows] if source.origin == f"constraints[{k}]" else rows

    return after(model, "_constraint", changed)


def in_attribute(word, change):
    return after(
        model, "_attributes", lambda found, *_: [(w, change(rows) if w == word else rows) for w, rows in found]
    )


def transposed(nodes, converter, atom):
    return nodes.reshape(atom.shape[::-1]).T if isinstance(atom, cp.reshape) else nodes


def with_a_stray_row(honest=model.assemble):
    def assemble(goal, objective, sense, stated, own, **options):
        stray = model._row(ex.variable("X[1,1]"), "<=", atoms.NOUGHT, objective, "stray")
        return honest(goal, objective, sense, [*stated, stray], own, **options)

    return model, "assemble", assemble


FAULTS = {
    "a dropped row": (in_constraint(0, lambda row: None if "[1]" in row.label else row), "constraints[0] ("),
    "a dropped row that is far from active": (in_constraint(1, lambda row: None), "constraints[1] ("),
    "a flipped sign": (in_constraint(0, lambda r: replace(r, lower=r.upper, upper=np.inf)), "constraints[0] ("),
    "a bound that is off by 1e-9": (
        in_constraint(0, lambda r: replace(r, upper=r.upper + r.upper / 10**9)),
        "constraints[0] (",
    ),
    "half an equality": (in_constraint(2, lambda row: replace(row, lower=-np.inf)), "constraints[2] ("),
    "its other half": (in_constraint(2, lambda row: replace(row, upper=np.inf)), "constraints[2] ("),
    "an equality for an inequality": (in_constraint(1, lambda r: replace(r, lower=r.upper)), "constraints[1] ("),
    "a dropped norm": (in_constraint(3, lambda row: None), "constraints[3] ("),
    "a wrong radius": (
        after(lowering, "squared", lambda new, old: new if new is old else ex.combine(new.terms, 2 * new.offset)),
        "constraints[3] (",
    ),
    "a transposed reshape": (after(atoms.Converter, "_rearranged", transposed), "constraints[0] ("),
    "a lost bound": (in_attribute("lower bound", lambda rows: [None, rows[1]]), "'lower bound' (b), entry [0]"),
    "a lost inactive bound": (in_attribute("upper bound", lambda rows: [None, None]), "'upper bound' (b)"),
    "a lost sign": (in_attribute("nonneg", lambda rows: [None] * 3), "'nonneg' (w)"),
    "lost symmetry": (in_attribute("symmetric", lambda rows: [None] * 4), "'symmetric' (S)"),
    "no attributes at all": (after(model, "_attributes", lambda *_: []), "which it lacks"),
    "an entry fixed at 0": (after(model, "_free_entries", lambda p, v: p[: 5 if v.size == 6 else 9]), "variable X"),
    "a stale parameter": (
        after(atoms, "_given", lambda value, leaf: 0.4 if isinstance(leaf, cp.Parameter) else value),
        "the objective",
    ),
    "a lost term": (after(model.losses, "split", lambda r, *_: (ex.combine(r[0].terms[1:]), r[1])), "the objective"),
    "a row that nobody stated": (with_a_stray_row(), "(stray), which rules out"),
}


def test_without_a_fault_the_answer_is_verified():
    assert mx.audit(solved()).verdict == "verified"


@pytest.mark.parametrize("name", FAULTS)
def test_a_planted_fault_ends_undecided_with_its_place(name, monkeypatch, tmp_path):
    (fault, place), problem, path = FAULTS[name], solved(), tmp_path / "audit.jsonl"
    before = [variable.value for variable in problem.variables()]
    monkeypatch.setattr(*fault)
    report, kept = mx.audit(problem, certificate=path), certificates.check(path)
    for each in (report, kept):
        assert (each.verdict, each.lower, each.upper) == ("undecided", None, None) and place in str(each)
    with pytest.raises(cp.SolverError, match="disagrees with CVXPY"):
        problem.solve(method="multiprox")
    assert all(variable.value is value for variable, value in zip(problem.variables(), before))


def test_the_guard_catches_constraints_that_are_merged_by_id(monkeypatch):
    x, y, seen, honest = cp.Variable(value=1.0), cp.Variable(value=0.0), {}, model._constraint
    first = x >= 1
    problem = cp.Problem(cp.Minimize(x**2 + y**2), [first, first.copy([cp.Constant(2), y])])
    assert mx.audit(problem).verdict == "refuted"
    monkeypatch.setattr(model, "_constraint", lambda c, *rest: seen.setdefault(c.id, honest(c, *rest)))
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "constraints[1]" in report.undecided[0].message


def test_a_lost_domain_ends_undecided(monkeypatch):
    x = cp.Variable(2, value=[1.0, -5.0])
    problem = cp.Problem(cp.Minimize(x[0] - cp.log(x)[0]))
    assert mx.audit(problem).verdict == "refuted"
    monkeypatch.setattr(atoms.Converter, "_require_nonnegative", lambda *_: None)
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "the domain" in report.undecided[0].message


def test_a_stray_bound_does_not_make_a_poor_answer_optimal(monkeypatch):
    X = cp.Variable((2, 2), name="X", value=[[1.0, 1.0], [1.0, 0.0]])
    problem = cp.Problem(cp.Minimize(cp.sum(X[0] - cp.log(X[0])) + cp.sum_squares(X[1] - 1)))
    monkeypatch.setattr(*with_a_stray_row())
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "(stray)" in report.undecided[0].message


def test_a_lost_row_of_an_auxiliary_variable_shows_at_the_witness(monkeypatch):
    x = cp.Variable(6, value=[-1.0, 0, 0, 0, 0, 0])
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm1(x) <= 1])
    assert mx.audit(problem).verdict == "verified"
    monkeypatch.setattr(*after(lowering, "_epigraph_rows", lambda rows, _: rows[:1]))
    report = mx.audit(problem)
    assert report.verdict == "undecided" and "proved feasible" in report.undecided[0].message


def test_a_false_proof_of_infeasibility_ends_undecided(monkeypatch):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= 2, x <= 1])
    problem.solve(solver="CLARABEL")
    monkeypatch.setattr(*in_constraint(1, lambda row: replace(row, upper=row.upper / 2)))
    assert mx.audit(problem).verdict == "undecided"


def test_a_disagreement_at_the_end_of_a_solve_leaves_no_certificate(monkeypatch, tmp_path):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [1, -5]) - cp.log(x)[0]))
    monkeypatch.setattr(atoms.Converter, "_require_nonnegative", lambda *_: None)
    monkeypatch.setattr(solving, "disagreement", lambda p, m, x: None if x is None else disagreement(p, m, x))
    with pytest.raises(cp.SolverError, match="the domain"):
        problem.solve(method="multiprox", certificate=tmp_path / "run.jsonl")
    assert x.value is None and not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", range(40))
def test_random_dcp_trees_agree_with_cvxpy_and_a_small_change_does_not(seed):
    rng, size = np.random.default_rng(seed), [1, 1, 1e-9, 1e9][seed % 4]
    x = [cp.Variable(4), cp.Variable(4, nonneg=True), cp.Variable(4, bounds=[-2, 3])]
    cost, left, right = (tree(rng, x, c, int(rng.integers(1, 4)), size) for c in (1, 1, -1))
    flat = tree(rng, x, 0, 2, size)
    others = [left <= right, cp.norm(tree(rng, x, 0, 1, size)) <= size, cp.SOC(cp.sum(flat), x[0])]
    problem = cp.Problem(cp.Minimize(cp.sum(cost)), [*others, flat == 0])
    translated = model.convert(problem)
    for variable in x:
        variable.value = rng.random(4) * (rng.random(4) < 0.8)  # some on the edge of a domain
    point = np.concatenate([variable.value for variable in problem.variables()])
    for answer in (point, point - 1e-10, point * 1e7, None):
        assert disagreement(problem, translated, answer) is None
    changed = cp.Problem(problem.objective, [*others, flat * (1 + 1e-6) == 0])
    assert "constraints[3]" in disagreement(changed, translated, point)
    if size == 1:
        with np.errstate(all="ignore"):
            expected = problem.objective.value
        rows = translated.problem.evaluate(translated.problem.point(point))[0]
        blocks = [
            (kernel, span) for kernel, span in translated.problem.blocks if not isinstance(kernel, mx.kernels.Box)
        ]
        value = sum(kernel.value(rows[span]) for kernel, span in blocks)
        assert not np.isfinite([value, expected]).all() or value == pytest.approx(expected, rel=1e-9)


def test_cancellation_raises_no_alarm():
    for term in cancelling():
        problem = cp.Problem(cp.Minimize(cp.sum(term)), [term <= 0])
        for answer in (np.ones(3), np.zeros(3), np.full(3, 1e8 + 0.1)):
            assert disagreement(problem, model.convert(problem), answer) is None
