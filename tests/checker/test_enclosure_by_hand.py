"""A witness gives exactly the bound that its formula does, and is called false only if no precision could save it."""

import math

import numpy as np
import pytest
from flint import arb, ctx, fmpq

from certificates.core.bounds import enclosure
from certificates.core.bounds.enclosure import Invalid, Unproved
from certificates.core.model.format import Unreadable
from certificates.core.numbers.arithmetic import approx, hi, lo, sqrt
from certificates.judging import witnesses
from certificates.judging.ledger import Ledger
from certificates.judging.witnesses import Bounds
from tests.checker.test_checker_witnesses import COST, NORM, add, affine, box, formula, quadratic
from tests.checker.test_checks_at_their_thresholds import CUBE, ROUND_TRIP, at, problem_of, vec

X, SQUARE, EXP = affine("1"), formula(["pow", 0, 2]), formula(["exp", 0])
RIDGE = formula(["pow", add((1, 0), (-1, 1)), 2])
THRICE, AT_MOST_0 = COST | {"weights": 3}, box(upper=0)


def witness(point, nu, **more):
    """Integers as text, so that their numerators are as small as can be."""
    return {"point": list(map(str, point)), "nu": list(map(str, nu))} | more


def lower(rows, point, nu, **more):
    return enclosure.lower_bound(problem_of(*rows, n=len(point)), witness(point, nu, **more))


def assert_raises(kind, words, function, *arguments, **more):
    with pytest.raises(Unproved, match=words) as caught:
        function(*arguments, **more)
    assert caught.type is kind


@pytest.mark.parametrize(
    ("row", "x", "kind", "words"),
    [
        ((X, AT_MOST_0), "1", Invalid, "violates"),
        ((ROUND_TRIP, box(upper=2)), "2", Unproved, "may violate"),
        ((formula(["log", 0]), COST), "0", Invalid, "cannot be evaluated"),
        ((EXP, COST), "5000", Unproved, "cannot be evaluated"),
    ],
)
def test_an_upper_bound_needs_a_point_that_is_proved_feasible(row, x, kind, words):
    assert_raises(kind, words, enclosure.upper_bound, problem_of(row, n=1), {"point": [x]})


def test_only_the_listed_rows_lend_their_curvature():
    """At 1, x² + 3x² has the value 4 and the slope 8. Its Hessian 8 is scaled by 1/4², and that of x² by 1/2²."""
    rows = [(SQUARE, COST), (SQUARE, THRICE)]
    assert lower(rows, [1], [1, 3], curvature=True) == lower(rows, [1], [1, 3], curvature=[1, 0]) == 4 - 2**2 * 8
    assert lower(rows, [1], [1, 3], curvature=[0]) == 4 - 4**2 * 8
    assert_raises(Invalid, "no bound limits", lower, rows, [1], [1, 3], curvature=[])
    with pytest.raises(Unreadable):
        lower(rows, [1], [1, 3], curvature=[2])


def test_a_witness_with_a_key_that_the_format_lacks_is_unreadable():
    with pytest.raises(Unreadable, match="curvatur"):
        lower([(SQUARE, COST)], [0], [1], curvatur=True)


def test_a_slope_is_priced_at_the_bound_that_it_falls_towards():
    rows = [(affine("1", "-3", c=1), COST), (affine("1", "0"), box(-1, 5)), (affine("0", "1"), box(-7, 4))]
    assert lower(rows, [2, 1], [1, 0, 0]) == lower(rows, [9, -9], [1, -1, 2]) == -12
    assert_raises(Invalid, "no bound limits", lower, [(X, COST), (X, AT_MOST_0)], [0], [1, 0])
    unsure = (formula(add((1, ROUND_TRIP["tree"]), (-1, 0))), COST)
    assert_raises(Unproved, "no bound limits", lower, [unsure], [2], [1])


def test_a_radius_prices_the_norm_of_the_slope():
    point = at(problem_of((affine(3, -4, c=1), COST)), 2, 1)
    assert enclosure.bound_within(point, vec([1]), fmpq(2)) == 3 - 5 * 2


def test_a_curved_row_needs_a_multiplier_that_is_not_negative_and_a_point_where_it_is_convex():
    assert_raises(Invalid, "is negative", lower, [(SQUARE, COST | {"weights": -1})], [0], [-1])
    rows = [(CUBE, AT_MOST_0), (X, box(0, 1))]
    assert_raises(Invalid, "out of bounds", lower, rows, [-1], [1, 0])
    assert lower(rows, [-1], [0, 0]) == 0
    ray = witness([-1], [1, 0])
    assert_raises(Invalid, "out of bounds", enclosure.infeasibility, problem_of(*rows, n=1), ray)


def test_floors_are_weighted_and_the_affine_rows_still_priced():
    rows = [(quadratic(2, b=[0]) | {"c": 5}, THRICE), (X, box(2, 7)), (X, COST), (CUBE, AT_MOST_0), (SQUARE, AT_MOST_0)]
    assert lower(rows, [4], [3, 1, 1, 0, 0], floors=True) == 15 - 7 + 2 * 2
    assert lower([(SQUARE, COST), (formula(["log", 0]), AT_MOST_0)], [4], [1, 0], floors=True) == 0
    assert_raises(Unproved, "no floor", lower, [(SQUARE, COST | {"weights": -1})], [0], [-1], floors=True)


def test_curvature_costs_the_scaled_slope_squared_over_twice_the_modulus():
    """The Hessian 6 is scaled by 1/2 on both sides, and the slope 6 once. The idle row has no part in it."""
    rows = [(formula(["pow", 0, 2]), THRICE), (formula(["exp", 1]), AT_MOST_0)]
    assert lower(rows, [1, 0], [3, 0], curvature=True) == 3 - 3**2 * 16 / fmpq(2)
    assert_raises(Invalid, "no bound limits", lower, rows, [1, 0], [3, 0])
    assert lower([(formula(["pow", 0, 4]), COST)], [0], [1], curvature=True) == 0


@pytest.mark.parametrize(("bits", "modulus"), [(2, 4), (3, 10), (8, 10), (44, 46), (45, None)])
def test_the_modulus_is_the_first_that_is_under_half_the_least_eigenvalue(bits, modulus):
    off = 1 - 0.99 * 2.0**-bits
    arguments = [(quadratic(1, off, off, 1, b=[1, 0]), COST)], [0, 0], [1]
    if modulus:
        assert lower(*arguments, curvature=True) == -(2 ** (modulus - 1))
    else:
        assert_raises(Unproved, "not proved strongly convex", lower, *arguments, curvature=True)


def test_curvature_must_hold_on_a_ball_of_four_scaled_slopes_over_the_modulus():
    """At x = 4, −log x has the scale 4. On a ball of radius r the scaled Hessian is 1 ± 2r, which must be 1 ± 1/16."""

    def rows(slope):
        return [(formula(add((-1, ["log", 0]), ((1 + slope) / 4, 0))), COST)]

    slope = 0.9 * 2**-11
    assert approx(lower(rows(slope), [4], [1], curvature=True)) == pytest.approx(1 + slope - math.log(4) - 8 * slope**2)
    assert_raises(Unproved, "cannot be enclosed", lower, rows(1.1 * 2**-11), [4], [1], curvature=True)


def test_the_ball_does_not_vanish_with_a_slope_that_underflows():
    """On its least radius, 2⁻⁵⁰⁰, the term 2⁹⁹⁴x⁴ moves the Hessian by 3/16."""
    rows = [(formula(add((0.5, ["pow", 0, 2]), ("1e-400", 0), (2.0**994, ["pow", 0, 4]))), COST)]
    assert_raises(Unproved, "strongly convex", lower, rows, [0], [1], curvature=True)


def test_a_slope_that_may_not_be_0_needs_curvature():
    for sign in (1, -1):
        vanishing = formula(add((sign, ["exp", add((1, 0), c=-5000)])))
        assert_raises(Unproved, "strongly convex", lower, [(vanishing, COST)], [0], [1], curvature=True)


@pytest.mark.parametrize(
    ("weight", "held"), [(2.0**-200, False), (1.5 * 2.0**-200, True), (1.5 * 2.0**199, True), (2.0**200, False)]
)
def test_curvature_declines_a_multiplier_near_the_end_of_the_floats(weight, held):
    arguments = [(quadratic(1 / weight, b=[1 / weight]), COST | {"weights": weight})], [0], [1]
    if held:
        assert approx(lower(*arguments, curvature=True)) == pytest.approx(-8)
    else:
        assert_raises(Unproved, "range of floats", lower, *arguments, curvature=True)


def test_the_hessians_error_covers_its_parts_and_the_rounding_of_their_sum():
    rows = (quadratic(2, -1, -1, 4, b=[0, 0]), COST), (formula(["pow", 1, 2]), COST)
    hessian = enclosure._hessian(at(problem_of(*rows), 0, 0), vec([3, 5]), np.zeros(2))
    first, second = 3 * np.array([[2, -1], [-1, 4]]), 5 * np.array([[0, 0], [0, 2]])
    assert (hessian.center == first + second).all()
    assert hessian.error * 2**52 == pytest.approx((7 + 2**-20) * abs(first) + 6 * second, rel=1e-12)


def test_a_flat_direction_holds_its_last_variable_and_no_other():
    ridge = formula(add((1, ["pow", add((1, 0), (-3, 2)), 2]), (1, ["pow", add((1, 1), (-1, 2)), 2])))
    assert lower([(ridge, COST)], [1, 1, 0], [1], curvature=True, flat=[[3, 1, 1]]) == 2 - 2 * 8


def test_rates_along_a_flat_direction_are_weighted_by_their_multipliers():
    """3((x − y)² + x) − 3y is flat along (1, 1). Holding y, the slope in x is 3 and the Hessian 6."""
    ridge = (formula(add((1, ["pow", add((1, 0), (-1, 1)), 2]), (1, 0))), THRICE)
    rows = [ridge, (affine(0, -3), COST), (formula(["exp", 1]), AT_MOST_0)]
    assert lower(rows, [0, 0], [3, 1, 0], curvature=True, flat=[[1, 1]]) == -(fmpq(3, 2) ** 2) * 8


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([(SQUARE, COST), (affine(0, 1), COST)], "within its bounds"),
        (
            [(formula(["pow", add((1, 0), (-1, 1)), 3]), COST), (RIDGE, COST), (affine(1, 0), box(lower=0))],
            "within its",
        ),
        ([(RIDGE, COST), (SQUARE, COST)], "not proved flat"),
        ([(RIDGE, COST), (affine(0.5, 0), COST)], "not proved flat"),
        ([(RIDGE, COST), (affine(-0.5, 0), COST)], "not proved flat"),
    ],
)
def test_a_direction_that_is_not_proved_flat_proves_nothing(rows, words):
    nu = [1, 1, 0][: len(rows)]
    assert_raises(Unproved, words, lower, rows, [0, 0], nu, curvature=True, flat=[["1", "1"]])


def level_box(upper, *rows):
    low, high = enclosure._level_box(problem_of(*rows, (affine(-4, c=8), NORM | {"weights": 2}), n=1), fmpq(upper))
    return low.get(0), high.get(0)


def test_a_level_set_spends_what_the_other_terms_floors_leave():
    loss = (quadratic(2, b=[0]) | {"c": 2}, THRICE)
    assert (level_box(14, loss), level_box(5, loss)) == ((1, 3), (2, 2))
    assert level_box(14, loss, (X, box(2, 9))) == (2, 3) and level_box(14, loss, (X, box(0, 2))) == (1, 2)
    assert level_box(10, (loss[0], COST)) == (1, 3)
    assert level_box(14, (X, COST)) == level_box(14, (loss[0], COST | {"weights": -1})) == (None, None)
    assert level_box(14, (X, COST), (X, {"type": "ball", "dim": 1, "radius": 2, "center": 5})) == (3, 7)
    assert level_box(14, loss, (affine(0, c=1), NORM)) == (1, 3)
    _, high = level_box(8, (SQUARE, {"type": "log_sum_exp", "dim": 2, "weight": 1}), (SQUARE, None))
    with ctx.workprec(900):
        assert 0 < arb(high) - (3 - arb(2).log() / 8) < 1e-50


def test_a_conflict_names_its_rows_and_the_bounds_that_it_leans_on():
    rows = [(affine(1, 1, 0), box(upper=1)), (affine(1, 0, 0), box(lower=1)), (affine(0, 1, 0), box(lower=0.5))]
    problem = problem_of(*rows, (affine(0, 0, 1), box(lower=0)), (affine(1, 0, 0), COST), n=3)
    assert enclosure.infeasibility(problem, witness([5, 5, 5], [1, 0, 0, 0, 0])).tolist() == [0, 1, 2]


def test_a_conflict_pays_for_its_slope():
    problem = problem_of((X, AT_MOST_0), (X, box(lower=-1)), n=1)
    assert_raises(Invalid, "is -1, which", enclosure.infeasibility, problem, witness([5], [1, 0]))


@pytest.mark.parametrize(
    ("row", "kind"),
    [((affine(0), AT_MOST_0), Invalid), ((formula(["log", ["exp", add(c=2)]]), box(upper=2)), Unproved)],
)
def test_a_conflict_needs_a_combination_that_is_proved_positive(row, kind):
    assert_raises(kind, "not positive", enclosure.infeasibility, problem_of(row, n=1), witness([0], [1]))


@pytest.mark.parametrize(
    ("rows", "kind", "words"),
    [
        ([(affine(-1), COST), (X, AT_MOST_0)], Invalid, "leaves"),
        ([(affine(0), COST)], Invalid, "does not fall"),
        ([(formula(0), COST)], Unproved, "does not fall"),
        ([(formula(0), COST | {"weights": -1})], Unproved, "no known bound"),
        ([(SQUARE, COST)], Unproved, "no known bound"),
        ([(affine(-1), COST), (affine(-1, c=1), AT_MOST_0)], Invalid, "violates"),
    ],
)
def test_a_ray_is_false_only_where_its_rates_are_exact(rows, kind, words):
    assert_raises(kind, words, enclosure.unboundedness, problem_of(*rows, n=1), {"point": [0], "direction": [1]})


def test_a_ray_may_fall_slowly_but_must_be_proved_to():
    ray = {"point": [0], "direction": [1]}
    for falling in (affine(-1e-300), formula(add((-1e-300, 0)))):
        assert judged([(falling, COST)], unbounded=ray)[0] == Bounds(unbounded=True)
    norm, root = [(X, {"type": "norm2", "dim": 2, "weight": 1}), (X, None)], sqrt(fmpq(2))
    problem = problem_of(*norm, (affine(str(-(lo(root) + hi(root)) / 2)), COST), n=1)
    assert_raises(Unproved, "does not fall", enclosure.unboundedness, problem, ray)


def cut(tree, *cuts, rows=()):
    return lower([(formula(tree), COST), *rows], [0], [1] + [0] * len(rows), cuts=[{"row": 0} | c for c in cuts])


def test_cuts_replace_their_own_terms_and_leave_the_others():
    """With p = (0, 1/5), the cut under √((x − 3)² + 16) is 5 − 3x/5; with p = (0, 1/10), half of that."""
    falling, rising = (["pow", add((1, ["pow", add((1, 0), c=-c), 2]), c=16), "1/2"] for c in (3, -3))
    tree, bounds = add((0.5, falling), (2, ["pow", add((1, 0), c=-1), 2]), (0.5, rising), c=7), [(X, box(0, 9))]
    cuts = {"term": 1}, {"term": 0, "along": [0, "1/10"]}
    assert cut(tree, *cuts, rows=bounds) == 7 + fmpq(5, 4) + 0 + fmpq(5, 2)
    assert cut(falling, {"term": 0, "along": [0, "1/5"]}, rows=bounds) == 5 - fmpq(3, 5) * 9
    assert cut(add((-3, 0), (1, ["pow", 0, 2]), c=1), {"term": 0}, rows=bounds) == 1 - 27
    for weight, p in ((0, "1/5"), (1, "0.2000001")):
        assert_raises(Unproved, "its cuts", cut, add((weight, falling)), {"term": 0, "along": [0, p]})
    for bad in ({"term": 3}, {"term": 0, "row": 1}, {"term": 0, "row": 2}, {"term": 0, "other": 0}):
        with pytest.raises(Unreadable):
            cut(tree, bad, rows=bounds)


def judged(rows, convexity="passed", **end):
    ledger = Ledger(1e-9, ["enclosure"])
    ledger.status["convexity"] = convexity
    return witnesses.check(problem_of(*rows, n=1), end, ledger), ledger


def test_the_bounds_are_the_outer_ends_of_the_values():
    rows, point = [(EXP, COST), (X, box(lower=1))], {"point": [1]}
    value = at(problem_of(*rows, n=1), 1).value
    bounds, ledger = judged(rows, upper=point | {"bound": 3}, lower=point | {"nu": [1, 0], "bound": 2})
    assert (bounds, ledger.outcomes()["enclosure"].note) == (Bounds(lo(value), hi(value)), None)
    bounds, ledger = judged(rows, upper={"point": [5000], "bound": 3})
    assert (bounds, ledger.verdict(), ledger.needs_precision) == (Bounds(), "undecided", True)
    assert judged(rows, upper={"point": [0], "bound": 3})[1].verdict() == "refuted"
    assert "no witness" in judged(rows)[1].outcomes()["enclosure"].note


@pytest.mark.parametrize(("count", "ending"), [(20, "component 20"), (21, "component 20, and 1 more")])
def test_a_conflict_lists_twenty_rows_and_needs_convexity(count, ending):
    rows, conflict = [(affine(0, c=1), AT_MOST_0)] * count, witness([0], [1] * count)
    bounds, ledger = judged(rows, infeasible=conflict)
    assert bounds == Bounds(infeasible=True) and ledger.status["enclosure"] == "passed"
    assert ledger.notes[0].endswith(ending)
    assert judged(rows, "undecided", infeasible=conflict, lower=conflict | {"bound": 0})[0] == Bounds()


def test_a_ray_is_reported():
    bounds, ledger = judged([(X, COST)], unbounded={"point": [0], "direction": [-1]})
    assert bounds == Bounds(unbounded=True) and "without limit" in ledger.notes[0]
    assert judged([(X, COST)], unbounded={"point": [0], "direction": [1]})[0] == Bounds()


def test_witnesses_that_contradict_each_other_are_undecided():
    """−x² is taken to be convex."""
    rows, lower = [(quadratic(-2, b=[0]), COST)], {"point": [0], "nu": [1], "bound": 0}
    bounds, ledger = judged(rows, lower=lower, upper={"point": [1], "bound": -1})
    assert (bounds, ledger.verdict()) == (Bounds(None, -ONE), "undecided")


def test_bounds_are_rounded_outward_in_the_users_sense():
    third, below, above = fmpq(1, 3), 1 / 3, math.nextafter(1 / 3, 1)
    assert (Bounds(third, third).rounded(False), Bounds(third).rounded(True)) == ((below, above), (None, -below))
    assert Bounds(infeasible=True).rounded(False) == Bounds(unbounded=True).rounded(True) == (math.inf, math.inf)


HAIR, ONE = fmpq(1, 2**40), fmpq(1)


@pytest.mark.parametrize(
    ("given", "assumed", "left", "verdict"),
    [
        (Bounds(ONE, ONE), True, Bounds(ONE, ONE), "verified"),
        (Bounds(ONE), True, Bounds(ONE), "verified"),
        (Bounds(HAIR, 0 * ONE), True, Bounds(-HAIR, 0 * ONE), "verified"),
        (Bounds(HAIR, 0 * ONE), False, Bounds(None, 0 * ONE), "undecided"),
        (Bounds(HAIR * 3 / 2, 0 * ONE), True, Bounds(None, 0 * ONE), "undecided"),
        (Bounds(8 * HAIR - 8, -8 * ONE), True, Bounds(-8 - 8 * HAIR, -8 * ONE), "verified"),
        (Bounds(ONE, unbounded=True), True, Bounds(unbounded=True), "undecided"),
        (Bounds(None, ONE, unbounded=True), True, Bounds(None, ONE, unbounded=True), "verified"),
        (Bounds(None, ONE, infeasible=True), True, Bounds(None, ONE), "undecided"),
        (Bounds(infeasible=True, unbounded=True), True, Bounds(unbounded=True), "undecided"),
    ],
)
def test_witnesses_that_cross_by_more_than_a_hair_lose_what_rests_on_convexity(given, assumed, left, verdict):
    bounds, ledger = Bounds(**vars(given)), Ledger(1e-9, [])
    ledger.assumptions += ["something"] * assumed
    witnesses.reconcile(bounds, ledger)
    assert (bounds, ledger.verdict()) == (left, verdict)
