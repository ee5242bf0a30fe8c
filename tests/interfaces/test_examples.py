"""Each example runs, and finds what another method finds."""

import itertools
import runpy
from pathlib import Path
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: SimpleNamespace(**runpy.run_path(str(EXAMPLES / f"{name}.py")))


def assert_proves(report, optimum, accuracy=1e-7):
    assert (report.verdict, report.status, report.assumptions) == ("verified", "converged", [])
    assert 0 <= report.upper - report.lower <= 1e-9 * max(1, abs(optimum))
    assert report.lower == pytest.approx(optimum, rel=accuracy)


def test_the_enclosing_ball_is_the_best_circle_through_two_or_three_points(example):
    e = example("enclosing_ball")
    centres = [(p + q) / 2 for p, q in itertools.combinations(e.points, 2)]
    for p, q, r in itertools.combinations(e.points, 3):
        centres.append(np.linalg.solve(2 * np.array([q - p, r - p]), [q @ q - p @ p, r @ r - p @ p]))
    squares = ((np.array(centres)[:, None] - e.points) ** 2).sum(axis=2)
    best = squares[squares.max(axis=1).argmin()]
    assert_proves(e.report, best.max(), 1e-12)
    assert e.touching.tolist() == np.flatnonzero(best > best.max() - 1e-9).tolist()


def test_the_portfolio_and_the_price_of_risk_agree_with_cvxpy(example):
    e = example("portfolio")
    w = cp.Variable(e.n, nonneg=True)
    risk = cp.norm(np.linalg.cholesky(e.covariance).T @ w) <= e.cap
    best = cp.Problem(cp.Maximize(e.returns @ w), [risk, cp.sum(w) == 1]).solve(solver="CLARABEL")
    assert_proves(e.report, best, 1e-6)
    assert e.result.x == pytest.approx(w.value, abs=1e-3) and e.price == pytest.approx(risk.dual_value, rel=1e-3)


def test_the_worst_group_fit_agrees_with_cvxpy_and_lifts_the_worst_accuracy(example):
    e = example("worst_group")
    w = cp.Variable(e.n)
    losses = [cp.sum(cp.logistic(-cp.multiply(labels, A @ w))) / len(labels) for A, labels in e.groups]
    best = cp.Problem(cp.Minimize(cp.maximum(*losses) + e.penalty * cp.norm1(w))).solve(solver="CLARABEL")
    assert_proves(e.report, best, 1e-6)
    assert e.accuracy["worst-group"].min() > e.accuracy["pooled"].min() + 0.1 and (e.result.x == 0).sum() >= 2


def test_the_lasso_finds_the_planted_features_and_their_closed_form(example):
    e = example("lasso")
    support = np.flatnonzero(e.truth)
    A = e.A[:, support]
    x = np.linalg.solve(A.T @ A, A.T @ e.b - e.penalty * np.sign(e.truth[support]))
    assert e.selected.tolist() == support.tolist()
    assert_proves(e.report, ((A @ x - e.b) ** 2).sum() / 2 + e.penalty * abs(x).sum(), 1e-9)


def test_the_audit_refutes_the_loose_dispatch_and_verifies_the_tight_one(example):
    e = example("audit_cvxpy")
    merit_order = np.array([150, 200, 120, 50])
    assert [report.verdict for report in e.reports] == ["refuted", "verified"]
    for report in e.reports:
        assert report.status == "optimal"
        assert [report.lower, report.upper] == pytest.approx([e.slope @ merit_order + e.bend @ merit_order**2] * 2)


def test_the_audit_names_the_first_iterate_that_the_bug_changes(example):
    e = example("planted_bug")
    differs = (e.proximal_gradient(buggy=True)[0] != e.proximal_gradient(buggy=False)[0]).any(axis=1)
    assert (e.report.verdict, e.repaired.verdict) == ("refuted", "verified")
    assert e.report.failures[0].step == differs.argmax() == 11
