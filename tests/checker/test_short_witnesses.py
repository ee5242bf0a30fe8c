"""Witnesses that lie near a solution: each hypothesis of their proof, met and forged."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import sparse

from certificates.core.numbers import existence
from certificates.core.numbers.arithmetic import Undecidable, exact, hi, lo
from certificates.core.numbers.assembly import column, placed, product, transposed
from certificates.core.numbers.existence import solution_near
from certificates.core.numbers.matrix import Matrix
from certificates.core.numbers.vector import Vector
from certificates.interface import Checker, Rejected

NONE = np.zeros(0, int)


def dense(rows):
    return {"shape": [len(rows), len(rows[0])], "values": [entry for row in rows for entry in row]}


def program(cost, rows, lower, upper):
    return {
        "variables": len(cost),
        "components": [{"type": "affine", "A": dense([cost, *rows]), "c": [0] * (len(rows) + 1)}],
        "kernel": [
            {"type": "linear", "dim": 1, "weights": 1},
            {"type": "box", "dim": len(rows), "lower": lower, "upper": upper},
        ],
    }


# min x + 2y with 3x + 3y = 1, x ≥ 0 and y ≥ 0. The optimum is 1/3, with the multipliers (1, −1/3, 0, −1).
THIRD = program([1, 2], [[3, 3], [1, 0], [0, 1]], [1, 0, 0], [1, None, None])


@pytest.mark.parametrize("seed", range(12))
def test_the_intervals_hold_the_exact_solution_of_a_square_system(seed):
    """Triangular ones are peeled, full ones factored, and ill-conditioned ones inverted."""
    rng, n = np.random.default_rng(seed), 6
    a = [np.tril, np.array, lambda a: a[0] + 1e-9 * a][seed % 3](rng.standard_normal((n, n)))
    a = a * 10.0 ** rng.integers(-6, 6, (n, 1)) * 10.0 ** rng.integers(-3, 3, n)
    b = rng.standard_normal(n)
    rough = np.linalg.solve(a, b) * (1 + 1e-5 * rng.standard_normal(n))
    box = solution_near(Matrix(a), Vector.of_floats(b), Vector.of_floats(rough), NONE, None)
    solution = fmpq_mat(n, n, list(map(exact, a.ravel()))).solve(fmpq_mat(n, 1, list(map(exact, b)))).entries()
    assert all(lo(entry) <= value <= hi(entry) for entry, value in zip(box, solution))


@pytest.mark.parametrize("size", [2, 150])
def test_rows_that_conflict_have_no_solution_however_slightly(size):
    a = sparse.csr_array(sparse.eye_array(size) - sparse.eye_array(size, k=1) - sparse.eye_array(size, k=1 - size))
    with pytest.raises(Undecidable, match="not proved independent"):
        solution_near(
            Matrix(a), Vector.of_floats(np.eye(size)[0] * 1e-300), Vector.of_floats(np.ones(size)), NONE, None
        )


def test_an_entry_that_underflows_still_counts():
    a = Matrix.of((2, 2), np.array([0, 1, 1]), np.array([0, 0, 1]), Vector.of([fmpq(1), fmpq(1, 10**400), fmpq(1)]))
    with pytest.raises(Undecidable):
        solution_near(a, Vector.of([fmpq(1), fmpq(0)]), Vector.of_floats(np.zeros(2)), np.array([1]), None)


@pytest.mark.parametrize("seed", range(6))
def test_a_product_of_matrices_is_exact(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.choice([0, 0, 0, 1, -1, 0.5, 0.1, 1e-200][: 4 + seed], (3, 3)).astype(float) for _ in range(2))
    rows, cols, values = product(Matrix(a), Matrix(b)).entries
    left, right = (fmpq_mat(3, 3, list(map(exact, m.ravel()))) for m in (a, b))
    assert dict(zip(zip(rows, cols), values)) == {ij: v for ij in np.ndindex(3, 3) if (v := (left * right)[ij])}


def cells(matrix):
    rows, cols, values = matrix.entries
    return dict(zip(zip(rows.tolist(), cols.tolist()), values))


def test_products_of_single_entries_are_exact_too():
    numbers = [*map(exact, [1.0, -1.0, 2.0, 0.1, 3.0, 2.0**-1070, 2.0**1000, -(2.0**70)]), fmpq(1, 3)]
    for a, b in itertools.product(numbers, repeat=2):
        left, right = (column(Vector.of([fmpq(0), v])) for v in (a, b))
        with np.errstate(all="ignore"):
            assert cells(product(left, transposed(right))) == {(1, 1): a * b}
        assert cells(transposed(placed((3, 2), [(0, 0, left), (1, 1, right)]))) == {(0, 1): a, (1, 2): b}


@pytest.mark.parametrize("gap", [1.0, 2.0**-13, 2.0**-16, 2.0**-19])
def test_a_large_coupled_system_is_proved_sparse_and_its_intervals_hold_the_solution(gap, monkeypatch):
    """Each pair of rows is x + y = 1 and x + (1 + gap)y = −1, so y = −2/gap."""
    monkeypatch.setattr(existence, "_by_inverse", None)
    a = sparse.csr_array(sparse.kron(sparse.eye_array(60), [[1, 1], [1, 1 + gap]]))
    b = np.zeros(120)
    b[:2] = 1, -1
    box = solution_near(Matrix(a), Vector.of_floats(b), Vector.of_floats(np.zeros(120)), NONE, None)
    assert lo(box[1]) <= exact(-2 / gap) and exact(1 + 2 / gap) <= hi(box[0]) < 2**27


def test_independent_rows_do_not_excuse_a_conflict_beside_them():
    """The third row is 10⁶ times the first less the second, so that rounding hides its dependence."""
    rows = [[fmpq(1), fmpq(1, 3), fmpq(1, 7)], [fmpq(1), fmpq(1, 3) + fmpq(1, 10**6), fmpq(1, 7) - fmpq(1, 10**6)]]
    rows.append([(a - b) * 10**6 for a, b in zip(*rows)])
    tangled = Matrix.of((3, 3), *np.indices((3, 3)).reshape(2, -1), Vector.of(np.ravel(rows)))
    a = placed((5, 5), [(0, 0, tangled), (3, 3, Matrix(np.array([[2.0, 1], [1, 2]])))])
    with pytest.raises(Undecidable, match="not proved independent"):
        solution_near(a, Vector.of_floats(np.eye(5)[2]), Vector.of_floats(np.zeros(5)), NONE, None)


def test_every_implied_row_must_agree_in_its_constant():
    implied = {"rows": [1, 2], "weights": dense([[1, 0, 0], [1, 0, 0]])}
    witness = {"point": [0.3], "exists": {"lower": [1, 2, 3], "implied": implied}}
    assert Checker(program([1], [[3]] * 3, 1, 1)).upper(witness) >= 1 / 3
    with pytest.raises(Rejected, match="sum of others"):
        Checker(program([1], [[3]] * 3, [1, 1, 2], [1, 1, 2])).upper(witness)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_multiplier_may_not_pass_its_range_by_a_hair_in_one_row(sign):
    """Of |x| + |y| + sx, with a bound on x that does not stop it. Both fall without end if |s| > 1."""
    record = program([sign * 1.001, 0], [[1, 0], [0, 1], [sign, 0]], None, 0)
    record["kernel"][1:] = [
        {"type": "l1", "dim": 2, "weights": 1},
        {"type": "box", "dim": 1, "lower": None, "upper": 0},
    ]
    for nu, reason in (([-sign * 1.001, 0, 0], "slope"), ([-sign, 0, 1 - 1.001], "sign")):
        with pytest.raises(Rejected, match=reason):
            Checker(record).lower({"nu": [1, *nu], "exists": {}})
    with pytest.raises(Rejected, match="sign"):
        Checker(program([-1e-9], [[1]], 0, None)).lower({"nu": [1, 1e-9], "exists": {}})


def test_a_ray_is_moved_to_keep_its_rows_constant():
    ray = {"point": ["1/3", 0], "direction": [1 / 3, 1]}
    checker = Checker(program([0, -1], [[3, -1]], 1, 1))
    checker.unbounded(ray | {"along": {"lower": [1]}})
    for forged in (ray, ray | {"direction": [1 / 3, 0], "along": {"lower": [1], "fixed": [0, 1]}}):
        with pytest.raises(Rejected):
            checker.unbounded(forged)


def test_each_curved_row_gets_a_variable_of_its_own():
    """(x − 1)²/2 + (x² + 2y² + x/3) + (y − 3)²/2 is least at (2/9, 3/5). The skew part of Q adds nothing."""
    components = [
        {"type": "least_squares", "A": dense([[1, 0]]), "b": [1]},
        {"type": "quadratic", "Q": dense([[2, 5], [-5, 4]]), "b": ["1/3", 0], "c": 0},
        {"type": "least_squares", "A": dense([[0, 1]]), "b": [3]},
    ]
    checker = Checker(
        {"variables": 2, "components": components, "kernel": [{"type": "linear", "dim": 3, "weights": 1}]}
    )
    lifted = [-0.5, "-7/9", -1, "2/9", "3/5", -0.5, "-12/5"]
    bound = checker.lower({"nu": [1, 1, 1], "lifted": lifted, "exists": {"fixed": list(range(10))}})
    assert bound == pytest.approx(1 / 2 - 2 / 27 + 18 / 5, rel=1e-15)


def test_only_a_conic_problem_has_short_witnesses():
    checker = Checker(THIRD | {"kernel": [{"type": "max", "dim": 1}, THIRD["kernel"][1]]})
    with pytest.raises(Rejected, match="conic form"):
        checker.upper({"point": [1 / 3, 0], "exists": {"lower": [1], "fixed": [1]}})
    with pytest.raises(Rejected, match="conic form"):
        checker.lower({"nu": [1, -1 / 3, 0, -1], "exists": {"fixed": [0, 2]}})


@pytest.mark.parametrize("size", [1, 60])
def test_intervals_around_the_origin_keep_their_width(size):
    """min Σx with x ≥ 1, from the point 0."""
    record = program([1] * size, np.eye(size).tolist(), 1, None)
    assert Checker(record).upper({"point": [0] * size, "exists": {"lower": list(range(1, size + 1))}}) >= size


def test_a_point_beside_an_equality_bounds_the_optimum_from_above():
    bound = Checker(THIRD).upper({"point": [1 / 3, 0], "exists": {"lower": [1], "fixed": [1]}})
    assert Fraction(1, 3) <= bound < 1 / 3 + 1e-15


@pytest.mark.parametrize(
    "witness, reason",
    [
        ({"point": [1 / 3, 0]}, "violates"),
        ({"point": [1 / 3, 0], "exists": {}}, "violates"),
        ({"point": [0.3, 1e-9], "exists": {"lower": [1], "fixed": [0]}}, "may violate"),
        ({"point": [0, 0], "exists": {"lower": [1], "fixed": [0, 1]}}, "nothing that may move"),
        ({"point": [0, 0], "exists": {"lower": [1, 2, 3]}}, "not proved independent"),
        ({"point": [1 / 3, 0], "exists": {"upper": [3]}}, "does not have"),
        ({"point": [1 / 3, 0], "exists": {"lower": [0]}}, "does not have"),
    ],
)
def test_a_forged_point_proves_nothing(witness, reason):
    with pytest.raises(Rejected, match=reason):
        Checker(THIRD).upper(witness)


def test_the_bound_is_paid_for_the_whole_ball():
    assert Checker(THIRD).upper({"point": [0.25, 0], "exists": {"lower": [1], "fixed": [1]}}) >= Fraction(1, 3)
    assert Checker(THIRD).lower({"nu": [1, -0.34, 0, -1], "exists": {"fixed": [0, 2]}}) <= Fraction(1, 3)


def test_multipliers_beside_stationarity_bound_the_optimum_from_below():
    assert (
        1 / 3 - 1e-15 < Checker(THIRD).lower({"nu": [1, -1 / 3, 0, -1], "exists": {"fixed": [0, 2]}}) <= Fraction(1, 3)
    )


@pytest.mark.parametrize(
    "nu, fixed, reason",
    [
        ([1, -2 / 3, 1, 0], [0, 3], "sign of its bound"),
        ([1, -1 / 3, 0, -1], [0, 1], "sign of its bound"),
        ([3, -1, 0, -3], [], "slope of the objective"),
        ([1, -1, 0, 0], [0, 1, 2, 3], "nothing that may move"),
    ],
)
def test_forged_multipliers_prove_nothing(nu, fixed, reason):
    with pytest.raises(Rejected, match=reason):
        Checker(THIRD).lower({"nu": nu, "exists": {"fixed": fixed}})


def twice(second, right):
    return Checker(program([1, 1], [[3, 3], second], [1, right], [1, right]))


def implied(rows, weights):
    return {"point": [1 / 6, 1 / 6], "exists": {"lower": [1, 2], "implied": {"rows": rows, "weights": dense(weights)}}}


def test_a_row_that_repeats_another_needs_its_weights():
    assert twice([6, 6], 2).upper(implied([1], [[2, 0]])) == pytest.approx(1 / 3, abs=1e-9)
    with pytest.raises(Rejected, match="not proved independent"):
        twice([6, 6], 2).upper({"point": [1 / 6, 1 / 6], "exists": {"lower": [1, 2]}})


@pytest.mark.parametrize(
    "checker, witness, reason",
    [
        (twice([6, 6], 2 + 2.0**-51), implied([1], [[2, 0]]), "not the sum"),
        (twice([5, 7], 2), implied([1], [[2, 0]]), "not the sum"),
        (twice([6, 6], 3), implied([1], [[0, 1]]), "rests on another"),
        (twice([6, 6], 2), implied([0, 1], [[0, 0.5], [2, 0]]), "rests on another"),
    ],
)
def test_forged_weights_prove_nothing(checker, witness, reason):
    with pytest.raises(Rejected, match=reason):
        checker.upper(witness)


def test_a_conflict_may_not_use_the_objective_and_must_be_positive():
    conflict = Checker(program([1], [[3], [1]], [1, None], [None, 0]))
    conflict.infeasible({"nu": [0, -1 / 3, 1], "exists": {"fixed": [0]}})
    with pytest.raises(Rejected, match="slope of the objective"):
        Checker(THIRD).infeasible({"nu": [1, -1 / 3, 0, -1], "exists": {"fixed": [0, 2]}})
    with pytest.raises(Rejected, match="not positive"):
        Checker(THIRD).infeasible({"nu": [0, 1, -3, -3], "exists": {}})


def defined(atom, cost, row, lower, upper):
    """In x and t = atom(x)."""
    definition = {"atom": atom, "count": 1, "A": dense([[1, 0]]), "c": [0]}
    return program(cost, [row], [lower], [upper]) | {"auxiliary": 1, "definitions": [definition]}


def test_a_defined_variable_is_not_free_to_hold_a_row_or_to_stay_put_along_a_ray():
    with pytest.raises(Rejected, match="defined variable"):
        Checker(defined("abs", [1, 0], [0, 1], None, -1)).upper({"point": [0], "exists": {"upper": [1]}})
    ray = {"point": [0], "direction": [-1]}
    Checker(defined("abs", [2, 1], [1, 0], None, 0)).unbounded(ray)
    for record in (defined("abs", [1, 1], [1, 0], None, 0), defined("abs", [1, 0], [0, 1], None, 1)):
        with pytest.raises(Rejected):
            Checker(record).unbounded(ray)
    with pytest.raises(Rejected, match="growth"):
        Checker(defined("squares", [2, 1], [1, 0], None, 0)).unbounded(ray)


def audit(record, answer, end):
    checker = Checker(record)
    return checker.check([checker.header("audit") | {"answer": {"claim": "optimal"} | answer}, {"end": end}])


@pytest.mark.parametrize("far", [1, 1e15])
@pytest.mark.parametrize("by, verdict", [(2.0**-50, "verified"), (2.0**-20, "undecided")])
def test_rows_may_be_widened_by_rounding_only_and_the_verdict_says_so(by, verdict, far):
    """The last row, x + far ≥ 0, is slack."""
    record = program([1, 1], [[1, 1], [1, 1], [1, 0]], [1, 1 + 2.0**-52, 0], [1, 1 + 2.0**-52, None])
    record["components"][0]["c"][3] = far
    end = {"upper": {"point": [1, 0], "bound": 1}, "lower": {"nu": [1, -1, 0, 0], "exists": {}, "bound": 1}}
    report = audit(record, {"point": [1, 0]}, end | {"widened": {"rows": [2], "by": [by]}})
    assert report.verdict == verdict
    assert any(f"may be missed by {by:.2g}" in text for text in report.assumptions) == (verdict == "verified")
    assert audit(record, {"point": [1, 0]}, end).verdict == "undecided"


def test_rows_that_are_widened_too_far_refute_nothing_and_bound_nothing():
    end = {"upper": {"point": [0, 0], "bound": 0}, "widened": {"rows": [1], "by": [1]}}
    report = audit(THIRD, {"point": ["1/3", 0]}, end)
    assert report.verdict == "undecided" and report.upper >= 1 / 3


def test_a_wider_checker_still_judges_the_problem_that_the_records_state():
    wider = Checker(THIRD).widened({"rows": [1], "by": [1]})
    answer = {"claim": "optimal", "point": [0, 0]}
    assert wider.check([wider.header("audit") | {"answer": answer}, {"end": {}}]).verdict == "refuted"


def test_an_answer_outside_a_domain_is_no_upper_witness_however_slightly():
    """min x, where exp(u)·u needs u = 10⁻⁴⁰⁰x ≥ 0."""
    record = defined("times_exp", [1, 0], [1, 0], -1, None)
    record["definitions"][0]["A"]["values"][0] = "1e-400"
    assert audit(record, {"point": [-1]}, {}).upper is None


@pytest.mark.parametrize("dual, verified", [(1e-7, True), (1e3, False), (-1e3, False)])
def test_a_slack_row_with_hardly_a_slope_buys_its_dual_no_tolerance(dual, verified):
    """min y with y ≥ 1 and 10⁻¹²y ≤ 1. A dual λ of the last proves only about 1 − λ."""
    end = {"lower": {"nu": [1, -1, 0], "exists": {}, "bound": 1}}
    answer = {"point": [1], "duals": {"rows": [2], "values": [dual]}}
    assert (audit(program([1], [[1], [1e-12]], [1, None], [None, 1]), answer, end).duals == "verified") == verified


def test_duals_are_compared_with_the_multipliers_that_exist_and_not_with_the_hint():
    """The bound of y costs nothing, so a wrong multiplier for it still leads to the optimum."""
    upper = {"point": ["1/3", 0], "bound": "1/3"}
    for dual, verdict in ((-1, "verified"), (-1.25, "undecided")):
        lower = {"nu": [1, -1 / 3, 0, dual], "exists": {"fixed": [0, 2]}, "bound": 0.3}
        answer = {"point": ["1/3", 0], "duals": {"rows": [3], "values": [dual]}}
        assert audit(THIRD, answer, {"upper": upper, "lower": lower}).duals == verdict


@pytest.mark.parametrize(
    "atom, parameters, x", [("max", {}, "1e400"), ("power", {"p": "1e400"}, 0), ("p_norm", {"p": "1e400"}, 1)]
)
def test_numbers_past_the_floats_get_a_verdict(atom, parameters, x):
    record = defined(atom, [0, 1], [1, 0], None, -1)
    record["definitions"][0] |= parameters
    assert audit(record, {"point": [x]}, {}).verdict in ("refuted", "undecided")


def test_an_indefinite_form_has_no_lower_bound_whatever_its_witness_is():
    """min −x²/2 with x ≤ 1"""
    record = defined("quadratic_form", [0, 1], [1, 0], None, 1)
    record["definitions"][0]["Q"] = dense([[-1]])
    for lower in ({"nu": [1, 0], "lifted": [0, -1, 0], "exists": {}, "bound": 0}, {}):
        report = audit(record, {"point": [0], "duals": {"rows": [1], "values": [1]}}, {"lower": lower})
        assert (report.verdict, report.lower) == ("undecided", None)


def test_a_curved_row_is_not_widened_by_its_slope():
    """min x with 1/(x − 1) ≤ 2⁵², where the answer is the minimizer."""
    record = defined("power", [1, 0], [0, 1], None, 2.0**52)
    record["definitions"][0] |= {"p": -1, "c": [-1]}
    report = audit(record, {"point": [1 + 2.0**-52]}, {"widened": {"rows": [1], "by": [2.0**52]}})
    assert not report.assumptions and "more than rounding" in report.undecided[0].message


def test_the_move_of_a_heavy_column_is_passed_on_to_the_rows_that_share_it():
    """x₀ = 1 and xᵢ + 1000·x₀ = 0, from a point that misses only the first."""
    a = np.eye(200)
    a[1:, 0], start = 1000, np.r_[0.5, np.full(199, -500.0)]
    box = solution_near(Matrix(a), Vector.of_floats(np.eye(200)[0]), Vector.of_floats(start), NONE, None)
    assert lo(box[0]) <= 1 <= hi(box[0]) and all(lo(entry) <= -1000 for entry in list(box)[1:])


def test_a_correction_past_the_range_of_the_radii_is_refused():
    with pytest.raises(Undecidable, match="too much"):
        solution_near(Matrix(np.eye(1)), Vector.of_floats(np.array([1e40])), Vector.of_floats(np.zeros(1)), NONE, None)
