"""An answer to a problem with definitions: its value on the edge of a domain, and the slopes of its atoms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...core.model.definitions import Definition, completed
from ...core.model.problem import Point, Problem
from ...core.numbers.arithmetic import Undecidable, Undefined, approx
from ...core.numbers.vector import Array, Vector


def evaluated(problem: Problem, x: Vector, allowed: Callable[..., tuple[Array, Array]]) -> tuple[Point, list[str]]:
    """F at x, and the atoms that were read at the edge of their domain. `allowed(constants, sizes, x)` says how far
    below 0 each argument may be and still count as 0, and past what it is outside."""
    edges = []

    def value(d: Definition, earlier: Vector) -> Vector:
        u, signed = d.arguments(earlier), np.zeros((d.count, d.size), bool)
        signed[:, slice(*d.atom.nonnegative)] = True
        depth, place = np.where(below := signed & (u.lo < 0), (-u).floats, 0).ravel(), problem.variable(d.first)
        try:
            if below.any():
                holds, fails = allowed(
                    abs(d.c.floats), sparse.csr_array(d.a.absolute)[:, : d.first], abs(earlier.floats)
                )
                if (depth > holds).any():
                    k, outside = int((depth / fails).argmax()), (-u.floats.ravel() > fails) & (depth > 0)
                    place = problem.variable(d.first + k // d.size)
                    raise (Undefined if outside.any() else Undecidable)(f"{d.name} of {-depth[k]:.3g}")
                edges.append(place)
            try:
                return d.value(u.map(lambda ends: np.where(signed, np.maximum(ends, 0), ends), u.den))
            except Undefined as error:  # a point within the tolerance may have a value
                raise (Undecidable if edges else Undefined)(str(error)) from None
        except Undecidable as error:
            raise type(error)(f"{error}, in {place}") from None

    x = completed(problem.definitions, x, value)
    return Point(problem, x, [block.at(x) for block in problem.affine], {}), edges


def chained(point: Point) -> Any:
    """By the chain rule, how fast each variable changes with the free ones. It is square and sparse."""
    problem, x = point.problem, point.x.floats
    chain = sparse.eye_array(problem.free, problem.n, format="csr")
    for d in problem.definitions:
        u, t = (d.a.data @ x + d.c.floats).reshape(d.count, -1), x[d.first : d.first + d.count, None]
        slopes = np.nan_to_num(abs(_slopes(d, u, t)) + np.zeros(u.shape), posinf=0).ravel()
        outer = sparse.csr_array((slopes, np.arange(u.size), np.arange(0, u.size + 1, d.size)))
        chain = sparse.vstack([chain, outer @ sparse.csr_array(d.a.absolute)[:, : d.first] @ chain], format="csr")
    return chain


def _slopes(d: Definition, u: Array, t: Array) -> Any:
    """Up to their signs. An allowance grows with them, so where one is not known, it counts as small."""
    parameter = d.atom.parameter
    match d.name:
        case "abs":
            return 1.0
        case "max" | "sum_largest":
            return 1.0 * (u >= np.sort(u)[:, [-int(np.ceil(parameter or 1))]])
        case "huber":
            return 2 * np.minimum(abs(u), parameter)
        case "norm":
            return np.where(t > 0, u / t, 1)
        case "squares":
            return 2 * u
        case "squares_over":
            return np.c_[t, 2 * u[:, 1:]] / u[:, :1]
        case "quadratic_form":
            return (parameter.data @ u[0] + u[0] @ parameter.data) / 2
        case "exp":
            return t
        case "times_exp":
            return t + np.exp(u)
        case "relative_entropy":
            return np.c_[np.log(u[:, :1] / u[:, 1:]) + 1, u[:, :1] / u[:, 1:]]
        case "log_sum_exp":
            return np.exp(u - t)
        case "power":
            return approx(parameter) * t / u
        case "mean":
            return np.minimum(parameter.floats * abs(t / u), 1)
        case "p_norm":
            return np.minimum(abs(u / t) ** approx(parameter - 1), 1)
        case "eigenvalues":
            return _of_spectrum(u, lambda values: 1.0 * (values >= values[:, [-int(np.ceil(parameter))]]))
        case "log_det":
            return _of_spectrum(u, lambda values: np.minimum(1 / abs(values), 1))
    return np.minimum(abs(t) / abs(u).max(axis=1, keepdims=True), 1)


def _of_spectrum(u: Array, slopes: Callable[[Array], Array]) -> Array:
    order = int(np.sqrt(2 * u.shape[1]))
    matrices, (i, j) = np.zeros((len(u), order, order)), np.tril_indices(order)
    matrices[:, i, j] = np.nan_to_num(u)
    values, vectors = np.linalg.eigh(matrices)
    return ((vectors * slopes(values)[:, None]) @ vectors.swapaxes(1, 2))[:, i, j]
