"""All of CVXPY's continuous convex modelling can be audited, and the rest is refused by name."""

import importlib
import inspect
import math
import pkgutil
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.atoms.atom import Atom
from cvxpy.constraints.constraint import Constraint
from scipy import sparse

import multiprox as mx
from multiprox._model.forms import MOST_TERMS
from multiprox._readers.cvxpy import atoms, constraints, linear
from multiprox._readers.cvxpy.claims import answer_in
from multiprox._readers.cvxpy.guard import disagreement
from multiprox._readers.cvxpy.model import claim_of, point_of, translate
from tests import cvxpy_models as models

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning", "ignore::RuntimeWarning")


def leaves(cls):
    """CVXPY's classes that can have instances."""
    for module in pkgutil.walk_packages(cp.atoms.__path__, "cvxpy.atoms."):
        importlib.import_module(module.name)
    found = {sub for direct in cls.__subclasses__() for sub in (direct, *leaves(direct))}
    return {sub for sub in found if sub.__module__.startswith("cvxpy.") and not inspect.isabstract(sub)}


def test_each_of_cvxpys_atoms_and_constraints_is_read_or_refused_with_a_reason():
    bases = {"Wrap", "BinaryOperator", "UnaryOperator", "LogicExpression", "_NaryLogicExpression"}
    names = {cls.__name__.removesuffix("Approx") for cls in leaves(Atom)} - bases
    assert len(names) > 70 and not names - {*linear.LINEAR, *atoms.ATOMS, *atoms.REFUSED}
    plain = {"Inequality", "Equality", "Zero", "NonNeg", "NonPos", "PSD", "RelEntrConeQuad"}
    names = {cls.__name__.removesuffix("Approx") for cls in leaves(Constraint)}
    assert len(names) > 10 and not names - {*plain, *constraints.CONES, *constraints.REFUSED}


def test_the_models_of_these_tests_use_every_convex_atom():
    def kinds(e):
        return {linear.kind_of(e)}.union(*map(kinds, e.args))

    assert {*atoms.ATOMS} - set().union(*(kinds(make()) for make in models.atoms()[1].values())) <= {
        *("power", "geo_mean", "Power", "GeoMean")  # each has one name in a release
    }


@pytest.mark.parametrize("name", models.atoms()[1])
def test_an_atom_has_cvxpys_value_and_clarabels_optimum(name):
    problem = models.for_atom(name)
    problem.solve(solver="CLARABEL")
    report = mx.audit(problem)
    assert report.verdict == "verified" and not report.assumptions
    assert report.value == pytest.approx(problem.value, rel=1e-9)


@pytest.mark.parametrize("name", models.cones())
def test_a_cones_duals_are_verified_and_their_opposites_refuted(name):
    problem = models.cones()[name]
    problem.solve(solver="CLARABEL")
    report = mx.audit(problem)
    assert (report.verdict, report.duals, report.assumptions) == ("verified", "verified", [])
    for leaf in (leaf for c in problem.constraints for leaf in c.dual_variables):
        leaf.save_value(-leaf.value)
    assert mx.audit(problem).duals == "refuted"


@pytest.mark.parametrize("name", models.geometric())
def test_a_geometric_program_is_enclosed_in_its_own_units(name):
    problem = models.geometric()[name]
    problem.solve(solver="CLARABEL", gp=True)
    report = mx.audit(problem)
    assert report.verdict == "verified" and not report.assumptions and report.duals != "refuted"
    assert [report.lower, report.value, report.upper] == pytest.approx([problem.value] * 3, rel=1e-6)


def test_the_largest_box_is_enclosed_and_a_smaller_one_refuted():
    sides = cp.Variable(3, pos=True)
    problem = cp.Problem(cp.Maximize(cp.prod(sides)), [cp.sum(sides) <= 21])
    sides.value = [7, 7, 7]
    report = mx.audit(problem)
    assert report.verdict == "verified" and report.lower <= 343 <= report.upper and report.relative_error < 1e-6
    for wrong in ([7, 7, 6.999], [7, 7, 7.001], [0, 7, 7]):
        sides.save_value(np.array(wrong))
        assert mx.audit(problem).verdict == "refuted"


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("sense", [cp.Maximize, cp.Minimize])
def test_an_absolute_tolerance_is_in_the_units_of_a_geometric_objective(sense, unit):
    x = cp.Variable(2, pos=True)
    problem = cp.Problem(sense(cp.prod(x)), [x <= 4 * unit, x >= unit])
    x.value, error = np.array([2, 2]) * unit, (12 if sense is cp.Maximize else 3) * unit**2
    assert mx.audit(problem, atol=1.01 * error).verdict == "verified"
    assert mx.audit(problem, atol=0.99 * error).verdict != "verified"


def test_geometric_programs_without_an_optimum():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    for goal, stated, optimum in (
        (cp.Minimize(x * y), [x <= 2], 0),
        (cp.Maximize(x * y), [x <= 2], math.inf),
        (cp.Minimize(x * y), [x + y <= 1, x * y >= 3], math.inf),
        (cp.Maximize(x * y), [x + y <= 1, x * y >= 3], -math.inf),
    ):
        problem = cp.Problem(goal, stated)
        problem.solve(solver="CLARABEL", gp=True)
        report = mx.audit(problem)
        assert (report.verdict, report.lower, report.upper) == ("verified", optimum, optimum)


def test_a_geometric_program_that_was_never_solved_gets_its_optimum():
    x = cp.Variable(2, pos=True)
    report = mx.audit(cp.Problem(cp.Maximize(cp.prod(x)), [cp.sum(x) <= 6]))
    assert report.verdict == "verified" and report.lower <= 9 <= report.upper < report.lower + 1e-5


def test_empty_slices_ask_for_nothing():
    x = cp.Variable(2, value=[1.0, 1.0])
    cost = cp.sum(x) + cp.sum(x[:0]) + cp.norm(x[:0]) + cp.sum_squares(x[:0]) + cp.norm1(x[:0])
    assert mx.audit(cp.Problem(cp.Minimize(cost), [x >= 1, x[:0] <= 0, x[:0] == 3])).verdict == "verified"


def test_a_constant_in_a_monomial_equality_is_an_assumption():
    x = cp.Variable(2, pos=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.prod(x) == 9])
    problem.solve(solver="CLARABEL", gp=True)
    report = mx.audit(problem)
    assert report.verdict == "verified" and "logarithms of the constants" in report.assumptions[0]


def test_an_exponent_that_cvxpy_approximates_is_named():
    x = cp.Variable(2, value=[1.0, 1.0])
    assert "exponent 355/113" in translate(cp.Problem(cp.Minimize(cp.pnorm(x, math.pi)))).problem.assumed[0]
    assert "weights 113/468" in translate(cp.Problem(cp.Maximize(cp.geo_mean(x, [1, math.pi])))).problem.assumed[0]
    power = translate(cp.Problem(cp.Minimize(x[0] ** math.pi))).problem
    assert not power.assumed and "3.141592653589793 as typed; CVXPY's solvers get 355/113" in power.notes[0]


def test_a_value_is_made_symmetric_only_by_rounding():
    P = cp.Variable((2, 2), name="P", PSD=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(P - np.array([[2, 1], [1, 2]])) + 1))
    P.save_value(np.array([[2, 1], [1 + 1e-12, 2]]))
    report = mx.audit(problem)
    assert report.verdict == "verified" and "P was made symmetric" in str(report)
    P.save_value(np.array([[2.0, 0], [2, 2]]))
    with pytest.raises(mx.InputError, match="P is 1 from any that its attributes allow"):
        mx.audit(problem)


def test_a_constraint_is_named_by_its_position_variables_and_entry(monkeypatch):
    X, y = cp.Variable((40, 40), name="X", value=np.eye(40)), cp.Variable(name="y", value=0.0)
    limits = np.ones((40, 40))
    limits[7, 3] = -1
    problem = cp.Problem(cp.Minimize(y), [y >= 0, X + y <= limits])
    monkeypatch.setattr(cp.Constant, "name", lambda _: pytest.fail("a constant was printed"))
    assert "(constraints[1][7,3] on X, y) by 1" in mx.audit(problem).failures[0].message


def test_duals_of_entries_that_share_a_row_add_up_unless_that_hides_a_sign():
    x = cp.Variable(value=1.0)
    problem = cp.Problem(cp.Minimize(3 * x), [x >= 1, x - 1 >= 0])
    for duals, expected in (([1, 2], {1: 3}), ([-1, 4], {})):
        for constraint, dual in zip(problem.constraints, duals):
            constraint.save_dual_value(np.array(dual, dtype=float))
        assert claim_of(problem, translate(problem), answer_in(problem)).duals == expected


def test_atoms_of_constants_are_exact_where_they_are_rational():
    x, p = cp.Variable(), cp.Parameter(2, value=[0.3, -0.4])
    a, b, q = Fraction(0.3), Fraction(-0.4), cp.Parameter(2, value=[3.0, 4.0])
    for e, expected in (
        (cp.sum_squares(p) / 3, (a * a + b * b) / 3),
        (cp.norm1(p) + cp.min(p) + cp.sum(p**3), a + a**3 + b**3),
        (cp.norm(q) + cp.sqrt(q[1]) + cp.inv_pos(q[0]), 7 + Fraction(1, 3)),
        (cp.quad_form(p, np.eye(2)) + cp.huber(p, 0.35)[1], a * a + b * b + Fraction(0.35) * (-2 * b - Fraction(0.35))),
    ):
        problem = translate(cp.Problem(cp.Minimize(x + e))).problem
        assert problem.components[0].c.fraction(0) == expected and not problem.assumed and not problem.definitions


def test_uses_of_one_atom_are_one_block_and_unused_entries_leave_only_their_domain():
    x = cp.Variable((50, 3))
    problem = translate(cp.Problem(cp.Minimize(sum(map(cp.norm, x)) - cp.log(x[0])[0]), [x[0, 1] >= 0])).problem
    assert [(d.atom, d.count) for d in problem.definitions] == [("norm", 50), ("relative_entropy", 1)]
    assert problem.m == 3
    with pytest.raises(mx.InputError, match="for an audit"):
        mx.solve(problem)


def test_an_asserted_sign_does_not_stand_in_for_a_domain_but_that_of_a_range_does():
    x = cp.Variable(2)
    assert translate(cp.Problem(cp.Minimize(nonneg_wrap(x[0]) ** 3))).problem.m == 2
    assert translate(cp.Problem(cp.Minimize(cp.ptp(x) ** 3))).problem.m == 1


def test_quotients_are_exact_until_their_common_denominator_is_too_long():
    rng = np.random.default_rng(0)
    for rows, assumptions in ((20, 0), (2000, 1)):
        x, d = cp.Variable(5), 1 + rng.random(rows)
        problem = cp.Problem(cp.Minimize(cp.sum_squares((rng.normal(size=(rows, 5)) @ x - 1) / d) / 3))
        problem.solve(solver="CLARABEL")
        report = mx.audit(problem)
        assert report.verdict == "verified" and sum("reciprocal" in text for text in report.assumptions) == assumptions


def test_a_long_geometric_mean_is_enclosed():
    x, prices = cp.Variable(32), np.arange(1, 33)
    problem = cp.Problem(cp.Maximize(cp.geo_mean(x)), [prices @ x <= 32])
    x.value = 1 / prices
    report = mx.audit(problem)
    assert report.verdict == "verified" and report.lower == pytest.approx(math.factorial(32) ** (-1 / 32))


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_a_geometric_program_is_enclosed_in_any_units(unit):
    x = cp.Variable(pos=True, value=2.0)
    report = mx.audit(cp.Problem(cp.Minimize(unit * x + 4 * unit / x), [x >= 0.1]))
    assert report.verdict == "verified" and report.lower <= 4 * unit <= report.upper


def test_a_computed_threshold_of_huber_is_an_assumption():
    x, M = cp.Variable(), cp.Parameter(nonneg=True, value=1.0)
    assert not translate(cp.Problem(cp.Minimize(cp.huber(x, M)))).problem.assumed
    assert "threshold" in translate(cp.Problem(cp.Minimize(cp.huber(x, M / 3)))).problem.assumed[0]


def test_large_sparse_data_and_deep_expressions_are_read():
    n = math.isqrt(MOST_TERMS) + 1
    x, A = cp.Variable(n), cp.Constant(sparse.eye_array(n, k=1, format="csc"))
    deep = x[0]
    for _ in range(60):
        deep = -(deep + 1) / 2
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, sparse.eye_array(n), True) + deep), [A.T @ x / 3 <= 1])
    translated = translate(problem)
    assert disagreement(problem, translated, point_of(translated, [np.ones(n)])[0]) is None


class exp(cp.exp):
    """A user's own atom, with the name of one of CVXPY's."""


x, M = cp.Variable(3, name="x"), cp.Variable((2, 2), name="M", symmetric=True)
positive = cp.Variable((2, 2), pos=True)


@pytest.mark.parametrize(
    "objective, stated, words",
    [
        (-cp.von_neumann_entr(M), [], "the objective: .* von_neumann_entr: the certificate has no atom"),
        (x[0], [cp.ceil(x[0]) <= 1], r"constraints\[0\]: .* ceil: it is only quasiconvex"),
        (cp.pf_eigenvalue(positive), [], "pf_eigenvalue in a geometric program: CVXPY states it with variables"),
        (x[0], [cp.FiniteSet(x, [1, 2])], "FiniteSet: it is not convex"),
        (exp(x[0]), [], r"exp \(your own\)"),
        (cp.Variable(name="count", integer=True), [], "count is integer"),
        (cp.Variable(name="on", boolean=True), [], "on is boolean"),
        (cp.Parameter(name="price") * x[0], [], "price has no value"),
        (-cp.sum_squares(x), [], "DCP"),
        (x[0] * x[1], [], "DCP"),
        (x[0] / 0, [], "divides by 0"),
        (x[0] + np.inf, [], "infinite constant"),
        (x[0], [x <= -np.inf], "no number satisfies"),
        (x[0], [x <= np.nan], "NaN"),
        (1e-200 * (1e-200 * x[0]), [], "a float can hold"),
    ],
)
def test_what_cannot_be_audited_is_named(objective, stated, words):
    problem = cp.Problem(cp.Minimize(objective), stated)
    for variable in problem.variables():
        variable.save_value(np.ones(variable.shape))
    with pytest.raises(mx.InputError, match=words):
        mx.audit(problem)
