"""`from_sklearn`."""

from functools import partial
from typing import Any

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import dense
from ..._model.problem import Problem
from ..answers.solver_claim import Claim
from ..text import located
from .data import Data, read_data
from .guard import disagreements
from .objectives import objective_of
from .terms import problem_of, terms_of


def from_sklearn(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> Problem:
    """The problem that `estimator.fit(X, y, sample_weight)` solves. The estimator need not be fitted.

    The variables are `coef_`, row by row, and then `intercept_`. See docs/scikit-learn.md.
    """
    with located(name := type(estimator).__name__):
        objective = objective_of(estimator)
    data, positive = read_data(estimator, objective, X, y, sample_weight), bool(getattr(estimator, "positive", False))
    guard, notes = partial(disagreements, objective, data, positive), []
    if objective.scaling:
        notes.append("liblinear penalizes the intercept too, and so does this problem")
    terms = terms_of(objective, data)
    return problem_of(terms, data, positive, name=name, guard=guard, answer=partial(_claim, data), notes=notes)


def _claim(data: Data, fitted: Any, read: Any) -> Claim:
    """Any linear model may be held against the problem, not only the one that stated it."""
    if not hasattr(fitted, "get_params"):
        return read(fitted)
    name = type(fitted).__name__
    if not (hasattr(fitted, "coef_") and hasattr(fitted, "intercept_")):
        raise InputError(f"the {name} has no coef_ and intercept_: it must be a linear model, and be fitted")
    coef, intercept = np.atleast_2d(dense(fitted.coef_)), np.ravel(fitted.intercept_)
    if coef.shape != (shape := (data.outputs, data.X.shape[1])):
        raise InputError(f"the {name}'s coef_ has shape {coef.shape}, but these data need {shape}")
    for key, ours in (("classes_", data.classes), ("feature_names_in_", data.features)):
        if ours is not None and hasattr(fitted, key) and list(getattr(fitted, key)) != list(ours):
            raise InputError(f"the {name} was fitted on other data: its {key} are not these, or not in this order")
    if intercept.any() and not data.intercept:
        raise InputError(f"the {name} has an intercept, but the problem has none")
    intercept = np.broadcast_to(intercept, data.outputs)[: data.outputs * data.intercept]
    return read(np.concatenate([coef.ravel(), intercept], dtype=float))
