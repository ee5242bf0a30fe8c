"""One case for each erratum in docs/theory.md, in the paper's order."""

import pytest

import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.judging.geometry import lipschitz_of, sdist
from multiprox import kernels as K
from tests.exact import feasible, inner_point, is_exact, model, number, square, step_of, vector
from tests.theory.cases import solved

CONSTRAINED = K.Separable(K.WeightedSum([1]), K.NonPositive(1))


def problem_of(kernel, *components):
    return read_problem(mx.Problem(kernel, components).record())


def test_equation_1_lets_the_proximal_gauss_newton_method_diverge():
    """Nine copies of x^2/2, summed: L_g max L_i is 3, where L_g |L| is 9. The step is the same for any curvatures
    that add up to lambda."""
    problem = problem_of(K.WeightedSum([1] * 9), *[mx.Quadratic([[1]])] * 9)
    printed, needed = (step_of(problem, [1], [y], [1] * 9, [alpha] * 9) for y, alpha in ((-2, "1/3"), (0, 1)))
    assert is_exact(printed) and printed.sigma == lipschitz_of(problem.kernel) == 3
    assert printed.y.value == 4 * printed.x.value
    assert (
        is_exact(needed) and needed.sigma == lipschitz_of(problem.kernel) * needed.alpha.norm() and needed.y.value == 0
    )


def test_remark_3_as_printed_misses_the_soft_threshold():
    """With every f_i = 0 but f_1 = f_2 = (x - 3)^2/2 and slack constraints, t bounds |x| and not |y|."""
    problem = problem_of(K.Separable(K.WeightedSum([1]), K.L1(1)), mx.Quadratic([[1]], -3, "9/2"), mx.Affine([1]))
    right, printed = (step_of(problem, [2], [y], [1, 1], [1, 0]) for y in (2, 3))
    assert printed.H[0] == 0 < right.H[0]
    assert is_exact(right) and printed.y.value > printed.x.value


def test_theorem_1_applies_lemma_2_to_a_ball_that_is_not_feasible():
    problem = problem_of(CONSTRAINED, mx.Quadratic([[1]], 1), mx.Affine([-1]))
    assert is_exact(step_of(problem, [0], [0], [1, 1], [1, 0]))
    assert feasible(problem.at(vector([1]))) and not feasible(problem.at(vector([-1])))


@pytest.mark.parametrize("y", [5, 10**30])
def test_a_step_with_sigma_0_can_go_any_distance_from_a_minimizer(y):
    """So Lemma 4, whose bound grows with |y - x|, is not enough for Lemma 2 either."""
    problem = problem_of(K.Max(2), mx.Affine([0]), mx.Affine([-1]))
    step, star = step_of(problem, [-1], [y], [1, 0], [0, 0]), problem.at(vector([0]))
    assert is_exact(step) and step.sigma == 0 and step.y.value == star.value
    assert square(step.y.x - star.x) == y**2 > square(step.x.x - star.x)


def test_corollary_3_is_false_for_a_g_that_is_1_lipschitz_in_the_1_norm_only():
    m, L = 8, 4
    problem = problem_of(K.WeightedSum([1] * m), *[mx.Quadratic([[1]])] * m)
    step = step_of(problem, [1], ["3/4"], [1] * m, [L] * m)
    assert is_exact(step) and step.y.value == number("9/4") > L / number(2)


def test_corollary_4_has_subproblems_that_are_not_strongly_convex():
    """With f = 0 and one curved constraint, every point of the ball is a step."""
    problem = problem_of(CONSTRAINED, mx.Affine([0]), mx.Quadratic([[2]], 0, -1))
    assert all(is_exact(step_of(problem, [0], [y], [1, 0], [0, 2])) for y in (-1, 0, 1))


def test_backtracking_as_printed_never_ends_with_an_affine_component():
    """H > F fails, and so does the test that would raise a curvature."""
    problem = mx.Problem(K.Max(2), [mx.Quadratic([[1]]), mx.Affine([1], -5)])
    _, (step, *_) = solved(problem, [1], method="backtracking", lipschitz=[2, 0])
    assert step.H[0] > step.y.F[0] and step.H[1] == step.y.F[1]
    assert mx.solve(problem, [1], method="backtracking").status == "converged"


def test_proposition_3_fails_for_an_equality():
    """J(x, R) is all of R, which no hyperplane has on one side, yet dom g has no interior."""
    problem = problem_of(K.Zero(1), mx.Affine([1]))
    x = problem.at(vector([0]))
    assert feasible(x) and [(x.F + x.push(vector([omega])))[0] for omega in (-1, 1)] == [-1, 1]
    assert [sdist(problem.kernel, vector([z])) for z in (-1, 0, 1)] == [-1, 0, -1]


@pytest.mark.parametrize("x", [1, 2], ids=["x is the Slater point", "the nearest constraint is affine"])
def test_lemma_6s_gamma_divides_by_zero_and_1_serves(x):
    problem = problem_of(CONSTRAINED, mx.Quadratic([[1]]), mx.Affine([-1]))
    step, slater = step_of(problem, [x], [0], [1, 0], [1, 0]), problem.at(vector([1]))
    w, denominator = inner_point(step, slater)
    assert denominator == 0 and w[0] == 1
    assert sdist(problem.kernel, model(step, w)) == 1
