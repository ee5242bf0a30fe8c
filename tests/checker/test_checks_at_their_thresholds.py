"""Each check compares the sides, at the scales, that docs/certificate-format.md gives. All figures are worked by hand.

Most tests use one step, a bad one so that no term vanishes. The problem is min 3‖x‖² subject to x₁ − 2x₂ − 10 ≤ 0.

    x = (2, −3)   y = (−1, 1)   ν = (3, 5)   α = (4, 0)   J = (4, −6; 1, −2)   G = (6, 2)   X = 3
    F(x) = (13, −2)   F(y) = (2, −13)   H = (27, −13)   M(x) = (13, 18)   M(y) = (2, 13)
    ‖d‖ = 5   σ = 12   r = (−19, 20)   g(H) = 81   νᵀH − g*(ν) = 16
"""

import copy
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq

from certificates.core.model.format import Unreadable
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import approx, exact, hi, lo
from certificates.core.numbers.vector import Vector
from certificates.judging import scales
from certificates.judging.ledger import Ledger
from certificates.judging.scales import scales_of
from certificates.judging.stack import evaluate
from certificates.judging.steps import (
    chain,
    claims,
    convexity,
    descent,
    feasibility,
    fejer,
    majorization,
    multiplier_bound,
    rate,
    sign,
    stationarity,
    subgradient,
)
from certificates.judging.steps.header import Header, Method
from certificates.judging.steps.step import Step
from certificates.judging.witnesses import Bounds
from certificates.twins import plugins
from certificates.twins.custom import Custom
from tests.checker.test_checker_witnesses import COST, add, affine, box, formula, quadratic

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scales may be 0/0
RHO, TOL = 2.0**-10, 1e-6
U, P = 2.0**-46 / TOL, 2.0**-50 / TOL  # the rounding of sums, and of a variable
# The variables have the sizes (2, 3), and have travelled (3, 4). Row 2 ties them, which makes their sizes (35/9, 4).
OWN = (P + RHO) * np.array([2, 3]) + U * np.array([[0, 0], [2, 3]])
FORCES = np.array([17, 28])
BLUR = OWN + U * np.array([FORCES / 12, [35 / 9 + 3, 4 + 3]])
R1, R2 = (FORCES + 12 * ([3, 4] + 2 * np.array([OWN[0], BLUR[1]])) + U * (FORCES + np.array([[0], [28]]))).T
C1 = 4 * (12.5 + 4 * np.array([OWN[0], BLUR[1]]) @ [3, 4]) + U * (26 + 4 + 36 + 26)  # the scale of majorization
SOLVED = np.array([0, 256 * U])
S1 = C1 + 36 + 15 + 15 * SOLVED + BLUR @ [10, 14]  # the rows' scales, strict and loose
S2 = U * (20 + 26 + 11 + 8) + 11 + 11 + 15 * SOLVED + BLUR @ [3, 6]
UNSEEN = 1 / (1 / R1 + 2 / R2)  # the error in ν₂ that r would not show
V = 15 * S1 + 5 * S2 + 13 * UNSEEN  # that of a value of g
OWN_X, OWN_Y = 156 * U, 24 * U  # those of g(F(x)) and g(F(y)) alone
SAID_X, SAID_Y = 78 + OWN_X, 12 + OWN_Y  # and of figures for them

SQUARES, LINE = (quadratic(2, 0, 0, 2, b=[0, 0]), COST | {"weights": 3}), (affine(1, -2, c=-10), box(upper=0))
EQUALITY, ROUND_TRIP = (LINE[0], box(0, 0)), formula(["log", ["exp", 0]])
ADAPTIVE = Method("adaptive", None, None, None)


def problem_of(*rows, n=2, **more):
    return read_problem(
        {"variables": n, "components": [f for f, _ in rows], "kernel": [g for _, g in rows if g]} | more
    )


def vec(values):
    return Vector.of_floats(np.array(values, dtype=float))


def at(problem, *x):
    return evaluate(problem, vec(x))


def step_of(*rows, x=(2, -3), y=(-1, 1), nu=(3, 5), alpha=(4, 0), mu=0.0, previous=None, problem=None, tol=TOL):
    problem = problem or problem_of(*rows or (SQUARES, LINE), n=len(x))
    base, m = at(problem, *x), problem.m
    points = at(problem, *previous) if previous else base, base, at(problem, *y)
    return Step(1, *points, vec(nu[:m]), vec(alpha[:m]), tol, abs(np.subtract(y, previous or x)), exact(mu))


class Recorder(Ledger):
    """Lists the comparisons, and judges none of them."""

    def __init__(self, tol=TOL):
        super().__init__(tol, [])
        self.step, self.seen = 1, []

    def compare(self, check, left, right, scale, message):
        self.seen.append((left, right, scale))

    def compare_rows(self, check, left, right, scales, message):
        self.seen += [(left[i], right[i], None if scales is None else scales[..., i]) for i in range(len(left))]

    def assert_saw(self, *expected):
        """Each is (left, right, scale)."""

        def flat(left, right, scale):
            return [left, right, *np.broadcast_to(-1.0 if scale is None else scale, 2)]

        seen = np.array([flat(approx(left), approx(lo(right)), scale) for left, right, scale in self.seen])
        assert seen == pytest.approx(np.array([flat(*row) for row in expected]), rel=1e-11, abs=0)

    def objections(self):
        return [f"failed: {e.message}" for e in self.failures] + [f"undecided: {e.message}" for e in self.undecided]

    def assert_objects(self, *phrases):
        """Each phrase is the kind of an objection, a colon, and some of its words."""
        assert len(self.objections()) == len(phrases), self.objections()
        for objection, (kind, words) in zip(self.objections(), (phrase.split(": ") for phrase in phrases)):
            assert objection.startswith(kind) and words in objection

    def why_skipped(self, module):
        self.names = [module.NAME]
        return self.outcomes()[module.NAME].note


def run(check, *arguments, tol=TOL):
    check(*arguments, ledger := Recorder(tol))
    return ledger


def near(expected):
    return pytest.approx(np.array(expected), rel=1e-11, abs=0)


# The scales


@pytest.mark.parametrize("alpha", [4, -4])
def test_the_scales_of_a_step_are_the_documented_sums_and_a_negative_curvature_shrinks_none(alpha):
    step = step_of(alpha=(alpha, 0))
    assert scales_of(step).variables == near(BLUR) and scales_of(step).curvature[:, 0] == near(C1)
    assert near([S1, S2]) == scales_of(step).rows.T and near([R1, R2]) == scales_of(step).residual.T
    assert scales_of(step).value == near(V)
    assert scales_of(step).against(at(step.problem, 14, 1)) == near(V + 15 * R1 + 5 * 2 / TOL)


@pytest.mark.parametrize(
    ("row", "nu", "strict"),
    [
        (LINE, 8000, 8000),
        (LINE, 1e6, 30_000 / 2),
        ((affine(0.25, 0), box(lower=0)), -1e6, 30_000 * 4),
        ((affine(0, 0), box(upper=0)), 5, 0),
        ((formula(["pow", add((1, 1), c=3), 2]), box(upper=0)), 1e9, 30_000 / (12 * RHO)),
    ],
)
def test_a_constraints_force_counts_up_to_1000_times_the_objectives(row, nu, strict):
    step = step_of(SQUARES, row, nu=(3, nu))
    assert scales_of(step).weights == near([[3, strict], [3, abs(nu)]])


def test_an_idle_variable_changes_no_scale_of_the_others():
    squares, line = (quadratic(2, 0, 0, 0, 2, 0, 0, 0, 0, b=[0] * 3), SQUARES[1]), (affine(1, -2, 0, c=-10), LINE[1])
    step = step_of(squares, line, x=(2, -3, 1e30), y=(-1, 1, 1e30))
    assert near([S1, S2]) == scales_of(step).rows.T and scales_of(step).residual.T[:2] == near([R1, R2])


@pytest.mark.parametrize(("below", "rise", "slope"), [(0.5, 0, 3), (1.5, 0, 0), (1.5, 1, 3), (2.5, 1, 0)])
def test_a_kink_counts_if_it_is_within_reach_of_the_tolerance(below, rise, slope):
    step = step_of((LINE[0], {"type": "positive_sum", "dim": 1, "weights": 3}), alpha=[0])
    assert scales_of(step).falls(vec([-below * TOL * S2[0]]), rise) == pytest.approx(slope * S2)


def test_the_rows_of_a_ball_share_their_largest_scale():
    ball = (affine(1, 0), {"type": "ball", "dim": 2, "radius": 99, "center": 0}), (affine(0, 4), None)
    step = step_of(SQUARES, *ball, nu=(3, 0, 5), alpha=(4, 0, 0))
    assert (scales_of(step).rows[:, 1] < scales_of(step).rows[:, 2]).all()
    assert np.array([seen[2] for seen in run(subgradient.check, step).seen[4:6]]) == near(
        [scales_of(step).rows[:, 2]] * 2
    )


# The checks of one step


def test_stationarity_holds_each_entry_of_r_to_its_scale():
    run(stationarity.check, step_of()).assert_saw((19, 0, R1), (20, 0, R2))


def test_the_subgradient_check_bounds_the_move_of_nu_the_models_excess_and_the_gap():
    moves, excesses = [(2, 0, 3), (0, 0, UNSEEN)], [(0, 0, S1), (0, 0, S2)]
    gaps = [(5 * 13, 0, 5 * S2 + 13 * UNSEEN), (0, 0, 9 * S1)]
    for nu in (1, 5):
        run(subgradient.check, step_of(nu=(nu, 5))).assert_saw(*moves, *excesses, *gaps)


def test_a_violated_row_cannot_cancel_the_gap_of_another():
    rows = (affine(0, 0.25), box(lower=2)), (affine(1, 0), box(upper=0))
    assert [seen[0] for seen in run(subgradient.check, step_of(*rows, nu=(-4, 2), alpha=(0, 0))).seen[4:]] == [-7, 2]


@pytest.mark.parametrize(("nu", "margin"), [((2, 8), 0.25), ((-8, 2), -1), ((0, 0), 0)])
def test_the_sign_of_each_curved_rows_own_multiplier_is_tested_exactly(nu, margin):
    ledger = run(sign.check, step_of(SQUARES, LINE, SQUARES, nu=(nu[0], -9, nu[1]), alpha=(0, 0, 0)))
    ledger.assert_saw((0, nu[0], None), (0, nu[1], None))
    assert ledger.latest["sign", "margin"] == margin
    assert "affine" in run(sign.check, step_of(LINE)).why_skipped(sign)


def test_majorization_is_by_rows_or_with_a_proximal_term_by_value():
    run(majorization.check, step_of()).assert_saw((2, 27, C1))
    run(majorization.check, step := step_of(mu=0.5)).assert_saw((6, 81 + 0.5 * 12.5, scales_of(step).value))


def test_curvatures_are_not_negative_and_sit_only_where_g_is_nondecreasing():
    run(majorization.check, step_of(SQUARES, EQUALITY)).assert_objects()
    run(majorization.check, step_of(mu=-1e-300)).assert_objects("failed: mu is negative")
    ledger = run(majorization.check, step_of(SQUARES, EQUALITY, alpha=(-1e-300, 1e-300)))
    ledger.assert_objects("failed: 1 is negative", "failed: not nondecreasing")


def test_a_curvature_that_is_too_small_is_told_what_the_step_needs():
    majorization.check(step_of(alpha=(1, 0)), ledger := Ledger(TOL, []))
    assert "needs at least 2, not 1" in ledger.failures[0].message


def test_a_callable_cannot_have_two_values_at_one_point():
    problem, ledger = problem_of(({"type": "callable", "name": "f"}, COST), n=1), Ledger(TOL, [])
    x, y = (problem.at(vec([1]), [[value, [0]]]) for value in (1, 2))
    majorization.check(Step(1, x, x, y, vec([1]), vec([1]), TOL, np.zeros(1)), ledger)
    assert "two values" in ledger.failures[0].message


def test_descent_is_from_the_last_iterate_and_from_a_feasible_base():
    from_base = (6 - 39, -12 * 12.5, V + 3 * R1 + 4 * R2)
    run(descent.check, step_of()).assert_saw(from_base)
    step = step_of(previous=(1, -2))
    scale, against = (
        OWN_Y + 60 * U + np.array([0, scales_of(step).against(step.previous)[1]]),
        scales_of(step).against(step.x),
    )
    run(descent.check, step).assert_saw((6 - 15, 0, scale), (*from_base[:2], against))
    assert len(run(descent.check, step_of(SQUARES, EQUALITY, previous=(1, -2))).seen) == 1
    assert len(run(descent.check, step_of(SQUARES, (ROUND_TRIP, box(upper=2)), previous=(1, -2))).seen) == 1


@pytest.mark.parametrize(
    ("x", "y", "c", "size"),
    [
        ((2, -3), (-1, 1), 0, 39),
        ((2, -3), (-1, 1), -20, 54),
        ((-1, 1), (2, -3), -20, 54),
        ((1.5, -2), (-1.5, 2), -6.25, 1),
    ],
)
def test_a_scale_above_a_million_times_the_values_is_reported(x, y, c, size):
    """For a large α, the strict scale is a multiple of α."""
    rows = (SQUARES[0] | {"c": c}, SQUARES[1])
    probe = step_of(rows, x=x, y=y, alpha=[1e12])
    multiple = scales_of(probe).against(probe.x)[0] / 1e12
    steps = (step_of(rows, x=x, y=y, alpha=[k * size / multiple]) for k in (0.99e6, 1e6))
    quiet, noted = (run(descent.check, step).notes for step in steps)
    assert quiet == [] and f"within {size:.1e}" in noted[0]


def test_a_loose_scale_alone_is_not_reported():
    assert run(descent.check, step_of(nu=(3, 1e12))).notes == []


def test_the_fejer_step_is_tested_at_the_reference_point():
    step = step_of()
    run(fejer.check, step, at(step.problem, 1, -2)).assert_saw((6 - 15, 12 * (2 - 13) / 2, V + 2 * R1 + 3 * R2))
    assert run(fejer.check, step_of(mu=2.0), at(step.problem, 1, -2)).seen[0][1] == 14 * (2 - 13) // 2


# Feasibility and convexity


def test_inequalities_hold_exactly_and_equalities_to_their_scale():
    point, reach = at(problem_of(EQUALITY, (affine(1, 0), box(upper=-5))), 2, -3), np.array([[2.0, 0], [5.0, 0]])
    ledger = run(feasibility.check, point, reach, np.array([True, False]))
    ledger.assert_saw((7, 0, None), (2, 0, [2, 5]))
    step = step_of()
    assert scales_of(step).constraints[:, 1] == near(11 + 26 * U + 2 * BLUR @ [1, 2])
    assert ledger.latest["feasibility", "margin"] == 0
    ledger = run(feasibility.check, at(problem_of(SQUARES), 2, -3), reach, np.array([False]))
    assert ledger.seen == [] and "no constraints" in ledger.why_skipped(feasibility)


@pytest.mark.parametrize(
    ("room", "imbalance", "implied"),
    [(0, 0, [1, 1]), (-54.1, 0, [0, 0]), (53.9, 0, [1, 1]), (54.1, 0, [0, 0]), (0, 0.99, [1, 1]), (0, 1.01, [0, 0])],
)
def test_inequalities_count_as_equalities_only_within_their_own_terms(room, imbalance, implied):
    """3·(2x − 12 ≤ 0) − 2·(3x ≥ 18 − room·1000U·t) at x = 6. Both rows allow a room of 54·1000U·t."""
    rows = [
        (affine(2, c=-12), box(upper=0)),
        (affine(3), box(lower=18 - room * 1000 * U * TOL)),
        (affine(0), box(0, 0)),
    ]
    problem = problem_of(*rows, (affine(0), box(upper=0)), (quadratic(2, b=[0]), box(upper=36)), n=1)
    pinched, ledger = vec([3, -2 * (1 + imbalance * TOL), 1, 0, 1]), Recorder()
    header = Header(problem, ADAPTIVE, 0.0, None, None, pinched, True)
    assert feasibility.tolerant_rows(header, at(problem, 6), ledger).tolist() == [*implied, 1, 0, 0]
    assert [note[0] for note in ledger.notes] == [str(sum(implied))] * any(implied)


def test_terms_that_overflow_make_no_inequality_an_equality():
    problem = problem_of((affine(1e200, c=-1e200), box(upper=0)), (affine(1e200), box(lower=0)), n=1)
    header = Header(problem, ADAPTIVE, 0.0, None, None, vec([1e200, -1e200]), True)
    assert not feasibility.tolerant_rows(header, at(problem, 1), Recorder()).any()


def test_feasibility_to_tolerance_is_an_assumption():
    problem, ledger = problem_of(SQUARES, LINE), Recorder()
    header = Header(problem, ADAPTIVE, 0.0, None, None, None, False)
    assert feasibility.tolerant_rows(header, at(problem, 0, 0), ledger).all() and len(ledger.assumptions) == 1


CUBE, SADDLE = formula(["pow", 0, 3]), quadratic(1, 0, 0, -1, b=[0, 0])


@pytest.mark.parametrize(
    ("component", "assume", "status", "assumption"),
    [
        (SQUARES[0], True, "passed", None),
        (CUBE, False, "undecided", None),
        (CUBE, True, "passed", "not proved"),
        (SADDLE, False, "failed", None),
        (SADDLE, True, "passed", "negative eigenvalue"),
        (quadratic(1, 1, 1, 1 - 2**-50, b=[0, 0]), False, "passed", "up to rounding"),
        ({"type": "callable", "name": "f"}, False, "passed", "callable f"),
    ],
)
def test_convexity_is_proved_or_listed_or_objected_to(component, assume, status, assumption):
    ledger = run(convexity.of_problem, problem_of((component, COST), assume_convex=assume))
    assert ledger.status == {"convexity": status}
    assert [assumption in text for text in ledger.assumptions] == [True] * bool(assumption)


def test_g_is_nondecreasing_in_every_curved_row():
    run(convexity.of_problem, problem_of((SQUARES[0], box(lower=1)))).assert_objects("failed: not nondecreasing")


def test_only_unproved_rows_are_held_to_their_tangents_and_proofs_on_the_box_need_the_base_in_it():
    step = step_of(SQUARES, (CUBE, COST))
    run(convexity.check, step).assert_saw((8 - 36, -1, scales_of(step).curvature[:, 1]))
    run(convexity.check, step_of((CUBE, COST), (affine(1, 0), box(lower=3)))).assert_objects("undecided: x1 is outside")


# The multiplier bounds


def paper(jacobian, step, distance, margin, alpha=4):
    return 3 * 8 * (jacobian + (3 * step + distance) * alpha / 2) ** 2 * (margin + alpha * distance**2 / 2) / margin**2


def bounded(step, *slater):
    point, ledger = at(step.problem, *slater), Recorder()
    multiplier_bound.check(step, point, multiplier_bound.slater_margin(point, ledger), ledger)
    return ledger


def test_the_papers_bound_is_the_larger_of_its_two_terms():
    assert multiplier_bound.paper_bound(*map(fmpq, (3, 2, 5, 7, 11, 13))) == fmpq(3 * 8 * 37**2 * 134, 169)
    assert multiplier_bound.paper_bound(*map(fmpq, (3, 2, 0, 0, 0, 13))) == 6


def test_a_slater_point_is_accepted_only_if_its_margin_is_proved_positive():
    problem = problem_of((ROUND_TRIP, box(upper=2)), (affine(0, 1), box(upper=0)))
    assert multiplier_bound.slater_margin(at(problem, 0, -0.5), Recorder()) == fmpq(1, 2)
    run(multiplier_bound.slater_margin, at(problem, 0, 0)).assert_objects("failed: not strictly feasible")
    ledger = run(multiplier_bound.slater_margin, at(problem, 2, -1))
    ledger.assert_objects("undecided: may be on the boundary")
    assert ledger.needs_precision


def test_a_finite_kernel_bounds_the_solvers_own_multiplier():
    ledger = run(multiplier_bound.check, step_of(SQUARES, nu=[5], mu=2.0), None, None)
    ledger.assert_saw((20, 12, 12), (5, 3, 3))
    assert ledger.latest["multiplier-bound", "finite"] == 14


@pytest.mark.parametrize("mu", [0.0, 0.5])
def test_a_curved_constraint_moves_the_point_of_lemma_6_part_of_the_way(mu):
    """3x² subject to x² ≤ 19, from 4 to 2. With x̄ = 1, γ = 18/72, so that w = 3.25 and H(w) = (11.6875, 12.25)."""
    square = quadratic(2, b=[0])
    step = step_of((square, SQUARES[1]), (square, box(upper=19)), x=[4], y=[2], nu=(3, 4), alpha=(6, 8), mu=mu)
    sharper, slack = (
        3 + (3 * (11.6875 - 12) + mu * (0.75**2 - 4) / 2) / 6.75,
        scales_of(step).towards(vec([3.25])) / 6.75,
    )
    bound, ledger = paper(8 * math.sqrt(2), 2, 3, 18, alpha=10), bounded(step, 1)
    ledger.assert_saw((5, sharper, sharper + 3 + slack), *[(50, bound, [bound, bound + 10 * slack[1]])] * (mu == 0))
    assert approx(ledger.latest["multiplier-bound", "sharper"]) == near(10 * sharper + mu)
    assert ("only the sharper" in ledger.why_skipped(multiplier_bound)) == (mu > 0)


@pytest.mark.parametrize(
    ("slater", "distance", "margin", "jacobian"),
    [((5, 1), 5, 7, 6), ((-4, 5), 10, 24, math.hypot(36, 11) / 5), ((-1, 1), 5, 13, 6), ((-1, -3), 3, 5, 40**0.5)],
)
def test_the_jacobians_norm_lies_between_what_is_seen_of_it_and_its_frobenius_norm(slater, distance, margin, jacobian):
    ledger = bounded(step_of(), *slater)
    bound, expected = ledger.seen[1][1], [paper(j, 5, distance, margin) for j in (jacobian, math.sqrt(57))]
    assert [approx(lo(bound)), approx(hi(bound))] == near(expected)
    assert approx(ledger.latest["multiplier-bound", "paper"]) == near(expected[0]) == ledger.seen[1][2][0]


def test_the_bounds_need_a_slater_point_a_feasible_base_and_room_in_the_model():
    for step, words in ((step_of(), "is known"), (step_of(SQUARES, EQUALITY, LINE, nu=[0] * 3), "equalities")):
        assert words in run(multiplier_bound.check, step, None, None).why_skipped(multiplier_bound)
    for row, x in ((LINE, (14, 1)), ((ROUND_TRIP, box(upper=2)), (2, -3))):
        ledger = bounded(step_of(SQUARES, row, x=x), 0, 0)
        assert ledger.seen == [] and "not feasible" in ledger.why_skipped(multiplier_bound)
    ledger = bounded(step_of(SQUARES, (SADDLE, box(upper=0)), x=(0, 0)), 0, 1)
    ledger.assert_objects("undecided: Lemma 6")
    assert ledger.seen == [] and len(bounded(step_of(), 9.5, 0).seen) == 2


def test_a_model_that_may_touch_the_boundary_at_w_leaves_a_doubt():
    """For log(exp(x₁)) − x₂² ≤ 2, the tangent at (2, 1) is 2 at (2, 1/2), in an interval."""
    concave = formula(add((1, ROUND_TRIP["tree"]), (-1, ["pow", 1, 2])))
    step = step_of(SQUARES, (concave, box(upper=2)), x=(2, 1), alpha=(4, 0))
    assert len(bounded(step, 2, 0.75).seen) == 2
    bounded(step, 2, 0.5).assert_objects("undecided: Lemma 6")


def test_a_negative_sharper_bound_has_a_positive_scale():
    """With x̄ = w = (0, 0), H(w) = (13, −10)."""
    assert bounded(step_of(), 0, 0).seen[0][1:] == (3 + fmpq(39 - 81, 10), near(1.2 + 3 + (V + R1 + R2) / 10))


def test_nothing_that_needs_a_lipschitz_constant_is_checked_without_one():
    folder = Path(__file__).parents[1] / "interfaces" / "version1"
    kernel = plugins.load(f"{folder / 'pinball.py'}:kernel")
    kernel = copy.copy(kernel)
    kernel.lipschitz = math.inf
    problem = read_problem(
        json.loads((folder / "kernel-custom.jsonl").read_text().split("\n")[0])["problem"], Custom.reader([kernel])
    )
    step = step_of(problem=problem, nu=(1, 0, 0), alpha=(2, 0, 0))
    assert "no Lipschitz constant" in run(multiplier_bound.check, step, None, None).why_skipped(multiplier_bound)
    claimed(step, None).assert_objects()
    claimed(step, {"sdist": None, "bound": 1}).assert_objects("undecided: no Lipschitz constant")
    assert constant(problem, [2, 0, 0]) is None


# The claims


def claimed(step, bound, *slater, sign=1):
    """Every other figure is said to be 1."""
    figures = {group: dict.fromkeys(keys, 1) for group, keys in claims.GROUPS.items()}
    point = at(step.problem, *slater) if slater else None
    margin = point and multiplier_bound.slater_margin(point, Recorder())
    return run(claims.check, step, figures | {"value": 1, "sign": sign, "multiplier_bound": bound}, point, margin)


def test_each_figure_is_held_to_its_own_scale():
    values = SAID_Y + V + 6 * S1 + 3 * 27 + 5 * 13
    descents, kkt = [(34, 0, SAID_X + SAID_Y), (151, 0, 150)], [(19, 0, R2), (64, 0, values)]
    fejers = [(11, 0, 12), (11, 0, values)]
    claimed(step_of(), None).assert_saw((5, 0, SAID_Y), *descents, *kkt, *fejers, (2, 0, None))
    assert claimed(step_of(mu=2.0), None).seen[6][0] == 11 + 25
    ledger = claimed(step_of(alpha=(-4, 0), y=(9, 1)), None)
    assert (ledger.seen[3][0], ledger.seen[5]) == (abs(-28 - 48) - 1, (13, 0, 12))


def test_a_figure_that_the_format_lacks_is_unreadable():
    with pytest.raises(Unreadable):
        run(claims.check, step_of(), {}, None, None)


def test_the_sign_is_the_least_curved_multiplier_and_null_only_without_one():
    assert claimed(step_of(SQUARES, LINE, SQUARES, nu=(9, -9, 5), alpha=(0, 0, 0)), None).seen[7] == (4, 0, None)
    claimed(step_of(LINE), None, sign=None).assert_objects()
    claimed(step_of(LINE), None).assert_objects("failed: null exactly when")
    claimed(step_of(), None, sign=None).assert_objects("failed: null exactly when")


def test_the_claimed_multiplier_bound_has_the_frobenius_norm():
    ledger = claimed(step_of(), {"sdist": 7, "bound": 1}, 5, 1)
    del ledger.seen[:8]
    ledger.assert_saw((paper(57**0.5, 5, 5, 7) - 1, 0, paper(57**0.5 + U * 13, 5, 5, 7)))
    assert claimed(step_of(SQUARES), {"sdist": None, "bound": 1}).seen[8:] == [(11, 0, 12)]


@pytest.mark.parametrize(("error", "true"), [(-14.01, False), (-13.99, True), (13.99, True), (14.01, False)])
def test_a_claimed_sdist_may_be_off_by_the_rounding_of_f_and_of_itself(error, true):
    """That is 7 and a little, and 7."""
    ledger = claimed(step_of(), {"sdist": 7 + error * TOL, "bound": 0}, 5, 1)
    ledger.assert_objects(*["failed: for sdist"] * (not true))
    assert approx(ledger.seen[8][0]) == near(paper(57**0.5, 5, 5, 7 + error * TOL))


@pytest.mark.parametrize(("sdist", "used"), [(0.5, 0.5), (0, 7)])
def test_a_claimed_sdist_is_positive_at_any_tolerance(sdist, used):
    ledger = claimed(step_of(tol=0.9), {"sdist": sdist, "bound": 0}, 5, 1)
    ledger.assert_objects(*["failed: for sdist"] * (sdist == 0))
    assert approx(ledger.seen[8][0]) == near(paper(57**0.5, 5, 5, used))


def test_a_multiplier_bound_is_claimed_exactly_when_there_is_one():
    bound = {"sdist": 7, "bound": 1}
    claimed(step_of(), None).assert_objects()
    claimed(step_of(), bound).assert_objects("failed: without a Slater point")
    claimed(step_of(), None, 14, 1).assert_objects()
    claimed(step_of(SQUARES), bound).assert_objects("failed: no boundary")
    claimed(step_of(SQUARES, alpha=[0.3e150]), None).assert_objects("failed: no multiplier bound")
    claimed(step_of(SQUARES, alpha=[0.4e150]), None).assert_objects()


def ended(bounds, tol=0.25, status="converged", step=None):
    step = step or step_of()
    return run(claims.of_end, {"status": status, "value": 1}, step.previous, step, tol, bounds)


def sides(ledger):
    return [(approx(left), approx(right)) for left, right, _ in ledger.seen]


def test_converged_is_proved_by_a_lower_bound_or_else_must_not_be_contradicted():
    value, gain = (5, 0), (33, 1.5)
    ended(Bounds(fmpq(4), fmpq(5)), status="stalled").assert_saw((5, 0, SAID_Y))
    proved, short, unbounded = ended(Bounds(fmpq(9, 2), fmpq(5))), ended(Bounds(fmpq(4), fmpq(5))), ended(Bounds())
    assert sides(proved) == [value, (-1.5, 1.5)] and not proved.objections()
    assert sides(short) == [value, (-2, 1.5), gain, (1, 1.5)]
    short.assert_objects("undecided: farther than its tolerance from the proved bound")
    assert sides(unbounded) == [value, gain] and unbounded.caveat == "convergence is not proved"
    for bounds in (Bounds(infeasible=True), Bounds(unbounded=True)):
        ended(bounds).assert_objects("failed: no minimizer")


def test_the_last_gain_is_measured_from_the_steps_base():
    assert sides(ended(Bounds(), step=step_of(previous=(9, 9)))) == [(5, 0), (33, 1.5)]


@pytest.mark.parametrize(
    ("value", "decrease", "terms", "lower", "unit"),
    [
        (-6, 9, 9, -7, 6),
        (1e-12, 9, 9, 1e-13, 1),
        (1e-12, 9, 3e-12, 1e-13, 3e-12),
        (1e-12, 2e-12, 9, 1e-13, 2e-12),
        (1e-12, 9, 3e-12, 0, 1),
        (1e-12, 0, 3e-12, 0, 1e-12),
        (0, 0, 0, -1e-30, 1),
    ],
)
def test_the_gap_of_converged_is_relative_to_the_problems_own_size(value, decrease, terms, lower, unit):
    assert scales.unit_of_convergence(value, decrease, terms, lower, value) == unit


def test_a_loose_meaning_of_converged_is_in_the_verdicts_line():
    assert [bool(ended(Bounds(fmpq(6)), tol).caveat) for tol in (1e-6, 1.1e-6)] == [False, True]


# The chain


@pytest.mark.parametrize(
    ("method", "changes", "objections"),
    [
        (ADAPTIVE, {"mu": 2.0}, []),
        (ADAPTIVE, {"previous": (0, 0)}, ["failed: the last iterate"]),
        (replace(ADAPTIVE, name="accelerated"), {"previous": (0, 0)}, []),
        (replace(ADAPTIVE, name="external"), {"mu": 1.0}, ["failed: mu = 0.0"]),
        (Method("pgnm", None, None, None, 2.0), {"mu": 2.0, "alpha": (0, 0)}, []),
        (Method("pgnm", None, None, None, 2.0), {"mu": 3.0}, ["failed: mu = 2.0", "failed: no curvature but mu"]),
        (Method("multiprox", np.array([4.0, 1.0]), None, None), {}, ["failed: component 2"]),
    ],
)
def test_a_step_follows_its_method(method, changes, objections):
    run(chain.check, step_of(**changes), None, method).assert_objects(*objections)


@pytest.mark.parametrize(
    ("factor", "tol", "true"),
    [
        *[(factor, TOL, True) for factor in (1, 3, 27, 9 * (1 + 0.9 * TOL), 9 * (1 - 0.9 * TOL))],
        *[(factor, TOL, False) for factor in (1 / 3, 2, 1 + 1e-12, 9 * (1 + 1.1 * TOL), 9 * (1 - 1.1 * TOL))],
        (27 * (1 + 2.5 * 2**-44), 1e-30, True),
        (27 * (1 + 3.5 * 2**-44), 1e-30, False),
    ],
)
def test_backtracking_multiplies_a_curvature_by_a_whole_power_of_eta(factor, tol, true):
    step = step_of(alpha=(4 * factor, 0))
    for first, last in ((4.0, None), (5.0, step_of())):
        method = Method("backtracking", None, np.array([first, 0.0]), 3.0)
        run(chain.check, step, last, method, tol=tol).assert_objects(*["failed: power of eta"] * (not true))


@pytest.mark.parametrize("status", ["infeasible", "unbounded", "converged"])
def test_a_run_without_steps_needs_a_status_that_a_witness_proves(status):
    chain.of_end({"status": status, "steps": 0}, ledger := Ledger(TOL, []))
    assert ledger.verdict() == ("undecided" if status == "converged" else "verified")


def test_momentum_follows_its_schedule():
    """At k = 7, the base is (2, −3) + 5/8·(8, −8)."""
    step, ledger = replace(step_of(x=(6, -6), previous=(2, -3), alpha=(0, 0), mu=1.0), k=7), Recorder()
    ledger.step = 7
    chain.check(step, step_of(x=(-6, 5)), Method("apgnm", None, None, None, 1.0), ledger)
    ledger.assert_saw((1, 0, 8 * U), (2, 0, 8 * U))


@pytest.mark.parametrize(
    ("end", "objections"),
    [
        (None, ["undecided: without an end record"]),
        ({"status": "stalled", "steps": 1}, []),
        ({"status": "error", "steps": 1}, ["undecided: an error"]),
        ({"status": "no_start", "steps": 1}, ["failed: no_start"]),
        ({"status": "stalled", "steps": 2**62}, ["failed: counts"]),
    ],
)
def test_the_end_record_counts_the_steps_of_a_finished_run(end, objections):
    run(chain.of_end, end).assert_objects(*objections)
    with pytest.raises(Unreadable):
        run(chain.of_end, {"status": "stalled", "steps": 2**62 + 1})


# The rates


def constant(problem, lipschitz, slater=None, margin=None):
    method = Method("multiprox", lipschitz and np.array(lipschitz, dtype=float), None, None)
    header = Header(problem, method, 0.0, None, slater and at(problem, *slater), None, True)
    return rate.explicit_constant(header, at(problem, 2, -3), at(problem, -1, 1), margin)


def test_the_explicit_constant_is_that_of_the_statement_that_applies():
    lone_max = (SQUARES[0], {"type": "max", "dim": 2}), (SQUARES[0], None)
    assert constant(problem_of(*lone_max), [3, 4]) == 4
    assert constant(problem_of(*lone_max, (SQUARES[0], COST | {"weights": 0.75})), [3, 4, 12]) == fmpq(5, 4) * 13
    assert constant(problem_of(SQUARES), [4]) == 12
    problem = problem_of(SQUARES, LINE)
    assert approx(constant(problem, [4, 0], (5, 1), fmpq(7))) == near(paper(57**0.5 + 2 * 4 * 5, 2 * 5, 6 + 5, 7))
    assert constant(problem, [4, 0], (5, 1)) is constant(problem, None, (5, 1), fmpq(7)) is None


def test_the_rates_have_the_least_gap_and_the_harmonic_mean_and_maximum_of_the_sigmas():
    """σ = 12, 3/4, 0, 12, with R²/2 = 17 and C = 11. The gaps are −9 and 24."""
    back = {"x": (-1, 1), "y": (2, -3)}
    steps = [step_of(), step_of(**back, alpha=(0.25, 0)), step_of(**back, alpha=(0, 0)), step_of()]
    u = at(steps[0].problem, 1, -2)
    rates, (a, b, c, _) = rate.Rate(u, fmpq(17), fmpq(11), None), (scales_of(step).against(u) for step in steps)
    expected = [(17 * 12, a + 9), (12, (a + 16 * b) / 17 + 24), (0, c + 24), (0, c + 9)]
    for k, (step, (sharper, scale)) in enumerate(zip(steps, expected), start=1):
        run(rates.check, step).assert_saw(*((-9, bound, scale) for bound in (sharper, 17 * 12 / k, 17 * 11 / k)))


def secants(step, lipschitz):
    ledger = run(rate.Rate(step.y, fmpq(1), None, np.array(lipschitz, dtype=float)).check, step)
    del ledger.seen[:2]
    return ledger


def test_a_gradient_changes_by_at_most_its_constant_times_the_step():
    for lipschitz in (3, -3):
        secants(step_of(), [lipschitz, 0]).assert_saw((10, 5 * lipschitz, 15 + U * (10 + 4)))


@pytest.fixture(scope="module")
def stacked():
    """Row k is k‖x‖²/2."""
    return problem_of(*((quadratic(*(k * np.eye(23)).ravel().tolist(), b=[0] * 23), COST) for k in (1, 2, 3, 4)), n=23)


@pytest.mark.parametrize(
    ("x", "d", "spare", "tested"),
    [
        (0, 2.0, [1, 0.5, 2, 3], [2]),
        (0, 2.0, [1, 1.1 * 2**-20, 0.9 * 2**-20, -0.5], [3, 4]),
        (2**39, 1.0, [1, 1.1 * 2**-9, 0.9 * 2**-9, -0.5], [3, 4]),
        (0, 0.375 * 2**-400, [1, 1, 1, 1], [1, 2]),
    ],
)
def test_floats_clear_a_stacked_row_only_with_room_for_their_rounding(stacked, x, d, spare, tested):
    step = step_of(problem=stacked, x=[x] * 2 + [0] * 21, y=[x + d, x] + [0] * 21, nu=[1] * 4, alpha=[1] * 4)
    ledger = secants(step, np.arange(1, 5) * (1 + np.array(spare)))
    assert [approx(left) / d for left, _, _ in ledger.seen] == tested
