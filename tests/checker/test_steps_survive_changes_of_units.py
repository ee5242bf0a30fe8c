"""Rescaling, shifting, an unrelated variable and reordering neither verify a wrong step nor refute a right one.

The runs are proximal gradient steps on ‖A(x − c) − b‖²/2 + h(x − c), written here apart from the solver.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

import multiprox as mx
from multiprox import kernels as K
from tests.catalogue import CATALOGUE, fitted
from tests.handmade import check, lines

SIZES = [1e-12, 1e-6, 1e6, 1e12]
FAULTS = ["uphill", "long step", "gradient", "threshold"]
FAULT = 2  # the first wrong step


@dataclass(frozen=True)
class Run:
    """Variable 0 is the one that is shifted, and row 0 of h the one that is rescaled. `idle` is one more variable."""

    seed: int
    kind: str
    fault: str | None = None
    objective: float = 1.0
    row: float = 1.0
    unit: float = 1.0  # of all variables: a step's ball is round
    shift: float = 0.0
    idle: float = 1.0
    held: bool = False  # whether the idle variable leans on a bound
    order: tuple = (0, 1, 2, 3)

    def audit(self, with_alpha):
        rng, f, unit, order = np.random.default_rng(self.seed), self.objective, self.unit, list(self.order)
        A, b = rng.normal(size=(5, 3)), 2 * rng.normal(size=5)
        L, weight, bound = max(np.linalg.norm(A, 2) ** 2, 1), 0.5 * (self.kind == "lasso"), 0.5
        points = [np.array([0.25, -0.25, 0.375])]
        for k in range(1, 6):
            fault, x = self.fault if k >= FAULT else None, points[-1]
            gradient = (A.T @ (A @ x - b) + (fault == "gradient")) * (-1 if fault == "uphill" else 1)
            z, wrong = x - gradient / L * (4 if fault == "long step" else 1), fault == "threshold"
            if self.kind == "box":
                points.append(np.clip(z, -bound / (1 + 9 * wrong), bound / (1 + 9 * wrong)))
            else:
                points.append(np.sign(z) * np.maximum(abs(z) - (weight + 2 * wrong) / L, 0))
        center, rows = np.array([self.shift, 0, 0, self.idle]), np.array([self.row, 1, 1])
        table = (np.column_stack([points, np.zeros(len(points))]) + center) * unit
        whole = np.block([[A, np.zeros((5, 1))], [np.zeros(3), 1]])
        smooth = mx.LeastSquares(whole[:, order] * f**0.5 / unit, (np.append(b, 0) + whole @ center) * f**0.5)
        h = K.Box(-bound * rows, bound * rows) if self.kind == "box" else K.L1(3, f * weight / rows)
        parts = [
            (K.WeightedSum([1]), smooth),
            (h, mx.Affine(rows[:, None] * np.eye(4)[:3, order] / unit, -rows * center[:3])),
        ]
        if self.held:
            last = mx.Affine(np.eye(4)[3, order])
            parts += [(K.WeightedSum([f / unit]), last), (K.Box([table[0, 3]], [None]), last)]
        problem = mx.Problem(K.Separable(*(g for g, _ in parts)), [part for _, part in parts])
        alpha = np.eye(problem.m)[0] * L * f / unit**2 if with_alpha else None
        return mx.audit_iterates(problem, table[:, order], alpha=alpha)


CHANGES = [{name: size} for name in ("objective", "row", "unit", "idle") for size in SIZES]
CHANGES += [{"shift": size} for size in SIZES] + [{"idle": size, "held": True} for size in SIZES[2:]]
CHANGES += [{"order": (3, 1, 0, 2), "idle": 1e12}, {"objective": 1e-12, "unit": 1e6, "shift": 1e9, "idle": 1e12}]


@pytest.mark.parametrize("change", CHANGES, ids=str)
def test_a_change_of_the_problem_changes_no_verdict(change):
    seed = CHANGES.index(change)
    kind = ["lasso", "box"][(seed + seed // 2) % 2]
    run = Run(seed, kind, **change)
    for with_alpha in (True, False):
        assert (report := run.audit(with_alpha)).verdict == "verified", str(report)
    for fault in FAULTS:
        with_alpha = fault == "long step" or seed % 2
        if Run(seed, kind, fault).audit(with_alpha).verdict != "verified":
            assert replace(run, fault=fault).audit(with_alpha).verdict != "verified", fault


@pytest.mark.parametrize("alpha", [1000, None])
@pytest.mark.parametrize("size", [1, 1e7, 1e12])
@pytest.mark.parametrize("where", ["unrelated", "shift", "constant"])
def test_a_gradient_method_with_the_wrong_sign_is_refuted(where, size, alpha):
    x0, z0, constant = (size * (where == name) for name in ("shift", "unrelated", "constant"))
    problem = mx.parse_problem(minimize=f"(x - {x0})^2 + (z - {z0})^2 + {constant}")
    points = [[x0 + 1.002**k, z0] for k in range(10)]
    blurred = x0 == 1e12  # each step is 16 last places, which a longer computation could lose
    assert mx.audit_iterates(problem, points, alpha=alpha).verdict in ["refuted", *["undecided"] * blurred]


def test_errors_of_a_last_place_each_do_not_add_up_unseen():
    """With so large a curvature, each move is within rounding of no move at all."""
    problem, points = mx.parse_problem(minimize="x"), [[1 + k * 2.0**-52] for k in range(1500)]
    assert mx.audit_iterates(problem, points[:4], alpha=1e18).verdict == "verified"
    report = mx.audit_iterates(problem, points, alpha=1e18)
    assert report.verdict != "verified" and "uphill" in str(report)


def proximal_gradient(name, seed, steps=30):
    rng, n = np.random.default_rng(seed), fitted(name, 5)
    A, b = rng.normal(size=(n + 4, n)), rng.normal(size=n + 4) * rng.choice([0.3, 1, 3])
    L, kernel = np.linalg.norm(A, 2) ** 2, CATALOGUE[name](n, rng)[0]
    points = [kernel.prox(3 * rng.normal(size=n), 1e-3)]
    for _ in range(steps):
        points.append(kernel.prox(points[-1] - A.T @ (A @ points[-1] - b) / L, 1 / L))
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), kernel), [mx.LeastSquares(A, b), mx.Affine(np.eye(n))])
    return problem, np.array(points)


@pytest.mark.parametrize("name", CATALOGUE)
def test_exact_proximal_gradient_steps_are_verified_on_every_kernel_and_uphill_ones_refuted(name):
    problem, points = proximal_gradient(name, 0)
    assert (report := mx.audit_iterates(problem, points)).verdict == "verified", str(report)
    assert mx.audit_iterates(problem, points[3::-1]).verdict == "refuted"


def test_a_multiplier_that_is_not_found_refutes_nothing(monkeypatch):
    from multiprox._audit.recovery_by_prox import ProximalRecovery

    monkeypatch.setattr(ProximalRecovery, "__call__", lambda self, x, *_: (0 * self.weights, self.weights))
    for name in CATALOGUE:
        report = mx.audit_iterates(*proximal_gradient(name, 1, steps=5))
        assert report.verdict == "undecided" and "no better nu or alpha" in report.undecided[0].message


def test_the_digits_that_were_printed_are_allowed_for_and_listed():
    """The run starts near its end, so that it has moved too little to be allowed them anyway."""
    problem, points = mx.parse_problem(minimize="(x - 1000.1)^2"), [[round(1000.1 + 0.7**k, 7)] for k in range(40)]
    report = mx.audit_iterates(problem, points, alpha=2 / 0.3)
    assert report.verdict == "verified" and "by up to 5e-08" in str(report.assumptions)


class Bowl:
    """(z − center)²/2 + constant"""

    dim = 1

    def __init__(self, center, constant):
        self.center, self.constant = center, constant
        self.twin = SimpleNamespace(
            value=lambda z: (z[0] - center) ** 2 / 2 + constant,
            conjugate=lambda nu: nu[0] ** 2 / 2 + center * nu[0] - constant,
        )

    def value(self, z):
        return (z[0] - self.center) ** 2 / 2 + self.constant

    def prox(self, z, step):
        return (z + step * self.center) / (1 + step)


@pytest.mark.parametrize("center, constant", [(0.0, 0.0), (1e8, 0.0), (0.0, 1e15)])
def test_a_shift_or_a_constant_in_a_users_kernel_verifies_no_step_that_ignores_the_kernel(tmp_path, center, constant):
    bowl = Bowl(center, constant)
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), bowl), [mx.LeastSquares([[1]], [center]), mx.Affine([[1]])])

    def verdict(y, nu):
        first = {"problem": problem.record(), "version": 2, "method": {"name": "external"}, "start": [center + 3]}
        first |= {key: lines()[0][key] for key in ("format", "tol")}
        step = {"k": 1, "y": [center + y], "nu": [1.0, nu], "alpha": [2.0, 0.0]}
        end = {"end": {"status": "stopped", "steps": 1, "value": y * y + constant}}
        return check(tmp_path, [first, step, end], kernels=[bowl]).verdict

    assert verdict(1.0, 1.0) == "verified"
    assert verdict(1.5, 0.0) == ("undecided" if center or constant else "refuted")


@pytest.mark.parametrize("name", ["ball", "simplex"])
def test_a_first_projection_onto_a_set_refutes_nothing(name):
    problem, points = proximal_gradient(name, 0, steps=4)
    report = mx.audit_iterates(problem, [np.full(5, 50.0), *points])
    assert report.verdict == "verified" and "first step" in report.assumptions[0]
