"""Section 3: descent, the rates, and their special cases."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import strategies as st

import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import ONE, ZERO, approx, hi, larger, lo, sqrt
from certificates.judging import scales
from certificates.judging.geometry import lipschitz_of, sdist
from certificates.judging.steps import descent, fejer
from certificates.judging.steps.multiplier_bound import paper_bound
from multiprox import kernels as K
from tests.exact import AtMost, compared_by, feasible, is_exact, number, operator_norm, same, square, step_of, vector
from tests.theory import families, proofs
from tests.theory.cases import HARD, NO_SLATER, Times, carried, hessians_times, planted_steps, runs, solved

RUNS = 25
HARD_STEPS = ["H on the boundary", "x on the boundary", "sigma = 0"]
AT_A_CONSTRAINT = "with a constraint that is tight at the minimizer"
HARD_RUNS = ["an active constraint", "sigma = 0", "a full run"]


def lemma_3(case, factor=ONE):
    (bound,) = compared_by(descent, case.step)
    yield bound.right == -case.step.sigma * square(case.step.d) / 2
    yield AtMost(bound.left, bound.right * factor)
    yield from case.branches()


def test_lemma_3_is_proved(proves):
    proves("Lemma 3", proofs.lemma_3)


def test_lemma_3_each_step_descends(holds):
    holds("Lemma 3", planted_steps(), lemma_3, reaching=HARD_STEPS)


@pytest.mark.parametrize("L", [Fraction(1, 10**6), 1, 3 * 10**6], ids=str)
def test_lemma_3_is_an_equality_on_L_x_squared_over_2(L):
    problem = mx.Problem(K.WeightedSum([1]), [mx.Quadratic([[L]])])
    step = step_of(read_problem(problem.record()), [3], [0], [1], [L])
    (bound,) = compared_by(descent, step)
    assert is_exact(step) and bound.left == bound.right == number(-L * Fraction(9, 2))


def test_lemma_3_is_attained(nears):
    nears("Lemma 3", families.any_step(), lemma_3)


def test_lemma_3_false_variant_fails_if_L_is_too_small(fails):
    fails("Lemma 3", "L too small", planted_steps(hessians_times(2)), lemma_3)


def test_lemma_3_false_variant_fails_with_a_better_constant(fails):
    fails("Lemma 3", "1.001 times the decrease", planted_steps(), partial(lemma_3, factor=number("1.001")))


def fejer_step(case):
    if feasible(case.u):
        yield from compared_by(fejer, case.step, case.u)
        yield from case.branches()


def test_theorem_1_one_step_is_proved(proves):
    proves("Theorem 1, one step", proofs.fejer_step)


def test_theorem_1_each_exact_step_meets_the_fejer_inequality(holds):
    holds("Theorem 1, one step", planted_steps(), fejer_step, count=70, reaching=HARD_STEPS)


def test_theorem_1_one_step_is_attained(nears):
    nears("Theorem 1, one step", families.any_step(require="scalar"), fejer_step)


def test_theorem_1_false_variant_fails_if_f_is_not_convex(fails):
    fails("Theorem 1, one step", "f not convex", planted_steps(hessians_times(-1)), fejer_step)


def rate(run, bound):
    for now in run.progress():
        yield AtMost(now.gap, bound(run, now), now.error)
    yield from run.branches()


def online(run, now):
    return now.bounds["online"]


def explicit(run, now):
    return now.bounds["explicit"]


def test_theorem_1_i_is_proved(proves):
    proves("Theorem 1 (i)", proofs.online_rate)


def test_theorem_1_i_the_gap_falls_as_1_over_k(holds):
    """The condition number is a supremum. Where multipliers are unique, it is at least the run's largest sigma."""
    cases = runs(forbid=["duplicates", "dependent", *NO_SLATER], length=16)
    holds("Theorem 1 (i)", cases, partial(rate, bound=online), count=RUNS, reaching=HARD_RUNS)


def test_theorem_1_i_is_attained_by_one_step_on_a_maximum(nears):
    nears("Theorem 1 (i)", families.wedge(), partial(rate, bound=online))


def test_theorem_1_i_false_variant_fails_with_1_over_k_squared(fails):
    claim = partial(rate, bound=lambda run, now: online(run, now) / now.k)
    fails("Theorem 1 (i)", "1/k^2", runs(curvatures=Times(Fraction(16)), forbid=HARD, length=16), claim)


def nears_every_minimizer(run):
    """The finite consequence of convergence: no step with sigma > 0 moves away from any minimizer, and one with
    sigma = 0 lands on a minimizer."""
    stars = [run.star]
    if run.steps and "valley" in run.planted.traits:
        along = vector([1, *[0] * (len(run.star.x) - 2), -1]) * abs(run.header.start.x - run.star.x).max()
        stars.append(run.star.problem.at(run.star.x + along))
        yield stars[1].value == run.star.value and feasible(stars[1])
        yield "several minimizers"
    for step in run.steps:
        for star in stars:
            before, after = (step.sigma * square(point.x - star.x) / 2 for point in (step.x, step.y))
            gap = step.y.value - star.value
            yield AtMost(after, before, carried(step, star)) if step.sigma else AtMost(gap, ZERO, carried(step, star))
    yield from run.branches()


def test_theorem_1_ii_is_proved_in_part(proves):
    proves("Theorem 1 (ii)", proofs.never_farther, only="no step moves away from a minimizer; not the limit")


def test_theorem_1_ii_the_iterates_near_every_minimizer(holds):
    reaching = [*HARD_RUNS, "several minimizers"]
    holds("Theorem 1 (ii)", runs(forbid=NO_SLATER), nears_every_minimizer, count=RUNS, reaching=reaching)


def test_theorem_1_ii_allows_steps_that_barely_move(nears):
    nears("Theorem 1 (ii)", families.parabola(), nears_every_minimizer)


def test_theorem_1_ii_false_variant_fails_if_L_is_too_small(fails):
    fails("Theorem 1 (ii)", "L too small", runs(curvatures=Times(Fraction(1, 3)), forbid=HARD), nears_every_minimizer)


def test_remark_6c_is_proved(proves):
    proves("Remark 6c", proofs.online_rate)


def test_remark_6c_the_online_estimate_holds_for_any_multipliers(holds):
    cases = runs(st.sampled_from(["multiprox", "adaptive"]))
    holds("Remark 6c", cases, partial(rate, bound=online), count=RUNS, reaching=HARD_RUNS)


def test_remark_6c_is_attained(nears):
    nears("Remark 6c", families.wedge(), partial(rate, bound=online))


def without_the_constraints(run, now):
    objective = ~np.isin(range(len(now.step.nu)), run.planted.constraints)
    sigmas = [step.alpha @ step.nu.masked(objective) for step in run.steps[: now.k]]
    return run.half_radius_squared * max(sigmas) / now.k


def test_remark_6c_false_variant_fails_if_sigma_leaves_out_the_constraints(fails):
    claim = partial(rate, bound=without_the_constraints)
    fails("Remark 6c", "sigma of the objective alone", runs(require="constraints"), claim)


def lemma_4(case):
    step, kernel = case.step, case.problem.kernel
    lipschitz, norm = lipschitz_of(kernel), step.alpha.norm()
    if not kernel.constraints or sdist(kernel, step.H) > 0:
        yield AtMost(step.sigma, lipschitz * norm)
        return
    margin, distance, jacobian = sdist(kernel, case.slater.F), (case.slater.x - step.x.x).norm(), operator_norm(step.x)
    slope = jacobian + (3 * step.d.norm() + distance) * norm / 2
    printed = 8 * lipschitz * slope * slope * (margin + norm * distance * distance / 2) / margin**2
    yield AtMost(step.sigma, printed)
    checkers = paper_bound(lipschitz, norm, jacobian, step.d.norm(), distance, margin)
    yield same(checkers, larger(printed, lipschitz * norm))


def only(branch, claim):
    def restricted(case):
        if (branch == "H on the boundary") == ("H on the boundary" in case.branches()):
            yield from claim(case)
            yield from case.branches()

    return restricted


def test_lemma_4_i_is_proved(proves):
    proves("Lemma 4 (i)", proofs.lemma_4_i)


def test_lemma_4_i_bounds_sigma_inside_the_domain(holds):
    holds("Lemma 4 (i)", planted_steps(forbid=NO_SLATER), only("H inside", lemma_4), count=70, reaching=["H inside"])


def test_lemma_4_i_is_attained(nears):
    nears("Lemma 4 (i)", families.any_step(forbid=NO_SLATER), only("H inside", lemma_4))


def test_lemma_4_i_false_variant_fails_on_the_boundary(fails):
    def claim(case):
        yield AtMost(case.step.sigma, lipschitz_of(case.problem.kernel) * case.step.alpha.norm())

    fails("Lemma 4 (i)", "H on the boundary", planted_steps(require="constraints", forbid=NO_SLATER), claim)


def test_lemma_4_ii_is_proved(proves):
    proves("Lemma 4 (ii)", proofs.lemma_4_ii)


def test_lemma_4_ii_bounds_sigma_on_the_boundary(holds):
    cases = planted_steps(require="constraints", forbid=NO_SLATER)
    reaching = [*HARD_STEPS, "x is the Slater point"]
    holds("Lemma 4 (ii)", cases, only("H on the boundary", lemma_4), count=90, reaching=reaching)


def test_lemma_4_ii_is_attained_up_to_a_factor_of_27(nears):
    nears("Lemma 4 (ii)", families.on_a_wall, only("H on the boundary", lemma_4), Fraction(1, 27))


def test_lemma_4_ii_false_variant_fails_without_a_slater_point(fails):
    """A ball and a half-space touch at x = y, so both multipliers can grow together without end. The bound is taken
    with the margin of the ball alone."""

    def claim(size):
        kernel = K.Separable(K.WeightedSum([1]), K.NonPositive(2))
        rows = [mx.Affine([1]), mx.Quadratic([[1]], [-1]), mx.Affine([1])]
        step = step_of(read_problem(mx.Problem(kernel, rows).record()), [0], [0], [1, 1 + size, size], [0, 1, 0])
        assert is_exact(step)
        yield AtMost(step.sigma, paper_bound(ONE, ONE, scales.operator_norm(step.x), ZERO, ONE, number(0.5)))

    fails("Lemma 4 (ii)", "no Slater point", st.integers(0, 10**6), claim)


def printed_gamma(run, jacobian):
    norm, radius = vector(run.planted.lipschitz).norm(), (run.header.start.x - run.star.x).norm()
    apart = (run.header.slater.x - run.star.x).norm()
    slope, reach = jacobian + norm / 2 * (11 * radius + apart), apart + radius
    return 8 * slope * slope * (run.margin + norm / 2 * reach * reach) / run.margin**2


def theorem_2(run):
    if not run.steps:
        return
    lipschitz, norm = lipschitz_of(run.header.problem.kernel), vector(run.planted.lipschitz).norm()

    def constant(jacobian):
        return lipschitz * larger(norm, printed_gamma(run, jacobian))

    enclosed = scales.operator_norm(run.header.start)
    yield same(lo(run.constant), lo(constant(lo(enclosed)))) and same(hi(run.constant), hi(constant(hi(enclosed))))
    least = constant(operator_norm(run.header.start))
    yield from rate(run, lambda run, now: least * run.half_radius_squared / now.k)


def test_theorem_2_is_proved(proves):
    proves("Theorem 2", proofs.theorem_2)


def test_theorem_2_the_explicit_rate_holds(holds):
    holds("Theorem 2", runs(require="constraints", forbid=NO_SLATER), theorem_2, count=RUNS, reaching=HARD_RUNS)


def test_theorem_2_is_attained_where_the_constraints_are_far(nears):
    nears("Theorem 2", families.wedge(fenced=True), theorem_2)


def test_theorem_2_is_attained_up_to_a_factor_of_27_at_a_constraint(nears):
    nears("Theorem 2", families.against_a_wall(2), theorem_2, Fraction(1, 27), AT_A_CONSTRAINT)


def lipschitz_rate(run, now):
    return lipschitz_of(run.header.problem.kernel) * now.step.alpha.norm() * run.half_radius_squared / now.k


def test_theorem_2_false_variant_fails_without_gamma(fails):
    cases = runs(require=["constraints", "rescaled"], forbid=NO_SLATER)
    fails("Theorem 2", "gamma dropped", cases, partial(rate, bound=lipschitz_rate))


def corollary_2(run):
    yield from rate(run, lipschitz_rate)
    yield from (AtMost(now.gap, explicit(run, now), now.error).is_true for now in run.progress())


def test_corollary_2_is_proved(proves):
    proves("Corollary 2", proofs.corollary_2)


def test_corollary_2_a_lipschitz_g_needs_no_slater_point(holds):
    holds("Corollary 2", runs(forbid=HARD), corollary_2, count=RUNS, reaching=["sigma = 0", "a full run"])


def test_corollary_2_is_attained(nears):
    nears("Corollary 2", families.wedge(), corollary_2)


def test_corollary_2_false_variant_fails_without_the_constant_of_g(fails):
    def steeper(run):
        return replace(run, problem=mx.Problem(K.WeightedSum([64]), run.planted.problem.components))

    claim = partial(rate, bound=lambda run, now: lipschitz_rate(run, now) / 64)
    fails("Corollary 2", "L_g dropped", runs(forbid=[*HARD, "max", "l1"]).map(steeper), claim)


gauss_newton_runs = runs("pgnm", require=["max"], forbid=[*HARD, "l1"])


def corollary_3(run):
    L = number(max(run.planted.lipschitz))
    yield all(step.sigma == L for step in run.steps)
    yield from rate(run, lambda run, now: L * run.half_radius_squared / now.k)


def test_corollary_3_is_proved(proves):
    proves("Corollary 3", proofs.one_curvature)


def test_corollary_3_the_proximal_gauss_newton_method_has_rate_L_over_2k(holds):
    holds("Corollary 3", gauss_newton_runs, corollary_3, count=RUNS, reaching=["a full run"])


def test_corollary_3_is_attained(nears):
    nears("Corollary 3", families.wedge("pgnm"), corollary_3)


def test_corollary_3_false_variant_fails_with_the_mean_of_the_constants(fails):
    def mean(run, now):
        return number(sum(run.planted.lipschitz)) / len(now.step.nu) * run.half_radius_squared / now.k

    fails("Corollary 3", "mean L for max L", gauss_newton_runs, partial(rate, bound=mean))


moving_balls = partial(runs, require=["constraints"], forbid=["max", "bounds", "valley", "rescaled", *NO_SLATER])


def corollary_4(run):
    planted = run.planted
    if run.steps and any(planted.lipschitz[i] for i in planted.constraints):
        yield from (feasible(step.y) for step in run.steps)
        yield run.margin == -run.header.slater.F.take(list(planted.constraints)).max()
        slopes = [row.b @ row.b for row in planted._rows if row.role == "l1"]  # each of another variable
        norm, h = vector(planted.lipschitz).norm(), sqrt(number(sum(slopes)))
        constant = larger(ONE, printed_gamma(run, operator_norm(run.header.start)) / norm) * norm * (1 + h)
        yield from rate(run, lambda run, now: constant * run.half_radius_squared / now.k)


def test_corollary_4_is_proved_in_part(proves):
    proves("Corollary 4", proofs.corollary_4, only="the rate, from Theorem 2; not that the iterates are feasible")


def test_corollary_4_moving_balls_stay_feasible_and_have_an_explicit_rate(holds):
    holds("Corollary 4", moving_balls(), corollary_4, count=RUNS, reaching=["an active constraint", "a full run"])


def test_corollary_4_is_attained_up_to_a_factor_of_2(nears):
    nears("Corollary 4", families.lasso_in_a_ball, corollary_4, Fraction(1, 2))


def test_corollary_4_is_attained_up_to_a_factor_of_54_at_a_constraint(nears):
    nears("Corollary 4", families.against_a_wall(1), corollary_4, Fraction(1, 54), AT_A_CONSTRAINT)


def test_corollary_4_false_variant_fails_if_L_is_too_small(fails):
    fails("Corollary 4", "L too small", moving_balls(curvatures=Times(Fraction(1, 2))), corollary_4)


splittings = runs(forbid=["max", "constraints", "valley", "flat", *NO_SLATER])


def forward_backward(run, share=ONE):
    L = number(run.planted.lipschitz[0])
    yield all(step.sigma == L for step in run.steps)
    yield from rate(run, lambda run, now: share * L * run.half_radius_squared / now.k)


def test_forward_backward_is_proved(proves):
    proves("Forward-backward", proofs.one_curvature)


def test_forward_backward_splitting_has_rate_L_over_2k(holds):
    holds("Forward-backward", splittings, forward_backward, count=RUNS, reaching=["an active constraint", "a full run"])


@pytest.mark.parametrize("k", [1, 2, 7, 30])
def test_forward_backward_attains_L_R_squared_over_4k_plus_2_on_a_huber_function(k):
    L, R = 4, 2 * k + 1

    def huber(x):
        return L * (x[0] ** 2 / 2 if abs(x[0]) <= 1 else abs(x[0]) - 0.5)

    f = mx.Function(huber, lambda x: L * np.clip(x, -1, 1), 1, lipschitz=L)
    result = mx.solve(mx.Problem(K.WeightedSum([1]), [f]), [R], method="multiprox", max_iter=k)
    assert (result.iterations, Fraction(result.value)) == (k, Fraction(L * R**2, 4 * k + 2))


def test_forward_backward_is_attained_up_to_a_factor_of_2(nears):
    nears("Forward-backward", families.ramp, forward_backward, Fraction(1, 2))


def test_forward_backward_false_variant_fails_with_a_better_constant(fails):
    fails("Forward-backward", "L/(16k)", splittings, partial(forward_backward, share=number("1/8")))


_points = st.lists(st.integers(-4, 4), min_size=3, max_size=3).map(np.array)
balls = st.tuples(_points, st.integers(1, 9), _points, st.lists(st.integers(0, 4), min_size=3, max_size=3))


def remark_9(case, ball_curvature=2):
    """The Lagrangian of the subproblem is sigma-strongly convex, so if the projection P is its minimizer then
    sigma |y - P|^2/2 <= epsilon + r'(y - P)."""
    centre, radius_squared, slope, diagonal = case
    L, kernel = 4, K.Separable(K.WeightedSum([1]), K.NonPositive(1))
    ball = mx.Quadratic(2 * np.eye(3), -2 * centre, centre @ centre - radius_squared)
    problem = mx.Problem(kernel, [mx.Quadratic(np.diag(diagonal), slope), ball])
    a = vector(centre.tolist())
    for step in solved(problem, centre, method="multiprox", lipschitz=[L, ball_curvature], max_iter=4)[1]:
        z = step.x.x - step.x.pull(vector([1, 0])) * number(1 / L) - a
        outside = square(z) > radius_squared
        miss = step.y.x - a - (z * sqrt(radius_squared / square(z)) if outside else z)
        error = step.model_value - step.dual_value + step.r @ miss
        yield AtMost(step.sigma * square(miss) / 2, ZERO, error)
        yield approx(square(miss)) <= 1e-18
        yield step.sigma == L + ball_curvature * step.nu[1] >= L
        yield "sigma > L" if step.sigma > L else "sigma = L"


def test_remark_9_is_proved(proves):
    proves("Remark 9", proofs.remark_9)


def test_remark_9_moving_balls_and_the_projected_gradient_take_the_same_steps(holds):
    holds("Remark 9", balls, remark_9, count=RUNS, reaching=["sigma > L", "sigma = L"])


def test_remark_9_false_variant_fails_if_the_ball_is_not_its_own_model(fails):
    fails("Remark 9", "L_1 = 3", balls, partial(remark_9, ball_curvature=3))
