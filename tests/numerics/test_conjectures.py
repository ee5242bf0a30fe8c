"""`mx.step` against closed forms and the checker, and `refute` on claims whose truth is known."""

from fractions import Fraction
from random import Random

import numpy as np
import pytest

import multiprox as mx
from certificates.core.model.problem import read_problem
from multiprox import kernels as K
from multiprox.strategies import Instance, instances, refute, steps
from multiprox.strategies._choices import Tape
from multiprox.strategies._planting import planter_of
from tests.effort import examples
from tests.exact import is_exact, number, step_of, vector
from tests.numerics.test_strategies import assert_true_to_its_word

THIRD = Fraction(1, 3)
SPLITTINGS = instances(forbid=["max", "constraints"])
SMOOTH = instances(forbid=["max", "constraints", "l1", "bounds", "equalities", "pinched", "flat"])
LASSO = mx.Problem(
    K.Separable(K.WeightedSum([1]), K.L1(2, "1/3")), [mx.LeastSquares(np.eye(2), [2, 0]), mx.Affine(np.eye(2))]
)
DISC = mx.Problem(
    K.Separable(K.WeightedSum([1]), K.NonPositive(1)), [mx.Affine([1, 1]), mx.Quadratic(2 * np.eye(2), 0, -1)]
)


def test_a_step_from_fractions_is_the_exact_soft_threshold():
    step = mx.step(LASSO, [THIRD, Fraction(1, 9)], 3)
    assert step.exact and (list(step.y), list(step.nu), step.sigma) == (
        [Fraction(7, 9), 0],
        [1, THIRD, Fraction(2, 9)],
        3,
    )


@pytest.mark.parametrize("alpha", [3, [3], [3, 0, 0]], ids=["a number", "by curved row", "by row"])
def test_a_step_from_floats_is_in_floats(alpha):
    step = mx.step(LASSO, [1 / 3, 1 / 9], alpha)
    assert not step.exact and step.y.dtype == float
    assert [*step.y, *step.nu, step.sigma] == pytest.approx([7 / 9, 0, 1, 1 / 3, 2 / 9, 3], abs=1e-14)


@pytest.mark.parametrize("x", [Fraction(0), Fraction(5)], ids=["feasible", "infeasible"])
def test_an_irrational_step_has_90_digits_and_says_that_it_is_not_exact(x):
    step = mx.step(DISC, [x, 0], 2)
    assert not step.exact and step.y[0] < 0
    assert max(abs(2 * entry**2 - 1) for entry in (*step.y, step.nu[1])) < 1e-90


def test_a_step_on_another_kernel_is_in_floats_even_from_fractions():
    problem = mx.Problem(
        K.Separable(K.WeightedSum([1]), K.Norm2(2)), [mx.LeastSquares(np.eye(2), [3, 4]), mx.Affine(np.eye(2))]
    )
    step = mx.step(problem, [THIRD, THIRD], 1)
    assert not step.exact and step.y == pytest.approx([2.4, 3.2])


def test_a_step_is_found_between_inequalities_that_imply_an_equality():
    rows = [mx.Quadratic(np.eye(2)), mx.Affine([["1/3", 1], [-1, -3]], ["-1/3", 1])]
    step = mx.step(mx.Problem(K.Separable(K.WeightedSum([1]), K.NonPositive(2)), rows), [1, 0], 1)
    assert step.y == pytest.approx([0.1, 0.3])


def test_the_checker_agrees_with_every_step_that_is_called_exact():
    random, exact = Random(0), 0
    for _ in range(examples(60)):
        planted = planter_of(steps())(Tape({}, random))
        step = mx.step(planted.problem, planted.x, planted.alpha)
        if step.exact:
            exact += 1
            assert is_exact(step_of(read_problem(planted.problem.record()), planted.x, step.y, step.nu, planted.alpha))
            assert step.sigma == 0 or tuple(step.y) == planted.y
    assert exact >= 0.9 * examples(60)


def test_a_step_too_short_for_floats_still_finds_the_bound_that_stops_it():
    tiny = Fraction(1, 10**40)
    problem = mx.Problem(
        K.Separable(K.WeightedSum([1]), K.Box([1], [2])), [mx.Quadratic([[0]], [3 * tiny]), mx.Affine([1])]
    )
    first = mx.step(problem, [1 + 4 * tiny], 1)
    second = mx.step(problem, first.y, 1)
    assert (first.y[0], first.nu[1], second.y[0], second.nu[1]) == (1 + tiny, 0, 1, -2 * tiny)


@pytest.mark.parametrize(
    ("problem", "x", "alpha", "words"),
    [
        (LASSO, [1], 1, "x has 1 entries"),
        (LASSO, [[1], [1, 2]], 1, "x has rows of different lengths"),
        (LASSO, [1, np.nan], 1, "x: entry 1 is nan"),
        (LASSO, [1, 1], [1, 1], "alpha has 2 entries"),
        (LASSO, [1, 1], -1, "alpha is -1.0 for row 0"),
        (LASSO, [1, 1], [1, 1, 0], "alpha is 1.0 for row 1"),
        (DISC, [THIRD, 0], 0, "has no minimum"),
        (DISC, [5, 0], 200, "has no feasible point"),
    ],
)
def test_a_step_that_cannot_be_taken_is_refused_with_its_cause(problem, x, alpha, words):
    with pytest.raises(mx.InputError, match=words):
        mx.step(problem, x, alpha)


def rate(constant, kind=Fraction):
    def claim(case):
        x, L = np.array([kind(entry) for entry in case.start]), case.lipschitz[0]
        R2 = sum((x - case.minimizer) ** 2)
        for k in range(1, 4):
            x = mx.step(case.problem, x, L).y
            yield case.value(x) - case.optimum, L * R2 / (constant * k)

    return claim


def pasted(finding):
    names = {}
    exec(finding.code, names)
    return names["case"]


@pytest.mark.parametrize("constant", [5, 8, 10])
def test_a_false_rate_of_forward_backward_is_refuted_with_the_defaults(constant):
    finding = refute(rate(constant), SPLITTINGS)
    assert finding.refuted and finding.exact and finding.left > finding.right and finding.case.problem.n <= 2
    case = pasted(finding)
    assert_true_to_its_word(case)
    assert list(rate(constant)(case))[finding.position - 1] == (finding.left, finding.right)

    problem, x = read_problem(case.problem.record()), case.start
    for _ in range(finding.position):
        step = mx.step(case.problem, x, case.lipschitz)
        assert is_exact(step_of(problem, x, step.y, step.nu, case.lipschitz))
        x = step.y
    assert problem.at(vector(x)).value == number(finding.left + case.optimum)


def test_the_tight_rate_of_forward_backward_is_neared_and_not_refuted():
    finding = refute(rate(4), instances(require=["bounds", "scalar"], forbid=["max", "constraints"]), tries=200)
    assert not finding.refuted and 0.99 < finding.closeness <= 1 and finding.tried == 200
    assert finding.closeness == float(finding.left / finding.right) and "no proof" in str(finding)


def descends(size, kind=Fraction):
    def claim(case):
        x = np.array([kind(entry) for entry in case.start])
        y = x - case.evaluate(x)[1][0] * kind(size / case.lipschitz[0])
        return case.value(y) - case.optimum, case.value(x) - case.optimum

    return claim


def test_a_counterexample_to_ones_own_method_shrinks_to_x_squared_over_2():
    finding = refute(descends(Fraction(201, 100)), SMOOTH)
    assert (finding.left, finding.right, finding.case.start) == (Fraction(101, 100) ** 2 / 2, Fraction(1, 2), (1,))


def test_a_counterexample_in_floats_is_not_called_exact():
    finding = refute(descends(Fraction(201, 100), float), SMOOTH)
    assert finding.refuted and not finding.exact and "no proof" in str(finding)


@pytest.mark.parametrize("kind", [Fraction, float])
def test_rounding_refutes_no_true_claim_that_is_often_an_equality(kind):
    def lemma_3(case):
        x = np.array([kind(entry) for entry in case.start])
        for _ in range(3):
            step = mx.step(case.problem, x, case.lipschitz)
            yield step.sigma * sum((step.y - x) ** 2) / 2, case.value(x) - case.value(step.y)
            x = step.y

    finding = refute(lemma_3, instances(require="constraints"), tries=examples(40))
    assert not finding.refuted and finding.closeness > 0.999


def test_a_counterexample_that_rests_on_a_rounded_step_is_not_called_exact():
    finding = refute(lambda case: (mx.step(DISC, [Fraction(0), 0], 2).y[0], case.optimum - 1), SMOOTH)
    assert finding.refuted and not finding.exact and "90 digits" in str(finding)


def test_a_claim_about_a_planted_step_is_refuted_far_outside_the_numbers_that_are_drawn():
    finding = refute(lambda step: (np.dot(step.alpha, step.nu), 1000 * max(step.alpha)), steps())
    step = pasted(finding)
    assert finding.refuted and finding.exact and np.dot(step.alpha, step.nu) == finding.left > finding.right
    assert is_exact(step_of(read_problem(step.problem.record()), step.x, step.y, step.nu, step.alpha))


def test_an_infeasible_point_has_an_infinite_value_which_refutes():
    finding = refute(lambda case: (case.value(np.array(case.start) + THIRD), 10**9), instances(require="bounds"))
    assert finding.refuted and finding.left == np.inf


def test_every_case_that_the_search_invents_is_true_to_its_word():
    cases = []

    def claim(case):
        cases.append(case)
        return 1, 2 + sum(np.abs(case.multiplier)) + sum(case.lipschitz) + abs(case.value(case.start))

    refute(claim, instances(require=["ties", "constraints", "boundary", "bounds", "l1"]), tries=examples(100))
    for case in cases[30::3]:
        assert_true_to_its_word(case)
    assert any(constant not in (0, 0.25, 1, 2, 8) for case in cases for constant in case.lipschitz)


@pytest.mark.parametrize(
    ("claim", "options", "words"),
    [
        (lambda case: case.optimum <= 3, {}, "yields the two numbers"),
        (lambda case: [(case.start, 1)], {}, "its item 1 is"),
        (lambda case: None, {"tries": 5}, "no pair to compare"),
        (lambda case: (np.nan, 1), {"tries": 5}, "5 were skipped: a side of inequality 1 is NaN"),
        (rate(5), {"tries": 0}, "positive integer"),
        (rate(5), {"cases": SPLITTINGS.filter(bool)}, "no map or filter"),
        (rate(5), {"cases": instances(require="steep")}, "no exact values"),
    ],
)
def test_a_search_that_could_decide_nothing_is_refused(claim, options, words):
    with pytest.raises(mx.InputError, match=words):
        refute(claim, **options)


def test_an_error_in_a_claim_comes_with_its_case():
    with pytest.raises(ZeroDivisionError) as caught:
        refute(lambda case: (1 / case.lipschitz[0], 1), instances(require="flat"))
    assert "Instance.of(" in caught.value.__notes__[0]


def stated(Q=1, start=1, kernel=None, **changes):
    """x^2/2 + x on 0 <= x <= 2."""
    kernel = K.Separable(K.WeightedSum([1]), kernel or K.Box([0], [2]))
    problem = mx.Problem(kernel, [mx.Quadratic([[Q]], [1]), mx.Affine([1])], start=[start], assume_convex=True)
    return Instance.of(
        problem, **{"minimizer": [0], "multiplier": [1, -1], "lipschitz": [1, 0], "slater": [1]} | changes
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start": 3}, "start is not feasible"),
        ({"minimizer": [-1], "multiplier": [1, 0]}, "minimizer is not feasible"),
        ({"minimizer": [1], "multiplier": [1, -2]}, "not a subgradient"),
        ({"multiplier": [2, -2]}, "not a subgradient"),
        ({"multiplier": [1, "-0.999"]}, "does not balance"),
        ({"lipschitz": ["0.999", 0]}, "too small for row 0"),
        ({"Q": -1}, "row 0 of F is not convex"),
        ({"slater": [2]}, "not strictly feasible"),
        ({"kernel": K.L1(1, 2)}, "an Instance needs"),
    ],
)
def test_a_stated_instance_is_verified(change, words):
    assert stated().optimum == 0
    with pytest.raises(mx.InputError, match=words):
        stated(**change)
