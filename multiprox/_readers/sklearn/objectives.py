"""What each estimator minimizes, as its documentation states it."""

import inspect
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._model.errors import InputError
from ..._model.exact_arrays import Array


class Objective(NamedTuple):
    """weight · Σ sᵢ loss(i) + l1 |w|₁ + l2 |w|²/2, where sᵢ is a sample's weight times that of its class.

    With `mean`, the sum is divided by Σ sᵢ, and with `all_mean` the penalties are too. liblinear counts the intercept
    over `scaling` among the w.
    """

    loss: str
    weight: Fraction
    l1: Fraction
    l2: Fraction
    mean: bool = False
    all_mean: bool = False
    scaling: Fraction | None = None
    quantile: Fraction = Fraction(1, 2)


def _number(estimator: Any, name: str, most: float = math.inf, least: float = 0) -> Fraction:
    value = getattr(estimator, name)
    if np.size(value) != 1 or not isinstance(value := np.asarray(value).item(), int | float):
        raise InputError(f"{name} must be one number, not {value!r:.40}")
    if not (least <= value <= most and math.isfinite(value)):
        raise InputError(f"{name} is {value}, which is out of range")
    return Fraction(value)


def _positive(estimator: Any, name: str) -> Fraction:
    return _number(estimator, name, least=math.ulp(0))


def _elastic_net(estimator: Any) -> Objective:
    alpha, ratio = _number(estimator, "alpha"), _number(estimator, "l1_ratio", 1)
    return Objective("squares", Fraction(1, 2), alpha * ratio, alpha * (1 - ratio), mean=True)


def _ridge(estimator: Any) -> Objective:
    return Objective("squares", Fraction(1), Fraction(0), 2 * _number(estimator, "alpha"))


def _quantile(estimator: Any) -> Objective:
    alpha, quantile = _number(estimator, "alpha"), _number(estimator, "quantile", 1)
    return Objective("pinball", Fraction(1), alpha, Fraction(0), mean=True, quantile=quantile)


def _scaling(estimator: Any) -> Fraction | None:
    return _positive(estimator, "intercept_scaling") if estimator.fit_intercept else None


def _logistic(estimator: Any) -> Objective:
    """Since scikit-learn 1.8, l1_ratio alone chooses the penalty, unless `penalty` is given."""
    if getattr(estimator, "multi_class", "auto") not in ("auto", "deprecated"):
        raise InputError("multi_class must be left at its default")
    penalty = getattr(estimator, "penalty", "deprecated")
    if penalty not in ("l1", "l2", "elasticnet", "deprecated", None):
        raise InputError(f"unknown penalty {penalty!r:.40}")
    by_ratio = penalty == "elasticnet" or (penalty == "deprecated" and estimator.l1_ratio is not None)
    ratio = _number(estimator, "l1_ratio", 1) if by_ratio else Fraction(penalty == "l1")
    strength = Fraction(0) if penalty is None or math.inf == estimator.C else 1 / _positive(estimator, "C")
    scaling = _scaling(estimator) if estimator.solver == "liblinear" else None
    return Objective("logistic", Fraction(1), strength * ratio, strength * (1 - ratio), True, True, scaling)


def _linear_svc(estimator: Any) -> Objective:
    for name, known in ("multi_class", ["ovr"]), ("loss", ["hinge", "squared_hinge"]), ("penalty", ["l1", "l2"]):
        if getattr(estimator, name) not in known:
            raise InputError(f"{name} must be {' or '.join(known)}, not {getattr(estimator, name)!r:.40}")
    l1 = Fraction(estimator.penalty == "l1")
    return Objective(estimator.loss, _positive(estimator, "C"), l1, 1 - l1, scaling=_scaling(estimator))


def _svc(estimator: Any) -> Objective:
    if estimator.kernel != "linear":
        raise InputError(f"the kernel must be 'linear', not {estimator.kernel!r:.40}")
    return Objective("hinge", _positive(estimator, "C"), Fraction(0), Fraction(1))


OBJECTIVES: dict[str, Callable[[Any], Objective]] = {
    "Lasso": _elastic_net,
    "ElasticNet": _elastic_net,
    "Ridge": _ridge,
    "QuantileRegressor": _quantile,
    "LogisticRegression": _logistic,
    "LinearSVC": _linear_svc,
    "SVC": _svc,
}


def objective_of(estimator: Any) -> Objective:
    """By the exact class: a subclass, such as MultiTaskLasso, may minimize something else."""
    kind = type(estimator)
    if kind.__name__ not in OBJECTIVES or not kind.__module__.startswith("sklearn."):
        hint = ". Give its last step, and X as the others transform it" * hasattr(estimator, "steps")
        raise InputError(f"from_sklearn knows scikit-learn's {', '.join(OBJECTIVES)}, but not {kind.__name__}{hint}")
    return OBJECTIVES[kind.__name__](estimator)


def class_weights(estimator: Any, classes: Any, y: Any, sample_weight: Array) -> Array:
    """scikit-learn's own. "balanced" counts the samples' weights since it can, except in SVC."""
    from sklearn.utils.class_weight import compute_class_weight

    can = "sample_weight" in inspect.signature(compute_class_weight).parameters
    weighted = {"sample_weight": sample_weight} if can and type(estimator).__name__ != "SVC" else {}
    return compute_class_weight(estimator.class_weight, classes=classes, y=y, **weighted)
