"""The samples of a fit, and the order of its variables: `coef_` row by row, and then `intercept_`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._model.errors import InputError
from ..._model.exact_arrays import Array, as_matrix, as_vector, dense
from .objectives import Objective, class_weights


@dataclass(frozen=True, eq=False)
class Data:
    """`y` has a column for each target, or else each sample's place among the `classes`. Samples of weight 0 are gone.

    A model has `outputs` scores: one for each target, one for two classes, and one for each of more.
    """

    X: Any
    y: Any
    weights: Array
    classes: Any
    class_weights: Any
    features: list[str] | None
    outputs: int
    intercept: bool

    @property
    def coefficients(self) -> int:
        return self.outputs * self.X.shape[1]

    @property
    def n(self) -> int:
        return self.coefficients + self.outputs * self.intercept

    def names(self) -> list[str]:
        distinct = self.features and len(set(self.features)) == len(self.features)
        features = self.features if self.features and distinct else range(self.X.shape[1])
        rows = [f"{k}, " for k in range(self.outputs)] if self.outputs > 1 else [""]
        intercepts = [f"intercept[{k}]" for k in range(self.outputs)] if self.outputs > 1 else ["intercept"]
        return [f"coef[{row}{feature}]" for row in rows for feature in features] + intercepts * self.intercept

    def scores(self, mixing: Any, samples: Any = slice(None)) -> Any:
        """The matrix that gives, sample by sample, `mixing` times its scores. Entries of 0 and ±1 round nothing."""
        X, mixing = self.X[samples], np.array(mixing, dtype=float)
        ones = [np.ones((X.shape[0], 1))] * self.intercept
        if mixing.size == 1 and not sparse.issparse(X):
            return np.hstack([X, *ones]) * mixing
        by_output = np.arange(self.coefficients).reshape(-1, self.outputs).T.ravel()
        blocks = [sparse.kron(sparse.csr_array(part), sparse.csr_array(mixing), format="csr") for part in (X, *ones)]
        return sparse.csr_array(sparse.hstack([blocks[0][:, by_output], *blocks[1:]]))


def read_data(estimator: Any, objective: Objective, X: Any, y: Any, sample_weight: Any) -> Data:
    """In double precision, which holds single precision exactly."""
    from sklearn.utils import check_X_y

    features = [*map(str, X.columns)] if hasattr(X, "columns") else None
    regression = objective.loss in ("squares", "pinball")
    try:
        X, y = check_X_y(X, y, "csr", dtype=float, multi_output=objective.loss == "squares", y_numeric=regression)
    except (TypeError, ValueError) as error:
        raise InputError(f"X and y: {str(error).splitlines()[0]}") from None
    X = as_matrix(X, "X").floats
    weights = as_vector(1.0 if sample_weight is None else sample_weight, "sample_weight", X.shape[0]).floats
    if (weights < 0).any() or not weights.any():
        raise InputError("sample_weight must not be negative, nor all 0")
    classes = by_class = None
    if regression:
        y = as_matrix(dense(y).reshape(X.shape[0], -1), "y").floats
        outputs = y.shape[1]
    else:
        classes, places = np.unique(y, return_inverse=True)
        paired = type(estimator).__name__ == "SVC" or getattr(estimator, "solver", None) == "liblinear"
        if len(classes) < 2 or (paired and len(classes) > 2) or (y.dtype.kind == "f" and (y % 1).any()):
            raise InputError(f"y has {len(classes)} distinct values, but needs two{' or more' * (not paired)} classes")
        try:
            by_class = as_vector(class_weights(estimator, classes, y, weights), "its result").floats
        except (TypeError, ValueError) as error:
            raise InputError(f"class_weight: {error}") from None
        if (by_class < 0).any() or not (by_class[places] * weights).any():
            raise InputError("class_weight must not be negative, nor leave no sample")
        y, outputs = places, len(classes) if len(classes) > 2 else 1
    kept, intercept = weights > 0, bool(getattr(estimator, "fit_intercept", True))
    return Data(X[kept], y[kept], weights[kept], classes, by_class, features, outputs, intercept)
