"""Appendices A and B: qualification, and the signed distance to the boundary of dom g."""

from fractions import Fraction
from functools import partial

from hypothesis import strategies as st

from certificates.core.numbers.arithmetic import ONE, hi, lo
from certificates.judging.geometry import sdist
from tests.exact import AtMost, inner_point, model, number, square, vector
from tests.theory import families, proofs
from tests.theory.cases import NO_SLATER, hessians_times, on_a_half_line, planted_steps

qualified = partial(planted_steps, require="constraints", forbid=NO_SLATER)
any_qualified = families.any_step(require="constraints", forbid=NO_SLATER)


def inner_points(case):
    return [point for point in (case.slater, case.u) if lo(sdist(case.problem.kernel, point.F)) > 0]


def slater_gives_qc(case):
    """An affine set that meets the interior of dom g cannot be separated from it."""
    x, kernel = case.step.x, case.problem.kernel
    for slater in inner_points(case):
        yield AtMost(sdist(kernel, slater.F), sdist(kernel, x.F + x.push(slater.x - x.x)))
    yield from case.branches()


def qc_gives_slater(case):
    """If dom g has an interior, (QC) says that the linearization meets it. A short move that way is a Slater point."""
    x, kernel = case.step.x, case.problem.kernel
    for omega in (case.slater.x - x.x, case.u.x - x.x):
        depth, bulge = sdist(kernel, x.F + x.push(omega)), hi(case.step.alpha.norm() * square(omega))
        if lo(depth) > 0:
            share = ONE if bulge <= depth else depth / bulge
            yield AtMost(share * depth / 2, sdist(kernel, case.problem.at(x.x + omega * share).F))
    yield from case.branches()


def test_proposition_3_a_slater_point_gives_the_classical_qualification(holds):
    holds("Proposition 3", qualified(), slater_gives_qc, reaching=["x on the boundary"])


def test_proposition_3_the_converse_holds_if_dom_g_has_an_interior(holds):
    holds("Proposition 3", qualified(), qc_gives_slater, reaching=["x on the boundary"])


def test_proposition_3_has_a_depth_that_is_attained(nears):
    nears("Proposition 3", any_qualified, slater_gives_qc)


def test_proposition_3_false_variant_fails_if_f_is_not_convex(fails):
    fails("Proposition 3", "f not convex", qualified(hessians_times(-1)), slater_gives_qc)


_rises = st.lists(st.sampled_from([0, 1, Fraction(1, 2**34), Fraction(1, 8), 1000]), min_size=1, max_size=5)


def lemma_5(pair, rows=lambda kernel: kernel.nondecreasing):
    """For z outside dom g too, which the proof of Lemma 6 needs."""
    case, rises = pair
    kernel = case.problem.kernel
    d = vector([rises[i % len(rises)] for i in range(kernel.dim)]).masked(rows(kernel))
    for z in (case.u.F, case.step.H, case.slater.F):
        yield AtMost(sdist(kernel, z + d), sdist(kernel, z))
        yield "z outside" if hi(sdist(kernel, z)) < 0 else "z in dom g"


def test_lemma_5_the_signed_distance_is_monotone(holds):
    holds("Lemma 5", st.tuples(qualified(), _rises), lemma_5, reaching=["z outside", "z in dom g"])


def test_lemma_5_is_attained(nears):
    nears("Lemma 5", lambda choices: (any_qualified(choices), [choices.size(1, 1 / 8)]), lemma_5)


def test_lemma_5_false_variant_fails_where_g_is_not_monotone(fails):
    cases = st.tuples(planted_steps(require="bounds", forbid=NO_SLATER), _rises)
    fails("Lemma 5", "g not monotone", cases, partial(lemma_5, rows=lambda kernel: True))


def lemma_6(case, factor=ONE):
    step, kernel = case.step, case.problem.kernel
    for slater in inner_points(case):
        w, drop = inner_point(step, slater)
        margin = sdist(kernel, slater.F)
        floor = margin**2 / (4 * (margin + step.alpha.norm() * square(slater.x - step.x.x) / 2))
        yield AtMost(floor * factor, sdist(kernel, model(step, w)))
        yield "gamma divides by 0" if drop == 0 else "gamma = 1" if hi(drop) <= margin else "gamma < 1"
    yield from case.branches()


def test_lemma_6_is_proved(proves):
    proves("Lemma 6", proofs.lemma_6)


def test_lemma_6_the_subproblems_slater_point_has_a_known_margin(holds):
    reaching = ["gamma < 1", "gamma = 1", "gamma divides by 0", "x is the Slater point", "x on the boundary"]
    holds("Lemma 6", qualified(), lemma_6, count=90, reaching=reaching)


half_lines = st.integers(-20, 20).map(lambda exponent: on_a_half_line(slater=Fraction(2) ** exponent))


def test_lemma_6_holds_where_the_slater_point_is_far_away(holds):
    holds("Lemma 6", half_lines, lemma_6, count=25, reaching=["gamma < 1"])


def test_lemma_6_is_attained(nears):
    nears("Lemma 6", lambda choices: on_a_half_line(slater=choices.size(1)), lemma_6)


def test_lemma_6_false_variant_fails_with_a_better_constant(fails):
    fails("Lemma 6", "1.001 times the margin", half_lines, partial(lemma_6, factor=number("1.001")))
