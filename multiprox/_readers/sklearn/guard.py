"""The objective by scikit-learn's own predictions and metrics, against the problem that was made of it."""

from typing import Any

import numpy as np
from scipy.special import log_softmax

from ..._model.exact_arrays import Array
from ..._model.problem import Problem
from ...kernels import Box
from ..scipy.guard import AGREEMENT
from .data import Data
from .objectives import Objective


def scores_at(data: Data, x: Array) -> Array:
    """One column for each output."""
    from sklearn.linear_model import LinearRegression

    model = LinearRegression()
    model.coef_ = x[: data.coefficients].reshape(data.outputs, -1)
    model.intercept_ = x[data.coefficients : data.n] if data.intercept else 0.0
    return model.predict(data.X)


def value_at(objective: Objective, data: Data, x: Array) -> float:
    weights = data.weights if data.classes is None else data.weights * data.class_weights[data.y]
    w = x[: data.coefficients]
    w = np.append(w, x[data.coefficients : data.n] / float(objective.scaling)) if objective.scaling else w
    loss = float(objective.weight) * _loss(objective, data, scores_at(data, x), weights)
    penalty = float(objective.l1) * abs(w).sum() + float(objective.l2) * (w @ w) / 2
    return loss / (weights.sum() if objective.mean else 1) + penalty / (weights.sum() if objective.all_mean else 1)


def _loss(objective: Objective, data: Data, scores: Array, weights: Array) -> float:
    """The weighted sum. The metric log_loss clips probabilities, and there is none for a squared hinge."""
    from sklearn import metrics

    if objective.loss == "squares":
        return metrics.mean_squared_error(data.y, scores, sample_weight=weights) * data.outputs * weights.sum()
    if objective.loss == "pinball":
        alpha = float(objective.quantile)
        return metrics.mean_pinball_loss(data.y, scores, sample_weight=weights, alpha=alpha) * weights.sum()
    if objective.loss == "logistic":
        scores = np.hstack([np.zeros_like(scores), scores]) if data.outputs == 1 else scores
        return -weights @ log_softmax(scores, axis=1)[np.arange(len(scores)), data.y]
    inside = data.y[:, None] == (1 if data.outputs == 1 else np.arange(data.outputs))
    shares = np.where(inside | (data.outputs == 1), weights[:, None], data.weights[:, None])
    hinges = np.maximum(1 - np.where(inside, scores, -scores), 0)
    return (shares * hinges ** (1 if objective.loss == "hinge" else 2)).sum()


@np.errstate(all="ignore")
def disagreements(objective: Objective, data: Data, positive: bool, problem: Problem, point: Array) -> list[str]:
    x = problem.point(point[: data.n])
    F = problem.evaluate(x)[0]
    if not np.isfinite(F).all() or not np.isfinite(scores_at(data, x)).all():
        return []
    blocks: list[tuple[Any, slice]] = problem.blocks
    ours = sum(kernel.value(F[rows]) for kernel, rows in blocks if not isinstance(kernel, Box))
    theirs = value_at(objective, data, x)
    # How far rounding in the scores can move the objective.
    nudged = max(abs(value_at(objective, data, x + sign * 1e-6 * abs(x)) - theirs) for sign in (-1, 1))
    slack = AGREEMENT * (abs(theirs) + 1e6 * nudged + value_at(objective, data, 0 * x))
    found = [f"the objective is {theirs:.12g} by scikit-learn, but was checked with {ours:.12g}"]
    found *= not abs(theirs - ours) <= slack
    slacks = [F[rows] - kernel.lower.floats for kernel, rows in blocks if isinstance(kernel, Box)]
    if not np.array_equal(np.concatenate([[], *slacks]), x[: data.coefficients * positive]):
        found.append(f"positive is {positive}, but the problem that was checked has other constraints")
    return found
