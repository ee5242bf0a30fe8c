"""Section 2: the model, the subproblem, and their optimality conditions."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from hypothesis import strategies as st

import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.core.numbers.arithmetic import ONE, larger, lo
from certificates.judging.geometry import lipschitz_of, sdist
from certificates.judging.steps import majorization, stationarity, subgradient
from tests.exact import (
    AtMost,
    compared_by,
    feasible,
    in_domain,
    inner_point,
    is_exact,
    is_zero,
    model,
    number,
    passes,
    square,
    step_of,
    vector,
)
from tests.theory import families, proofs
from tests.theory.cases import (
    HARD,
    NO_SLATER,
    Run,
    carried,
    hessians_times,
    negated_objective,
    pinned,
    planted_minimizers,
    planted_steps,
    runs,
)

QUALIFIED = {"require": "constraints", "forbid": NO_SLATER}


def lemma_1(case):
    step, problem, g = case.step, case.problem, case.problem.kernel.value
    yield g(model(step, step.x.x)) == step.x.value
    for point in (step.y, case.u):
        H = model(step, point.x)
        if in_domain(problem, H):
            yield feasible(point)
            yield AtMost(point.value - step.x.value, g(H) - step.x.value)
            middle = model(step, (step.x.x + point.x) * number(0.5))
            yield in_domain(problem, middle) and 2 * g(middle) <= step.x.value + g(H)
    if problem.kernel.nondecreasing[problem.is_curved].all():
        yield from compared_by(majorization, replace(step, y=case.u))
    yield from case.branches()


def test_lemma_1_is_proved_in_part(proves):
    proves("Lemma 1", proofs.lemma_1, only="(2) and (3); (1) is the descent lemma, which the other proofs assume")


def test_lemma_1_the_model_is_convex_and_majorizes_the_objective(holds):
    holds("Lemma 1", planted_steps(), lemma_1, reaching=["H on the boundary", "sigma = 0"])


def test_lemma_1_is_attained(nears):
    nears("Lemma 1", families.any_step(), lemma_1)


def test_lemma_1_false_variant_fails_if_L_is_too_small(fails):
    fails("Lemma 1", "L too small", planted_steps(hessians_times(Fraction(101, 100))), lemma_1)


def test_lemma_1_false_variant_fails_if_g_is_not_monotone(fails):
    fails("Lemma 1", "g not monotone", planted_steps(negated_objective, forbid="max"), lemma_1)


_pairs = st.tuples(st.integers(-4, 4), st.integers(-4, 4))
_bowls = st.tuples(st.integers(1, 4), _pairs, st.integers(0, 40))
remark_3_cases = st.tuples(st.lists(_bowls, min_size=4, max_size=4), _pairs, _pairs)


def remark_3(case, bounded="y"):
    """With s, t, u and v as small as they may be, the printed program and the product's subproblem agree at y."""
    bowls, *points = case
    x, y = (vector([Fraction(entry, 2) for entry in point]) for point in points)
    # The cross terms make the models differ from the functions. Each Hessian's norm is 4w.
    f = [f"{w}*(a + b - ({p}))^2 + ({q})*a - {c}" for w, (p, q), c in bowls]
    problem = mx.parse_problem(
        minimize=f"max({f[0]}, {f[1]}) + abs(a) + abs(b)",
        subject_to=[f"max({f[2]}, {f[3]}) + max(abs(a), abs(b)) <= 0"],
    )
    assert problem.n == 2
    alpha = [round(problem.curved[i].lipschitz) if i in problem.curved else 0 for i in range(problem.m)]
    step = step_of(read_problem(problem.record()), x.floats, y.floats, [0] * problem.m, alpha)

    def upper_model(w, p, q, c):
        inner, d = x.sum() - p, y - x
        return w * inner**2 + q * x[0] - c + 2 * w * inner * d.sum() + q * d[0] + 2 * w * square(d)

    models = [upper_model(w, *slopes, c) for w, slopes, c in bowls]
    t = abs({"x": x, "y": y}[bounded])
    allowed = max(models[2:]) + t.max() <= 0
    yield in_domain(step.problem, step.H) == allowed
    yield step.model_value == max(models[:2]) + t.sum()
    yield "feasible" if allowed else "infeasible"


def test_remark_3_a_sum_of_maxima_has_a_quadratically_constrained_subproblem(holds):
    holds("Remark 3", remark_3_cases, remark_3, reaching=["feasible", "infeasible"])


def test_remark_3_false_variant_fails_as_printed_with_x_for_y(fails):
    fails("Remark 3", "as printed", remark_3_cases, partial(remark_3, bounded="x"))


def proposition_1(case, at_start=False):
    """Two closed convex sets are equal if their support functions are. That of J' dg(F(x)) at v is g's derivative
    along Jv, and that of d(g o F)(x) is the lower limit of difference quotients along directions near v. The finite
    consequence: one such quotient is within 2^-100 of the derivative, on the scale of the data."""
    problem = case.problem
    x = problem.at(vector(case.planted.start)) if at_start else case.step.x
    v, short = case.u.x - x.x, number(2**-200)
    linear = x.F + x.push(v) * short
    if in_domain(problem, linear):
        derivative = (problem.kernel.value(linear) - x.value) / short
        inward, t = case.slater.x - x.x, short**3
        near = problem.at(x.x + (v + inward * short) * t)
        unit = abs(x.push(v)).sum() + abs(x.push(inward)).sum() + abs(case.u.F - x.F).sum()
        unit += abs(case.slater.F - x.F).sum()
        yield feasible(near)
        yield abs((near.value - x.value) / t - derivative) <= unit * number(2**-100)
        if problem.kernel.constraints and sdist(problem.kernel, linear) == 0 and not is_zero(v):
            yield "along the boundary"
    else:  # the derivative is infinite
        yield not feasible(problem.at(x.x + v * short))
        yield "outward"


def test_proposition_1_the_chain_rule_holds(holds):
    cases = planted_minimizers(forbid=[*NO_SLATER, "steep"])
    holds("Proposition 1", cases, proposition_1, count=70, reaching=["outward"])


def test_proposition_1_false_variant_fails_without_a_slater_point(fails):
    cases = planted_minimizers(pinned, forbid=[*HARD, "steep"])
    fails("Proposition 1", "no Slater point", cases, partial(proposition_1, at_start=True))


def proposition_2(case, witness=lambda case: inner_point(case.step, case.slater)[0]):
    yield lo(sdist(case.problem.kernel, model(case.step, witness(case)))) > 0
    yield from case.branches()


def test_proposition_2_is_proved(proves):
    proves("Proposition 2", proofs.proposition_2)


def test_proposition_2_every_subproblem_has_a_slater_point(holds):
    holds("Proposition 2", planted_steps(**QUALIFIED), proposition_2, reaching=["x on the boundary"])


def slater_point_in_the_model(case):
    """In the problem of `case` the Hessians are lowered, so a point far past the model's feasible set can be inner."""
    if lo(sdist(case.problem.kernel, case.u.F)) > 0:
        yield from proposition_2(case, lambda case: case.u.x)


def test_proposition_2_false_variant_fails_if_the_problems_own_slater_point_is_kept(fails):
    cases = planted_steps(hessians_times(0), require="constraints", forbid=[*NO_SLATER, "thin", "bounds", "flat"])
    fails("Proposition 2", "w = any Slater point", cases, slater_point_in_the_model)


def multiplier_proves_minimum(case):
    step = case.step
    yield is_exact(step)
    if isinstance(case.planted, mx.strategies.Instance):
        if feasible(case.u):
            yield lo(case.u.value - step.y.value) >= 0
    elif in_domain(case.problem, H := model(step, case.u.x)):
        yield AtMost(step.model_value - step.x.value, case.problem.kernel.value(H) - step.x.value)


def test_corollary_1_is_proved_in_part(proves):
    proves("Corollary 1", proofs.corollary_1, only="a multiplier proves a minimum; not that a minimum has one")


def test_corollary_1_a_point_with_a_multiplier_is_a_minimizer(holds):
    holds("Corollary 1", planted_minimizers() | planted_steps(), multiplier_proves_minimum)


def test_corollary_1_is_attained(nears):
    nears("Corollary 1", families.any_step(), multiplier_proves_minimum)


def minimum_has_multiplier(run):
    """Started at the minimizer and not told its multiplier, the solver finds one, and stays."""
    run = Run(replace(run.planted, start=run.planted.minimizer), length=1)
    for step in run.steps:
        yield passes(stationarity, step) and passes(subgradient, step)
        apart = step.sigma * square(step.y.x - run.star.x) / 2
        yield AtMost(apart, step.sigma * run.half_radius_squared, carried(step, run.star)).is_true
    yield from run.branches()


def test_corollary_1_a_minimizer_has_a_multiplier(holds):
    cases = runs(forbid=NO_SLATER)
    holds("Corollary 1", cases, minimum_has_multiplier, count=25, reaching=["an active constraint"])


def only_point_has_multiplier(case):
    """The start is the one feasible point. The constraint's gradient is 0 there, so its multiplier cannot matter."""
    x = case.problem.at(vector(case.planted.start))
    assert feasible(x) and is_zero(x.pull(vector([0, 1])))
    yield is_zero(x.pull(vector([1, 0])))


def test_corollary_1_false_variant_fails_without_a_slater_point(fails):
    cases = planted_minimizers(pinned, forbid=[*HARD, "max", "l1", "steep"])
    fails("Corollary 1", "no Slater point", cases, only_point_has_multiplier)


def condition_number_bound(step, slater, margin):
    """From the sharper multiplier bound and Lemma 6. It uses x only through |x - slater| and the values, so it is
    uniform over a compact set and a sublevel set."""
    lipschitz, norm = lipschitz_of(step.problem.kernel), step.alpha.norm()
    bulge = norm * square(slater.x - step.x.x) / 2
    spread = larger(step.x.value, slater.value) - step.y.value + lipschitz * bulge
    return norm * (lipschitz + 4 * spread * (margin + bulge) / margin / margin)


def lemma_2(case):
    margin = sdist(case.problem.kernel, case.slater.F)
    yield AtMost(case.step.sigma, condition_number_bound(case.step, case.slater, margin))
    yield from case.branches()


def test_lemma_2_the_condition_number_is_finite(holds):
    holds("Lemma 2", planted_steps(**QUALIFIED), lemma_2, reaching=["H on the boundary", "sigma = 0"])


def test_lemma_2_has_a_bound_that_is_attained(nears):
    nears("Lemma 2", families.any_step(require=["constraints", "scalar"], forbid=NO_SLATER), lemma_2)


def bounded_whatever_the_margin(exponent):
    """min x over x^2 <= r^2, from 0: sigma is 1/r."""
    r = Fraction(1, 2**exponent)
    kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.NonPositive(1))
    problem = mx.Problem(kernel, [mx.Affine([1]), mx.Quadratic([[1]], 0, -r * r / 2)])
    step = step_of(read_problem(problem.record()), [0], [-r], [1, 1 / r], [0, 1])
    assert is_exact(step)
    yield AtMost(step.sigma, condition_number_bound(step, step.x, ONE))


def test_lemma_2_false_variant_fails_as_the_slater_margin_vanishes(fails):
    fails("Lemma 2", "no Slater margin", st.integers(0, 40), bounded_whatever_the_margin)
