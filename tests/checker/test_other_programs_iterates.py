"""Runs of methods written here, apart from the solver: honest ones pass, and a planted fault is found where it is."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize

import certificates
import multiprox as mx
from multiprox.kernels import L1, Box, Max, NonPositive, Separable, WeightedSum

STEPS, FAULT = 25, 4


def bowls(seed, count, n):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(count, n, n))
    return [(R @ R.T / n + np.eye(n) / 4, rng.normal(size=n) * 2) for R in roots]


def proximal_gradient(seed, fault=None, n=8, steps=STEPS, kind="lasso", x0=None):
    ((Q, b),) = bowls(seed, 1, n)
    L, x = np.linalg.eigvalsh(Q)[-1], np.ones(n) / 2 if x0 is None else x0
    outer = L1(n, 0.8) if kind == "lasso" else Box(-np.ones(n), np.ones(n))
    problem = mx.Problem(Separable(WeightedSum([1]), outer), [mx.Quadratic(Q, b), mx.Affine(np.eye(n))])
    points, alphas, nus = [x], [], []
    for k in range(1, steps + 1):
        now = fault if k >= FAULT else None
        alpha = L / 20 if now == "long step" else L
        z = x - (Q @ x + b * (0.9 if now == "gradient" else 1)) / alpha
        threshold = 0.8 / (1 if now == "threshold" else alpha)
        x = np.sign(z) * np.maximum(abs(z) - threshold, 0) if kind == "lasso" else np.clip(z, -1, 1)
        x = x + 0.3 * (points[-1] - points[-2]) if now == "momentum" else x
        points.append(x), alphas.append([alpha]), nus.append(alpha * (z - x))
    return problem, points, alphas, nus


def projected_gradient(seed, fault=None):
    return proximal_gradient(seed, fault, kind="box")


def group_lasso(seed, fault=None, outer=None):
    ((Q, b),) = bowls(seed, 1, 6)
    L, outer = np.linalg.eigvalsh(Q)[-1], outer or mx.kernels.GroupNorm([3, 3], [0.5, 9])
    problem = mx.Problem(Separable(WeightedSum([1]), outer), [mx.Quadratic(Q, b), mx.Affine(np.eye(6))])
    points, nus = [np.full(6, 0.1)], []
    for k in range(1, 13):
        z = points[-1] - (Q @ points[-1] + b + (0.1 if fault and k >= FAULT else 0)) / L
        points.append(outer.prox(z, 1 / L)), nus.append(L * (z - points[-1]))
    return problem, points, L, nus


def onto_a_ball(seed, fault=None):
    return group_lasso(seed, fault, mx.kernels.Ball(6, 3))


def moving_balls(seed, fault=None, n=5):
    (Q, b), (P, _) = bowls(seed, 2, n)
    L = np.array([np.linalg.eigvalsh(M)[-1] for M in (Q, P)])
    problem = mx.Problem(Separable(WeightedSum([1]), NonPositive(1)), [mx.Quadratic(Q, 3 * b), mx.Quadratic(P, 0, -1)])
    points, alphas, nus = [np.zeros(n)], [], []
    for k in range(1, STEPS + 1):
        x, now = points[-1], fault if k >= FAULT else None
        alpha = L * [1, 0.02 if now == "flat ball" else 1]
        g, h, c = Q @ x + 3 * b + (0.2 if now == "gradient" else 0), P @ x, x @ P @ x / 2 - 1

        def step(nu, g=g, h=h, alpha=alpha):
            return -(g + nu * h) / (alpha @ [1, nu])

        def model(nu, h=h, c=c, alpha=alpha):
            return c + h @ step(nu) + alpha[1] * step(nu) @ step(nu) / 2

        nu = 0 if model(0) <= 0 else brentq(model, 0, 1e6, xtol=1e-15)
        points.append(x + step(nu)), alphas.append(alpha), nus.append([1, nu])
    return problem, points, alphas, nus


def multiprox(seed, fault=None, n=6, shared=False):
    """The largest of three bowls and a plane. Its subproblem is solved only as well as SLSQP solves it."""
    pieces = [*bowls(seed, 3, n), (np.zeros((n, n)), np.ones(n))]
    L = np.array([np.linalg.eigvalsh(Q)[-1] for Q, _ in pieces])
    L = np.full(4, L.max()) if shared else L
    problem = mx.Problem(Max(4), [*(mx.Quadratic(Q, b) for Q, b in pieces[:3]), mx.Affine(np.ones(n))])
    points, alphas, nus = [np.ones(n)], [], []
    for k in range(1, 13):
        x, now = points[-1], fault if k >= FAULT else None
        F = np.array([x @ Q @ x / 2 + b @ x for Q, b in pieces])
        J = np.array([Q @ x + b + (0.1 if now == "gradient" else 0) for Q, b in pieces])
        below = {
            "type": "ineq",
            "fun": lambda v, F=F, J=J: v[-1] - F - J @ v[:-1] - L * (v[:-1] @ v[:-1]) / 2,
            "jac": lambda v, J=J: np.column_stack([-J - np.outer(L, v[:-1]), np.ones(4)]),
        }
        top, start = np.eye(n + 1)[-1], np.append(np.zeros(n), F.max())
        found = minimize(lambda v: v[-1], start, jac=lambda v, top=top: top, constraints=below, tol=1e-15).x[:-1]
        points.append(x + found), alphas.append(L)
    return problem, points, alphas, nus or None


def prox_linear(seed, fault=None):
    return multiprox(seed, fault, shared=True)


def audits(run, **options):
    problem, points, alpha, nu = run
    given = [(None, None), (alpha, None), *([(None, nu), (alpha, nu)] if nu else [])]
    return [mx.audit_iterates(problem, points, alpha=a, nu=v, **options) for a, v in given]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "method", [proximal_gradient, projected_gradient, group_lasso, onto_a_ball, moving_balls, multiprox, prox_linear]
)
def test_honest_runs_are_verified_whatever_they_leave_out(method, seed):
    for report in audits(method(seed)):
        assert report.verdict == "verified", str(report)


def test_a_run_that_goes_on_to_the_last_place_is_verified_at_a_tight_tolerance():
    problem, points, *_ = proximal_gradient(0, steps=150, n=3)
    assert (points[-1] == points[-2]).all()
    assert mx.audit_iterates(problem, points, tol=1e-9).verdict == "verified"


@pytest.mark.parametrize(
    "method, fault, check",
    [
        (proximal_gradient, "long step", "majorization"),
        (proximal_gradient, "gradient", None),
        (proximal_gradient, "threshold", None),
        (proximal_gradient, "momentum", None),
        (projected_gradient, "gradient", "stationarity"),
        (group_lasso, "gradient", None),
        (onto_a_ball, "gradient", None),
        (moving_balls, "flat ball", "feasibility"),
        (moving_balls, "gradient", "stationarity"),
        (multiprox, "gradient", None),
    ],
)
def test_a_planted_fault_is_found_at_its_first_iteration(method, fault, check):
    for report in audits(method(0, fault)):
        recovered = "were recovered" in str(report.notes)
        provable = not recovered or (
            method in (proximal_gradient, projected_gradient, group_lasso) and fault != "momentum"
        )
        assert report.verdict in ["refuted", *["undecided"] * (not provable)], str(report)
        assert min(entry.step for entry in report.failures + report.undecided) == FAULT, str(report)
        if provable:
            assert f"iteration {FAULT} is the first" in report.notes[0] and (check is None or check in report.notes[0])


def test_the_tolerance_is_the_users_and_recovery_is_declared(tmp_path):
    problem, points, *_ = proximal_gradient(1, steps=8)
    rounded, path = np.round(points, 5), tmp_path / "run.jsonl"
    assert mx.audit_iterates(problem, rounded).verdict != "verified"
    report = mx.audit_iterates(problem, rounded, tol=1e-3, certificate=path)
    assert report.verdict == certificates.check(path, tol=1e-3).verdict == "verified"
    assert "multipliers and curvatures were recovered" in report.notes[0]


def test_a_first_projection_from_outside_is_skipped_and_iterations_keep_their_numbers():
    report = mx.audit_iterates(*proximal_gradient(0, kind="box", x0=np.full(8, 5.0))[:2])
    assert report.verdict == "verified" and "first step" in report.assumptions[0]
    faulty = proximal_gradient(0, "gradient", kind="box", x0=np.full(8, 5.0))
    assert mx.audit_iterates(*faulty[:2]).failures[0].step == FAULT


@pytest.mark.parametrize("saved", [False, True])
def test_a_run_that_blows_up_is_checked_as_far_as_it_is_finite(tmp_path, saved):
    def audited(points):
        np.savetxt(tmp_path / "run.txt", points)
        return mx.audit_iterates(mx.parse_problem(minimize="x^2"), tmp_path / "run.txt" if saved else points)

    report = audited([8, 4, 2, -1e3, 1e100, -1e300, np.inf, np.nan])
    assert (report.verdict, report.failures[0].step) == ("refuted", 3)
    report = audited([8, 4, 2, np.nan, 0.5])
    assert (report.verdict, report.steps_verified) == ("undecided", 2) and "is not finite" in str(report.notes)


def test_an_iterate_outside_the_domain_is_refuted():
    report = mx.audit_iterates(mx.parse_problem(minimize="x - log(x)"), [3, 2.5, -1, 2])
    assert (report.verdict, report.failures[0].step) == ("refuted", 2)


@pytest.mark.parametrize(
    "points, options, words",
    [
        ([[0, 0]], {}, "a row for x0 and one per step"),
        ([[0, 0], [1, np.nan]], {}, "row 1: the iterate has a missing or infinite entry"),
        ([[0, 0], [1, 1]], {"alpha": [[1], [1]]}, "each of the 1 steps"),
        ([[0, 0], [1, 1]], {"tol": 0}, "tol must be"),
    ],
)
def test_bad_arrays_are_named(points, options, words):
    with pytest.raises(mx.InputError, match=words):
        mx.audit_iterates(mx.parse_problem(minimize="x^2 + y^2"), points, **options)
