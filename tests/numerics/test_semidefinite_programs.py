"""The search for semidefinite programs, against closed forms. Each is posed as an inequality and in standard form."""

import math

import numpy as np
import pytest

import multiprox as mx
from multiprox._witnesses.conic import search
from multiprox._witnesses.conic.semidefinite import path
from multiprox.kernels._cones import Cones


@pytest.fixture(autouse=True)
def without_the_general_search(monkeypatch):
    monkeypatch.setattr(search, "guesses", lambda *given: iter(()))


def posed(form, C, A, b):
    """min ⟨C, Y⟩ with ⟨Aᵢ, Y⟩ = bᵢ and Y semidefinite, or its dual."""
    lower = np.tril_indices(len(C))
    rows, cone = np.array([M[lower] for M in (C, *A)], float), Cones("semidefinite", 1, len(lower[0]))
    if form == "dual":
        F = mx.Affine(np.vstack([-np.array(b, float), -rows[1:].T]), np.r_[0, rows[0]])
        return mx.Problem(mx.kernels.Separable(mx.kernels.WeightedSum([1]), cone), [F], sense="maximize")
    F = mx.Affine(np.vstack([rows * (2 - np.eye(len(C)))[lower], np.eye(cone.dim)]))
    return mx.Problem(mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Box(b, b), cone), [F])


def unit(n, i, j):
    return np.outer(np.eye(n)[i], np.eye(n)[j]) + np.outer(np.eye(n)[j], np.eye(n)[i])


def cycle(n):
    return sum(unit(n, i, i) - unit(n, i, (i + 1) % n) for i in range(n))


def cut(n=7):
    return -cycle(n), [unit(n, i, i) for i in range(n)], [2] * n, -n * (2 + 2 * math.cos(math.pi / n))


def bisection(n=8):
    """The entries add up to 0, so no Y is definite."""
    _, A, b, _ = cut(n)
    return cycle(n), [*A, np.ones((n, n))], [*b, 0], n * (2 - 2 * math.cos(2 * math.pi / n))


def hidden():
    """The same, with constraints that are mixed so that no single one shows the face."""
    C, A, b, optimum = bisection()
    return C, [*A[:-1], A[-1] - 30 * A[0] + 7 * A[3]], [*b[:-1], -46], optimum


def nested():
    """Y₀₀ = 0 empties the first row, and only then Y₁₁ + 2Y₀₂ = 0 the second."""
    A = [unit(4, 0, 0), unit(4, 1, 1) + unit(4, 0, 2), unit(4, 2, 2) + unit(4, 3, 3)]
    return unit(4, 2, 3) + np.eye(4) / 2, A, [0, 0, 6], -1.5


@pytest.mark.parametrize("form", ["primal", "dual"])
@pytest.mark.parametrize("case", [cut, bisection, hidden, nested])
def test_the_optimum_is_enclosed_with_or_without_an_interior(form, case):
    *data, optimum = case()
    report = mx.audit(posed(form, *data))
    assert report.verdict == "verified" and not report.assumptions
    assert report.lower <= optimum <= report.upper <= report.lower + 5e-7 * abs(optimum)


@pytest.mark.parametrize("case", [cut, bisection])
def test_an_answer_is_proved_without_solving_again(case, monkeypatch):
    *data, optimum = case()
    starts, follow = [], path.follow
    monkeypatch.setattr(path, "follow", lambda p, start, *rest: starts.append(start) or follow(p, start, *rest))
    report = mx.audit(posed("dual", *data), solver="clarabel")
    assert report.lower <= optimum <= report.upper <= report.lower + 5e-7 * abs(optimum)
    assert all(np.count_nonzero(Y) > len(data[0]) for Y, _ in starts), "a fresh start is a multiple of the identity"


def test_a_senseless_answer_does_not_stop_the_proof():
    *data, optimum = cut()
    problem = posed("dual", *data)
    report = mx.audit(problem, {"x": [1e6] * problem.n, "duals": [3.0] * problem.m})
    assert report.verdict == "refuted" and report.lower <= optimum <= report.upper <= report.lower + 1e-5


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_a_ray_that_is_singular_proves_that_there_is_no_optimum(form):
    """The entries of Y cannot add up to −1. The only proof is the matrix of ones."""
    report = mx.audit(posed(form, np.eye(3), [np.ones((3, 3)), unit(3, 0, 0) - unit(3, 1, 1)], [-1, 0]))
    assert report.verdict == "verified" and report.lower == math.inf


def test_a_duality_gap_is_left_open():
    """The optimum is 1, and that of the dual is 0."""
    report = mx.audit(posed("primal", unit(3, 0, 0) / 2, [unit(3, 1, 1), unit(3, 0, 0) / 2 + unit(3, 1, 2)], [0, 1]))
    assert report.verdict == "undecided" and 1 <= report.upper <= 1 + 1e-6 and (report.lower or 0) <= 0


def test_an_optimum_of_0_is_met_exactly_where_simple_numbers_do():
    report = mx.audit(posed("primal", unit(3, 0, 0), [np.eye(3)], [1]))
    assert (report.verdict, report.lower, report.upper) == ("verified", 0, 0)
