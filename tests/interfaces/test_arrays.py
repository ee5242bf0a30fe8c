"""Problems stated in arrays, with the results of SciPy's own solvers."""

import pickle
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, linprog, lsq_linear, nnls

import multiprox as mx
from multiprox import kernels

PLAN = {"c": [-1, -2], "A_ub": [[1, 1], [1, 3]], "b_ub": [4, 6]}
RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(12, 4)), RANDOM.normal(size=12)
QP = {"P": 2 * np.eye(2), "q": [-2, -5], "G": [1, 1], "h": 1.5, "lb": np.zeros(2)}


@pytest.mark.parametrize(
    "more, optimum",
    [
        ({}, -5),
        ({"bounds": None, "c": [1, 1]}, 0),
        ({"bounds": [], "c": [1, 1]}, 0),
        ({"bounds": (None, 1)}, -3),
        ({"bounds": [[-1], [1]], "c": [1, -1]}, -2),
        ({"bounds": [(0, 1), (np.nan, None)], "c": [[-3], [-3]]}, -8),
        ({"bounds": np.array([[2, 2], [0, np.inf]]), "c": [-3, -3]}, -10),
        ({"A_eq": sparse.coo_matrix([[1, -1]]), "b_eq": 0}, -4.5),
        ({"A_eq": np.zeros((0, 2)), "b_eq": []}, -5),
    ],
)
def test_a_result_of_linprog_is_verified_with_its_duals(more, optimum):
    report = mx.audit(mx.from_linprog(**PLAN | more), linprog(**PLAN | more))
    assert (report.verdict, report.duals, report.assumptions) == ("verified", "verified", [])
    assert report.lower <= optimum <= report.upper <= report.lower + 1e-14
    assert not any("same arguments" in note for note in report.notes)


@pytest.mark.parametrize(
    "more, status",
    [
        ({"bounds": [(2, 1), (0, 1)]}, "infeasible"),
        ({"bounds": (5, 6)}, "infeasible"),
        ({"c": [1, 0], "bounds": (None, None)}, "unbounded"),
    ],
)
def test_a_claim_of_linprog_that_there_is_no_optimum_is_proved(more, status):
    report = mx.audit(mx.from_linprog(**PLAN | more), linprog(**PLAN | more))
    assert (report.verdict, report.status) == ("verified", status)


def test_marginals_with_the_wrong_sign_are_refuted():
    result = linprog(**PLAN)
    result.ineqlin.marginals = -result.ineqlin.marginals
    assert mx.audit(mx.from_linprog(**PLAN), result).duals == "refuted"


@pytest.mark.parametrize("other", [{"bounds": (None, 1)}, {"b_ub": [4, 5]}, {"A_eq": [[1, 0]], "b_eq": [1]}])
def test_the_result_of_another_problem_is_said_to_be_one(other):
    report = mx.audit(mx.from_linprog(**PLAN), linprog(**PLAN | other))
    assert report.verdict == "refuted" and any("the same arguments" in note for note in report.notes)


def test_numbers_that_no_float_holds_stay_exact():
    problem = mx.from_linprog([3, 1], [[-3, 0]], [-1], bounds=[(0, None), (Fraction(2, 3), None)])
    report = mx.audit(problem, [Fraction(1, 3), Fraction(2, 3)])
    assert report.absolute_error == 0 and report.lower < Fraction(5, 3) < report.upper


def test_a_problem_keeps_its_arrays_as_they_were_and_can_be_pickled():
    given = {key: np.array(value, dtype=float) for key, value in PLAN.items()}
    problem = mx.from_linprog(**given)
    for array in given.values():
        array *= 7
    assert mx.audit(pickle.loads(pickle.dumps(problem)), [3, 1]).verdict == "verified"


@pytest.mark.parametrize(
    "state, said",
    [
        (lambda: mx.from_linprog([1, 1], A_ub=[[1, 1]]), "A_ub is given without b_ub"),
        (lambda: mx.from_linprog([1, 1], b_eq=[1]), "b_eq is given without A_eq"),
        (lambda: mx.from_linprog([1, 1], [[1, 1, 1]], [1]), "A_ub has 3 columns"),
        (lambda: mx.from_linprog([1, 1], [[1, 1], [1, 0]], 1), "b_ub has 1 entries"),
        (lambda: mx.from_linprog([1, 1], [[1, 1], [1]], [1, 1]), "different lengths"),
        (lambda: mx.from_linprog([1, 1, 1], bounds=[(0, 0, 0), (1, 1, 1)]), "one pair"),
        (lambda: mx.from_linprog([1, 1], bounds=[(0, 1), (1,)]), "one pair"),
        (lambda: mx.from_linprog([1, np.nan]), "c: entry 1"),
        (lambda: mx.from_linprog([]), "c is empty"),
        (lambda: mx.from_qp(np.ones((2, 3)), [1, 1]), "square"),
        (lambda: mx.from_qp(-np.eye(2), [1, 1]), "not convex"),
        (lambda: mx.from_qp(np.eye(2), [1, 1], A=[1, 1], b=np.inf), "b: entry 0"),
        (lambda: mx.from_lsq_linear(A, B, 0), "a pair"),
    ],
)
def test_bad_arrays_are_named(state, said):
    with pytest.raises(mx.InputError, match=said):
        state()


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix])
def test_a_quadratic_program_has_half_of_its_quadratic_form(form):
    problem = mx.from_qp(**QP | {"P": form(QP["P"]), "G": form([[1, 1], [1, 0]]), "h": [1.5, np.inf]})
    report = mx.audit(problem, [0, 1.5])
    assert report.verdict == "verified" and report.lower == report.upper == -5.25
    assert mx.audit(problem, [0.5, 1]).verdict == "refuted"


@pytest.mark.parametrize("z, verdict", [(2.0, "verified"), (-2.0, "refuted")])
def test_a_solution_of_qpsolvers_brings_its_duals(z, verdict):
    solution = SimpleNamespace(found=True, x=np.array([0, 1.5]), obj=-5.25, y=np.zeros(0), z=[z], z_box=np.zeros(2))
    report = mx.audit(mx.from_qp(**QP), solution)
    assert (report.verdict, report.duals) == ("verified", verdict)


def test_a_triangle_is_not_taken_for_the_whole_matrix_without_a_word():
    report = mx.audit(mx.from_qp([[2, 2], [0, 2]], [-3, -3]), [1, 1])
    assert report.verdict == "verified" and report.value == -3 and "not symmetric" in report.notes[0]


@pytest.mark.parametrize("bounds", [(-np.inf, np.inf), (-0.1, [0.1, 0.2, np.inf, 0]), Bounds(np.zeros(4), np.ones(4))])
def test_a_result_of_lsq_linear_is_verified_with_its_cost(bounds):
    problem, result = mx.from_lsq_linear(A, B, bounds), lsq_linear(A, B, bounds, method="bvls")
    assert mx.audit(problem, result).verdict == "verified"
    result.cost *= 2
    assert [failure.check for failure in mx.audit(problem, result).failures] == ["objective"]


def test_a_result_of_nnls_is_verified_with_its_norm():
    problem, (x, norm) = mx.from_lsq_linear(A, B, (0, None)), nnls(A, B)
    assert (
        mx.audit(problem, (x, norm)).verdict == mx.audit(replace(problem, answer=None), (x, 0.0)).verdict == "verified"
    )
    assert (
        mx.audit(problem, (x, 2 * norm)).verdict == mx.audit(mx.from_lsq_linear(A, B), (x, norm)).verdict == "refuted"
    )


@pytest.mark.parametrize("fault", ["cost", "row", "bound", "lost"])
def test_a_fault_in_the_translation_decides_nothing(fault):
    problem = mx.from_linprog(**PLAN)
    components, blocks = list(problem.components), [kernel for kernel, _ in problem.blocks]
    if fault == "lost":
        components, blocks, problem = components[:2], blocks[:2], replace(problem, labels=None)
    elif fault == "bound":
        blocks[2] = kernels.Box([-1, -1], None)
    else:
        k = ["cost", "row"].index(fault)
        components[k] = mx.Affine(components[k].A.floats * (1 + 1e-9))
    report = mx.audit(replace(problem, kernel=kernels.Separable(*blocks), components=components), [3, 1])
    assert report.verdict == "undecided" and report.undecided[0].check == "translation"


def test_ragged_bounds_and_rows_are_input_errors():
    ragged = [np.zeros((2, 2)), np.zeros((2, 3))]
    for options in ({"bounds": ragged}, {"A_ub": ragged, "b_ub": [1, 1]}, {"A_eq": np.eye(2), "b_eq": ragged}):
        with pytest.raises(mx.InputError, match="different lengths"):
            mx.from_linprog([1, 1], **options)
    with pytest.raises(mx.InputError, match="lb"):
        mx.from_qp(np.eye(2), [1, 1], lb=[0, [1, 2]])
