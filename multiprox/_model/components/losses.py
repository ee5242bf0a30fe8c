"""Smooth functions of Ax."""

from functools import cached_property
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact_arrays import Array, Record, as_matrix, as_vector, dense, norm_bound


class LeastSquares:
    """|Ax - b|^2 / 2."""

    def __init__(self, A: Any, b: Any) -> None:
        self.A = as_matrix(A, "LeastSquares: A")
        self.b = as_vector(b, "LeastSquares: b", self.A.shape[0])
        self.n = self.A.shape[1]

    @cached_property
    def lipschitz(self) -> float:
        return norm_bound(self.A.floats) ** 2

    def evaluate(self, x: Array) -> tuple[float, Array]:
        residual = self.A.floats @ x - self.b.floats
        return float(residual @ residual) / 2, self.A.transposed @ residual

    def magnitude(self, x: Array) -> float:
        terms = self.A.absolute @ abs(x) + abs(self.b.floats)
        return float(terms @ (abs(self.A.floats @ x - self.b.floats) + 1e-15 * terms))

    def hessian(self, x: Array) -> Any:
        return self.A.floats.T @ self.A.floats

    def record(self) -> Record:
        return {"type": "least_squares", "A": self.A.record(), "b": self.b.record()}


class Logistic:
    """The mean over the rows of log(1 + exp(-label * a'x)), for labels of -1 and 1."""

    def __init__(self, A: Any, labels: Any) -> None:
        self.A = as_matrix(A, "Logistic: A")
        self.labels = as_vector(labels, "Logistic: labels", self.A.shape[0])
        self.n = self.A.shape[1]
        if self.labels.exact or (abs(self.labels.floats) != 1).any():
            raise InputError("Logistic: labels must be -1 or 1; for labels of 0 and 1, pass 2 * labels - 1")

    @cached_property
    def lipschitz(self) -> float:
        return norm_bound(self.A.floats) ** 2 / (4 * len(self.labels))

    def _losses(self, x: Array) -> tuple[Array, Array]:
        """Each row's loss and its slope."""
        z = -self.labels.floats * (self.A.floats @ x)
        return np.logaddexp(0, z), np.exp(-np.logaddexp(0, -z))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        losses, slopes = self._losses(x)
        return float(losses.mean()), self.A.transposed @ (-self.labels.floats * slopes) / len(losses)

    def magnitude(self, x: Array) -> float:
        losses, slopes = self._losses(x)
        return float((losses + slopes * (self.A.absolute @ abs(x))).mean())

    def weights(self, x: Array) -> Array:
        """The w with Hessian A' diag(w) A."""
        _, slopes = self._losses(x)
        return slopes * (1 - slopes) / len(slopes)

    def hessian(self, x: Array) -> Any:
        scaled = self.A.floats * np.sqrt(self.weights(x))[:, None]
        return scaled.T @ scaled

    def record(self) -> Record:
        return {"type": "logistic", "A": self.A.record(), "labels": self.labels.record()}


class LogSumExp:
    """log of the sum over the rows of exp(a'x + b)."""

    def __init__(self, A: Any, b: Any = 0) -> None:
        self.A = as_matrix(A, "LogSumExp: A")
        self.b = as_vector(b, "LogSumExp: b", self.A.shape[0])
        self.n = self.A.shape[1]

    @cached_property
    def lipschitz(self) -> float:
        # The Hessian of log-sum-exp is a covariance on the simplex, whose eigenvalues are at most 1/2.
        return norm_bound(self.A.floats) ** 2 / 2

    def _softmax(self, x: Array) -> tuple[float, Array]:
        z = self.A.floats @ x + self.b.floats
        terms = np.exp(z - z.max())
        return float(z.max() + np.log(terms.sum())), terms / terms.sum()

    def evaluate(self, x: Array) -> tuple[float, Array]:
        value, weights = self._softmax(x)
        return value, self.A.transposed @ weights

    def magnitude(self, x: Array) -> float:
        value, weights = self._softmax(x)
        return float(1 + abs(value) + weights @ (self.A.absolute @ abs(x) + abs(self.b.floats)))

    def hessian(self, x: Array) -> Any:
        _, weights = self._softmax(x)
        gradient = self.A.floats.T @ weights
        return dense((self.A.floats.T * weights) @ self.A.floats) - np.outer(gradient, gradient)

    def record(self) -> Record:
        return {"type": "log_sum_exp", "A": self.A.record(), "b": self.b.record()}
