"""scikit-learn's solvers are the oracle: run to the end, they must reach the optimum of the problem as we state it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import (
    ElasticNet,
    Lasso,
    LogisticRegression,
    MultiTaskLasso,
    QuantileRegressor,
    Ridge,
    SGDRegressor,
)
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

import certificates
import multiprox as mx
from multiprox import kernels

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(24, 3)) * (RANDOM.random((24, 3)) < 0.8)
Y = X @ [2, -1, 0] + 1 + 2 * RANDOM.normal(size=24)
TWO, THREE = np.where(Y > 0, "yes", "no"), np.digitize(Y, [0, 2])
WEIGHTS = np.append(0, RANDOM.random(23) * 3)
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
SEEDED = TIGHT | {"random_state": 0}


def penalized(penalty, ratio, **options):
    """In the words of the installed version."""
    old = LogisticRegression().get_params().get("penalty") == "l2"
    chosen = (
        {"penalty": penalty, "l1_ratio": ratio if penalty == "elasticnet" else None} if old else {"l1_ratio": ratio}
    )
    return LogisticRegression(**chosen, **SEEDED, **options)


FITS = {
    "lasso": (Lasso(0.3, **TIGHT), Y),
    "positive lasso through 0": (Lasso(0.1, positive=True, fit_intercept=False, **TIGHT), Y),
    "elastic net of two targets": (ElasticNet(0.3, l1_ratio=0.2, **TIGHT), np.c_[Y, THREE]),
    "ridge": (Ridge(3, **TIGHT), Y),
    "quantile": (QuantileRegressor(quantile=0.2, alpha=0.02), Y),
    "logistic": (LogisticRegression(C=0.3, class_weight="balanced", **TIGHT), TWO),
    "unpenalized logistic": (LogisticRegression(C=np.inf, **TIGHT), TWO),
    "liblinear's l1 logistic": (penalized("l1", 1, C=2, solver="liblinear", intercept_scaling=3), TWO),
    "multinomial": (LogisticRegression(class_weight={0: 3, 2: 0.5}, **TIGHT), THREE),
    "multinomial elastic net": (penalized("elasticnet", 0.4, solver="saga", fit_intercept=False), THREE),
    "hinge": (LinearSVC(loss="hinge", C=0.7, intercept_scaling=0.3, class_weight={"no": 2}, **SEEDED), TWO),
    "l1 squared hinge": (LinearSVC(penalty="l1", **SEEDED), TWO),
    "one against the rest": (LinearSVC(class_weight="balanced", **SEEDED), THREE),
    "svc": (SVC(kernel="linear", C=0.7, class_weight="balanced", tol=1e-10), TWO),
}


@pytest.mark.filterwarnings("ignore:Setting penalty")
@pytest.mark.parametrize(
    "data, weights", [(X, None), (sparse.csr_matrix(X), WEIGHTS)], ids=["plain", "sparse, weighted"]
)
@pytest.mark.parametrize("name", FITS)
def test_a_fit_that_ran_to_its_end_is_verified(name, data, weights):
    estimator, y = FITS[name]
    problem = mx.from_sklearn(estimator, data, y, weights)
    report = mx.audit(problem, clone(estimator).fit(data, y, sample_weight=weights))
    assert (report.verdict, report.assumptions) == ("verified", [])


@pytest.mark.parametrize("early, y", [(Lasso(0.1, max_iter=1), Y), (LogisticRegression(max_iter=1), THREE)])
def test_a_fit_that_stopped_early_is_refuted_with_a_certificate(early, y, tmp_path):
    report = mx.audit(mx.from_sklearn(early, X, y), early.fit(X, y), certificate=tmp_path / "fit.jsonl")
    assert report.verdict == certificates.check(tmp_path / "fit.jsonl").verdict == "refuted"


@pytest.mark.parametrize(
    "estimator, y, optimum",
    [
        (Lasso(0.5), [0, 4], 0.875),  # (2 - w)²/2 + w/2
        (Ridge(2), [0, 4], 4),  # 2(2 - w)² + 2w²
        (QuantileRegressor(quantile=0.25, alpha=1), [0, 4], 0.5),  # w = b = 0
        (SVC(kernel="linear", C=0.25), [0, 1], 0.375),  # w²/2 + (1 - w)/2
        (LinearSVC(C=0.25), [0, 1], 0.25),  # w²/2 + (1 - w)²/2
    ],
)
def test_the_optimum_is_in_the_units_of_the_documented_objective(estimator, y, optimum):
    report = mx.audit(mx.from_sklearn(estimator, [[-1], [1]], y), [0, 0])
    assert optimum - 1e-6 < report.lower <= optimum <= report.upper < optimum + 1e-6


@pytest.mark.parametrize("targets", [1, 2])
def test_a_lasso_with_far_more_features_than_samples_needs_no_second_solver(targets, monkeypatch):
    monkeypatch.setattr("multiprox._witnesses.guesses.answers", None)
    wide = np.random.default_rng(1).normal(size=(40, 400))
    y = wide[:, :targets] + wide[:, 5:6] + 3
    fitted = Lasso(0.1, **TIGHT).fit(wide, y)
    report = mx.audit(mx.from_sklearn(fitted, wide, y), fitted)
    value = ((fitted.predict(wide).reshape(y.shape) - y) ** 2).sum() / 80 + 0.1 * abs(fitted.coef_).sum()
    assert report.verdict == "verified" and report.lower == pytest.approx(value, rel=1e-9)


def test_another_linear_model_can_be_held_against_the_problem():
    report = mx.audit(mx.from_sklearn(Ridge(), X, Y), SGDRegressor(random_state=0, max_iter=5).fit(X, Y))
    assert report.verdict == "refuted" and "coef[0] = " in report.failures[0].message


def test_a_negative_coefficient_breaks_a_positive_fit():
    report = mx.audit(mx.from_sklearn(Ridge(positive=True), X, Y), Ridge().fit(X, Y))
    assert report.verdict == "refuted" and "coef[1] >= 0" in report.failures[0].message


def test_a_fault_in_the_translation_decides_nothing():
    fitted = Lasso(0.1, positive=True, **TIGHT).fit(X, Y)
    problem = mx.from_sklearn(fitted, X, Y)
    loss, penalty, signs = (kernel for kernel, _ in problem.blocks)
    for blocks in (loss, kernels.L1(3, 0.1 + 1e-8), signs), (loss, penalty, kernels.Box([-1] * 3, None)):
        report = mx.audit(replace(problem, kernel=kernels.Separable(*blocks)), fitted)
        assert report.verdict == "undecided" and report.undecided[0].check == "translation"


@pytest.mark.parametrize(
    "given, said",
    [
        ((MultiTaskLasso(), X, Y), "not MultiTaskLasso"),
        ((type("Lasso", (Lasso,), {"__module__": "mine"})(), X, Y), "not Lasso"),
        ((make_pipeline(Lasso()), X, Y), "its last step"),
        ((SVC(), X, TWO), "must be 'linear'"),
        ((SVC(kernel="linear"), X, THREE), "needs two classes"),
        ((LinearSVC(multi_class="crammer_singer"), X, THREE), "multi_class"),
        ((LogisticRegression(), X, Y), "24 distinct values"),
        ((LogisticRegression(class_weight={"maybe": 2}), X, TWO), "class_weight"),
        ((Ridge(alpha=[1, 2]), X, np.c_[Y, Y]), "alpha must be one number"),
        ((Lasso(-1), X, Y), "out of range"),
        ((Lasso(), X * np.nan, Y), "NaN"),
        ((Lasso(), X, Y[1:]), "inconsistent"),
        ((Lasso(), X, Y, -WEIGHTS), "sample_weight"),
    ],
)
def test_what_cannot_be_stated_is_refused_by_name(given, said):
    with pytest.raises(mx.InputError, match=said):
        mx.from_sklearn(*given)


@pytest.mark.parametrize(
    "fit, said",
    [
        (lambda: LinearSVC(), "be fitted"),
        (lambda: LinearSVC().fit(X[:, :2], TWO), "has shape"),
        (lambda: LinearSVC().fit(X, TWO == "no"), "classes_"),
        (lambda: LinearSVC().fit(X, TWO), "has an intercept"),
    ],
)
def test_a_fit_of_another_problem_is_refused(fit, said):
    with pytest.raises(mx.InputError, match=said):
        mx.audit(mx.from_sklearn(LinearSVC(fit_intercept=False), X, TWO), fit())
