"""Section 4: curvatures that are not known, or not bounded."""

from fractions import Fraction
from functools import partial

from hypothesis import strategies as st

from certificates.core.numbers.arithmetic import hi, larger
from certificates.judging.steps import majorization
from tests.exact import AtMost, number, passes, square, vector
from tests.theory import families, proofs
from tests.theory.cases import NO_SLATER, Times, carried, runs

RUNS = 25
first_guesses = st.sampled_from([Fraction(7, 8), Fraction(1, 1024), Fraction(63, 2048), Fraction(3)]).map(Times)
backtracking = runs("backtracking", first_guesses, forbid=NO_SLATER)


def ceiling(run, eta=None):
    """The bound of Remark 10."""
    method = run.header.method
    return (vector(run.planted.lipschitz) * number(eta or method.eta)).maximum(vector(method.alpha))


def remark_10(run, eta=None):
    first = vector(run.header.method.alpha)
    for step in run.steps:
        for alpha, most, start in zip(step.alpha, ceiling(run, eta), first):
            yield AtMost(alpha, most) if alpha != start else True
    yield from run.branches()


def test_remark_10_is_proved(proves):
    proves("Remark 10", proofs.remark_10)


def test_remark_10_backtracking_overshoots_L_by_at_most_eta(holds):
    holds("Remark 10", backtracking, remark_10, count=RUNS, reaching=["a backtrack"])


def test_remark_10_is_attained(nears):
    nears("Remark 10", families.parabola("backtracking"), remark_10)


def test_remark_10_false_variant_fails_without_eta(fails):
    fails("Remark 10", "eta dropped", backtracking, partial(remark_10, eta=1))


def theorem_3(run, curvatures=ceiling):
    constant = number(0)
    for now in run.progress():
        constant = larger(constant, curvatures(run) @ now.step.nu)
        yield AtMost(now.gap, constant * run.half_radius_squared / now.k, now.error)
        yield approaches(run, now.step).is_true
    yield from run.branches()


def approaches(run, step):
    before, after = (step.sigma * square(point.x - run.star.x) / 2 for point in (step.x, step.y))
    return AtMost(after, before, carried(step, run.star))


def test_theorem_3_is_proved_in_part(proves):
    proves("Theorem 3", proofs.theorem_3, only="the rate; not the limit")


def test_theorem_3_backtracking_keeps_the_rate_and_nears_the_minimizer(holds):
    reaching = ["a backtrack", "an active constraint", "sigma = 0"]
    holds("Theorem 3", backtracking, theorem_3, count=RUNS, reaching=reaching)


def test_theorem_3_is_attained(nears):
    nears("Theorem 3", families.wedge("backtracking", Times(Fraction(2))), theorem_3)


def test_theorem_3_false_variant_fails_with_the_first_curvatures_in_the_bound(fails):
    claim = partial(theorem_3, curvatures=lambda run: vector(run.header.method.alpha))
    fails("Theorem 3", "alpha_0 in the bound", backtracking, claim)


def theorem_4(run):
    """The finite consequence of convergence: every loop ends with a model that majorizes, no step moves away from
    the minimizer, and the gap is under the online bound."""
    yield bool(run.steps)
    for now in run.progress():
        yield passes(majorization, now.step)
        yield approaches(run, now.step).is_true
        yield AtMost(now.gap, now.bounds["online"], now.error)
    yield from run.branches()
    rows = str(run.planted.problem.record()["components"])
    yield from (name for name in ("exp", "pow") if f"'{name}'" in rows)
    if run.steps and hi(run.steps[-1].y.value - run.star.value) < hi(run.header.start.value - run.star.value) / 100:
        yield "99% of the gap closed"


def steep(method):
    return runs(method, first_guesses, require=["steep"], forbid=["valley", "rescaled", *NO_SLATER])


def test_theorem_4_backtracking_needs_no_global_lipschitz_constant(holds):
    reaching = ["exp", "pow", "a backtrack", "an active constraint", "99% of the gap closed"]
    holds("Theorem 4", steep("backtracking"), theorem_4, count=RUNS, reaching=reaching)


def test_theorem_4_has_an_online_bound_that_is_attained(nears):
    nears("Theorem 4", families.wedge("backtracking"), theorem_4)


def test_theorem_4_false_variant_fails_without_backtracking(fails):
    def claim(run):
        yield from (approaches(run, step) for step in run.steps)

    cases = runs(curvatures=Times(Fraction(3)), require=["steep"], forbid=["rescaled", "constraints", *NO_SLATER])
    fails("Theorem 4", "no backtracking", cases, claim)
