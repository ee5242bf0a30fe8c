"""An objective as a sum of losses of affine functions, and such a sum as g and F. No number is rounded."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.components import Affine, LeastSquares, Logistic
from ..._model.definitions import Definition
from ..._model.exact_arrays import Array, Vector, as_vector
from ..._model.problem import Problem
from ...kernels import L1, Box, Separable, WeightedSum
from .data import Data
from .objectives import Objective

MOST_CURVED = 1000  # variables of a logistic component, whose lower bound factors a dense Hessian


class Term(NamedTuple):
    """weight · Σ shares[i] loss(uᵢ), where the uᵢ are the consecutive pieces of Ax + c.

    The losses are linear u, squares u², abs |u|, hinge max(u, 0), squared_hinge, and logistic log(1 + Σ exp u).
    """

    name: str
    loss: str
    weight: Fraction
    A: Any
    c: Any
    shares: Array


def terms_of(objective: Objective, data: Data) -> list[Term]:
    total = _total(data) if objective.mean else Fraction(1)
    losses = [term._replace(weight=term.weight * objective.weight / total) for term in _losses(objective, data)]
    terms = losses + list(_penalties(objective, data, 1 / total if objective.all_mean else Fraction(1)))
    return [term for term in terms if term.weight and len(term.shares)]


def _total(data: Data) -> Fraction:
    if data.classes is None:
        return _sum(data.weights)
    return sum((Fraction(w) * _sum(data.weights[data.y == k]) for k, w in enumerate(data.class_weights)), Fraction(0))


def _sum(weights: Array) -> Fraction:
    values, counts = np.unique(weights, return_counts=True)
    return sum((Fraction(value) * count for value, count in zip(values.tolist(), counts.tolist())), Fraction(0))


def _losses(objective: Objective, data: Data) -> Iterator[Term]:
    each = np.eye(data.outputs)
    if data.classes is None:
        A, y, shares = data.scores(each), data.y.ravel(), np.repeat(data.weights, data.outputs)
        if objective.loss == "squares":
            yield Term("the residuals", "squares", Fraction(1), A, -y, shares)
        else:
            yield Term("the predictions that are too high", "hinge", Fraction(1), A, -y, shares)
            yield Term("the residuals", "linear", -objective.quantile, A, -y, shares)
        return
    for k, label in enumerate(data.classes.tolist()):
        if not (samples := data.y == k).any():
            continue
        weight, others = Fraction(data.class_weights[k]), np.delete(each, k % data.outputs, axis=0)
        if data.outputs == 1:
            parts = [(weight, each * (1 - 2 * k))]
        elif objective.loss == "logistic":
            parts = [(weight, others - each[k])]
        else:  # One class against the rest, in which liblinear leaves the rest unweighted.
            parts = [(weight, -each[[k]]), (Fraction(1), others)]
        for weight, mixing in parts:
            shares = np.repeat(data.weights[samples], 1 if objective.loss == "logistic" else len(mixing))
            margin = float(objective.loss != "logistic")
            yield Term(
                f"the loss in class {label}", objective.loss, weight, data.scores(mixing, samples), margin, shares
            )


def _penalties(objective: Objective, data: Data, weight: Fraction) -> Iterator[Term]:
    identity, count = sparse.eye_array(data.n, format="csr"), data.coefficients
    parts = [("the coefficients", identity[:count], Fraction(1))]
    parts += [("the intercept", identity[count:], objective.scaling)] if objective.scaling else []
    for name, A, scaling in parts:
        shares = np.ones(A.shape[0])
        yield Term(f"the l1 penalty on {name}", "abs", weight * objective.l1 / scaling, A, 0.0, shares)
        yield Term(f"the l2 penalty on {name}", "squares", weight * objective.l2 / (2 * scaling**2), A, 0.0, shares)


def problem_of(terms: Sequence[Term], data: Data, positive: bool, **options: Any) -> Problem:
    """Components, where each loss has one, give the quicker audit. Definitions serve for all the others."""
    direct = all(map(_has_a_component, terms))
    definitions, rows = ([], list(map(_directly, terms))) if direct else _by_definitions(terms, data.n)
    n = rows[0][1].n
    labels = [term.name for term, (kernel, _) in zip(terms, rows) for _ in range(kernel.dim)]
    names = data.names()
    if positive:
        rows.append(
            (Box(np.zeros(data.coefficients), None), Affine(sparse.eye_array(data.coefficients, n, format="csr")))
        )
        labels += [f"{name} >= 0" for name in names[: data.coefficients]]
    names += [f"t[{j}]" for j in range(n - data.n)]
    kernels, components = zip(*rows)
    return Problem(Separable(*kernels), components, names=names, labels=labels, definitions=definitions, **options)


def _has_a_component(term: Term) -> bool:
    smooth = term.loss in ("squares", "logistic") and term.A.shape[0] == len(term.shares)
    smooth = smooth and not (term.loss == "logistic" and term.A.shape[1] > MOST_CURVED)
    return term.loss == "abs" or (smooth and np.ptp(term.shares) == 0)


def _directly(term: Term) -> tuple[Any, Any]:
    count, common = len(term.shares), term.weight * Fraction(term.shares[0])
    if term.loss == "squares":
        return WeightedSum([2 * common]), LeastSquares(term.A, -term.c)
    if term.loss == "logistic":
        return WeightedSum([count * common]), Logistic(term.A, -1.0)
    return L1(count, _weights(term)), Affine(term.A, term.c)


def _weights(term: Term) -> Vector:
    shares = term.shares.tolist() if np.ptp(term.shares) else term.shares[:1].tolist()
    weights = [term.weight * Fraction(share) for share in shares]
    return as_vector(weights if len(weights) > 1 else weights[0], term.name, len(term.shares))


def _by_definitions(terms: Sequence[Term], own: int) -> tuple[list[Definition], list[tuple[Any, Any]]]:
    """Each loss is a variable, and each term one row that adds them up."""
    n = own + sum(len(term.shares) * {"linear": 0, "squared_hinge": 2}.get(term.loss, 1) for term in terms)
    definitions, rows, first = [], [], own

    def widened(A: Any) -> Any:
        A = sparse.csr_array(A)
        return sparse.csr_array((A.data, A.indices, A.indptr), (A.shape[0], n))

    def define(atom: str, count: int, A: Any, c: Any) -> Any:
        nonlocal first
        definitions.append(Definition(atom, count, widened(A), c))
        first += count
        return sparse.eye_array(count, n, k=first - count, format="csr")

    for term in terms:
        count, c = len(term.shares), np.broadcast_to(term.c, term.A.shape[0])
        if term.loss == "linear":
            rows.append((WeightedSum(_weights(term)), Affine(widened(term.A), c)))
            continue
        if term.loss in ("squares", "abs"):
            t = define(term.loss, count, term.A, c)
        else:
            size = len(c) // count
            with_zero = sparse.kron(sparse.eye_array(count), sparse.eye_array(size + 1, size), format="csr")
            atom = "log_sum_exp" if term.loss == "logistic" else "max"
            t = define(atom, count, with_zero @ sparse.csr_array(term.A), with_zero @ c)
            t = define("squares", count, t, 0.0) if term.loss == "squared_hinge" else t
        rows.append((WeightedSum([term.weight]), Affine(sparse.csr_array(term.shares[None]) @ t)))
    return definitions, rows
