"""Our own results, which docs/theory.md states."""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from hypothesis import strategies as st

from certificates.core.bounds import enclosure
from certificates.core.numbers.arithmetic import ONE, hi, lo
from certificates.judging.geometry import lipschitz_of, sdist
from certificates.judging.steps import multiplier_bound
from multiprox import strategies
from tests.exact import (
    AtMost,
    compared_by,
    feasible,
    inexactness,
    inner_point,
    is_zero,
    model,
    number,
    same,
    square,
    vector,
)
from tests.theory import families, proofs
from tests.theory.cases import (
    NO_SLATER,
    directions,
    hessians_times,
    on_a_half_line,
    planted_minimizers,
    planted_steps,
    runs,
)

_errors = st.tuples(st.sampled_from([0, Fraction(1, 2**30), Fraction(1, 16), 4]), directions)


def spoiled(v, error, unit):
    size, direction = error
    return v + vector([size * direction[i % len(direction)] for i in range(len(v))]) * unit


def star(case, error_terms=inexactness):
    """The base point, y, nu and alpha are all spoiled, so none need be feasible, optimal or large enough."""
    case, *errors = case
    exact, problem = case.step, case.problem
    unit = abs(exact.d).max() or ONE
    x, y = (problem.at(spoiled(point.x, error, unit)) for point, error in zip((exact.x, exact.y), errors))
    nu, alpha = spoiled(exact.nu, errors[2], ONE), spoiled(exact.alpha, errors[3], exact.alpha)
    step = replace(exact, previous=x, x=x, y=y, given_nu=nu, alpha=alpha)
    if feasible(case.u):
        u = case.u
        fejer = step.sigma * (square(x.x - u.x) - square(y.x - u.x)) / 2
        yield AtMost(y.value - u.value, fejer + error_terms(step, u.x))
        yield "x feasible" if feasible(x) else "x infeasible"
        yield "r = 0" if is_zero(step.r) else "r is not 0"


def spoiled_steps(edit=None):
    return st.tuples(planted_steps(edit), _errors, _errors, _errors, _errors)


def test_inequality_star_is_proved(proves):
    proves("Inequality (*)", proofs.inequality_star)


def test_inequality_star_holds_for_any_step_however_bad(holds):
    holds("Inequality (*)", spoiled_steps(), star, count=70, reaching=["x infeasible", "r is not 0"])


def any_error(choices):
    return choices.size(Fraction(1, 16)), families.direction(choices)


def test_inequality_star_is_attained_by_a_spoiled_step(nears):
    step = families.any_step(require="scalar")
    nears("Inequality (*)", lambda choices: (step(choices), *(any_error(choices.under(k)) for k in range(4))), star)


def test_inequality_star_false_variant_fails_if_f_is_not_convex(fails):
    fails("Inequality (*)", "f not convex", spoiled_steps(hessians_times(-1)), star)


def test_inequality_star_false_variant_fails_without_the_residual(fails):
    claim = partial(star, error_terms=lambda step, u: inexactness(step, step.y.x))
    fails("Inequality (*)", "r dropped", spoiled_steps(), claim)


def sharper_multiplier_bound(case, share=ONE):
    step, kernel = case.step, case.problem.kernel
    H = model(step, inner_point(step, case.slater)[0])
    quotient = (kernel.value(H) - step.model_value) / sdist(kernel, H)
    yield AtMost(step.nu.norm(), lipschitz_of(kernel) + share * quotient)
    # The checker rounds gamma to a float, which moves w.
    checked = compared_by(multiplier_bound, step, case.slater, sdist(kernel, case.slater.F))
    yield any(same(bound.left, step.nu.norm()) and bound.is_true for bound in checked)
    yield not any(bound.is_false for bound in checked)
    yield from case.branches()


qualified = planted_steps(require="constraints", forbid=NO_SLATER)


def test_the_sharper_multiplier_bound_is_proved(proves):
    proves("Sharper multiplier bound", proofs.sharper_multiplier_bound)


def test_the_sharper_multiplier_bound_holds(holds):
    reaching = ["H on the boundary", "H inside", "sigma = 0"]
    holds("Sharper multiplier bound", qualified, sharper_multiplier_bound, reaching=reaching)


gentle_slopes = st.integers(0, 20).map(lambda k: on_a_half_line(slope=Fraction(1, 2**k), slater=Fraction(1, 2**60)))


def test_the_sharper_multiplier_bound_holds_where_the_multiplier_is_huge(holds):
    holds("Sharper multiplier bound", gentle_slopes, sharper_multiplier_bound, count=20)


def test_the_sharper_multiplier_bound_is_attained(nears):
    def family(choices):
        return on_a_half_line(slope=choices.size(1), slater=choices.size(1))

    nears("Sharper multiplier bound", family, sharper_multiplier_bound)


def test_the_sharper_multiplier_bound_false_variant_fails_with_a_better_constant(fails):
    claim = partial(sharper_multiplier_bound, share=number("0.999"))
    fails("Sharper multiplier bound", "0.999 of the quotient", gentle_slopes, claim)


def sharper_rate(run):
    for now in run.progress():
        sigmas = [step.sigma for step in run.steps[: now.k]]
        mean = now.k / sum(1 / sigma for sigma in sigmas) if all(sigmas) else 0
        yield same(now.bounds["sharper"], mean * run.half_radius_squared / now.k)
        yield AtMost(now.bounds["sharper"], now.bounds["online"]).is_true
        yield AtMost(now.gap, now.bounds["sharper"], now.error)
        if 2 * mean < max(sigmas):
            yield "twice as sharp"
    yield from run.branches()


methods = st.sampled_from(["adaptive", "multiprox", "backtracking"])


def test_the_sharper_rate_is_proved(proves):
    proves("Sharper rate", proofs.sharper_rate)


def test_the_sharper_rate_has_the_harmonic_mean_of_sigma(holds):
    reaching = ["twice as sharp", "sigma = 0", "an active constraint"]
    holds("Sharper rate", runs(methods), sharper_rate, count=30, reaching=reaching)


def test_the_sharper_rate_is_attained(nears):
    nears("Sharper rate", families.wedge(), sharper_rate)


def test_the_sharper_rate_false_variant_fails_with_a_better_constant(fails):
    def claim(run):
        yield from (AtMost(now.gap, now.bounds["sharper"] / 5, now.error) for now in run.progress())

    fails("Sharper rate", "a fifth of the bound", runs(methods), claim)


def encloses(case, lower_bound=enclosure.lower_bound):
    """Any witnesses at all, good or bad: what the checker accepts is on the right side of the planted optimum."""
    case, error, curvature = case
    problem, optimum = case.problem, number(case.planted.optimum)
    z = case.u
    witness = {"point": [str(entry) for entry in z.x]}
    try:
        upper = enclosure.upper_bound(problem, witness)
        yield not AtMost(optimum, upper).is_false and feasible(z)
        yield "an upper bound"
    except enclosure.Unproved:
        upper = None
    nu = spoiled(case.step.nu, error, case.step.nu)
    witness |= {"nu": [str(entry) for entry in nu], "curvature": curvature}
    try:
        lower = lower_bound(problem, witness, None if upper is None else hi(upper))
    except enclosure.Unproved:
        return
    # Both sides are measured from the value at z, so that closeness does not depend on a constant in the objective.
    yield AtMost(lo(lower) - hi(z.value), optimum - hi(z.value))
    free = is_zero(z.pull(problem.kernel.admit(nu)))
    yield "no slope" if free else "a price by curvature" if curvature else "a price by a box"


witnesses = st.tuples(planted_minimizers(), _errors, st.booleans())


def test_the_enclosure_is_proved_in_part(proves):
    proves("Enclosure", proofs.enclosure, only="the affine minorant; not the prices of its slope")


def test_the_enclosure_never_excludes_the_optimum(holds):
    reaching = ["an upper bound", "no slope", "a price by curvature", "a price by a box"]
    holds("Enclosure", witnesses, encloses, count=120, reaching=reaching)


def test_the_enclosure_is_attained(nears):
    minimum = families.any_case(strategies.instances(require="scalar"))
    nears("Enclosure", lambda choices: (minimum(choices), any_error(choices), choices.pick(True, False)), encloses)


def test_the_enclosure_false_variant_fails_if_the_slope_is_free(fails):
    def unpriced(problem, witness, upper):
        nu = problem.kernel.admit(vector(witness["nu"]))
        return enclosure.bound_within(problem.at(vector(witness["point"])), nu, number(0))

    fails("Enclosure", "slope not priced", witnesses, partial(encloses, lower_bound=unpriced))
