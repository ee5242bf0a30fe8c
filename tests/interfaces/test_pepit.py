"""Worst cases from PEPit, against their closed forms."""

from fractions import Fraction

import pytest

import certificates
import multiprox as mx
from multiprox._readers.pepit import leaves

PEPit = pytest.importorskip("PEPit", reason="the extra pepit is not installed")
from PEPit.functions import SmoothConvexFunction  # noqa: E402


def descent(steps=2, L=1, solver="CLARABEL", radius=1, **options):
    """The worst case is L/(4·steps + 2) (Drori and Teboulle)."""
    pep = PEPit.PEP()
    f = pep.declare_function(SmoothConvexFunction, L=L)
    best, x = f.stationary_point(), pep.set_initial_point()
    if radius:
        pep.set_initial_condition((x - best) ** 2 <= radius)
    for _ in range(steps):
        x = x - f.gradient(x) / L
    pep.set_performance_metric(f(x) - f(best))
    if solver:
        pep.solve(solver=solver, verbose=0, **options)
    return pep


def test_a_worst_case_is_proved_by_a_certificate_that_checks_alone(tmp_path):
    pep, _ = descent(), descent(5)  # PEPit counts its points globally
    mx.audit(pep, certificate=tmp_path / "proof.jsonl")
    report = certificates.check(tmp_path / "proof.jsonl")
    assert report.verdict == "verified" and not report.assumptions
    assert report.lower <= Fraction(1, 10) <= report.upper <= 0.1 + 1e-7


def test_a_rough_solve_is_refuted_and_the_bound_is_still_tight():
    report = mx.audit(descent(solver="SCS", eps=1e-2))
    assert report.verdict == "refuted" and Fraction(1, 10) <= report.upper <= 0.1 + 1e-7


def test_an_audit_with_a_time_limit_takes_the_problem_too():
    assert mx.audit(descent(), max_time=60).verdict == "verified"


def test_an_invariance_that_rounding_broke_is_listed_as_assumed():
    pep = PEPit.PEP()
    f = pep.declare_function(SmoothConvexFunction, L=1)
    best, x, y = f.stationary_point(), pep.set_initial_point(), pep.set_initial_point()
    pep.set_initial_condition((x - best) ** 2 <= 1)
    pep.set_initial_condition((y - best) ** 2 <= 1)
    pep.set_performance_metric(f(0.1 * x + 0.9 * y) - f(best))
    pep.solve(solver="CLARABEL", verbose=0)
    report = mx.audit(pep)
    assert report.upper == pytest.approx(0.5, rel=1e-6) and "may be set to 0" in report.assumptions[0]


def test_a_cancellation_that_rounding_broke_is_restored_by_fractions():
    """In floats 0.1 + 0.2 exceeds 0.3, and t could grow without limit."""
    pep = PEPit.PEP()
    x, y, t = pep.set_initial_point(), pep.set_initial_point(), PEPit.Expression()
    pep.add_constraint(t <= 0.1 * x**2 + 0.2 * x**2 - 0.3 * y**2 + 1)
    pep.add_constraint(x**2 <= y**2)
    pep.set_performance_metric(t)
    pep.solve(solver="CLARABEL", verbose=0)
    report = mx.audit(pep)
    assert 1 <= report.upper <= 1 + 1e-6 and "simple fraction" in report.assumptions[0]


def test_a_small_coefficient_beside_a_large_one_is_not_read_as_0():
    """The worst case is 2. Without the small term it would be 1."""
    pep = PEPit.PEP()
    x, y, z = (pep.set_initial_point() for _ in range(3))
    t, s = PEPit.Expression(), PEPit.Expression()
    pep.add_constraint(t <= 0.1 * x**2 + 0.2 * x**2 - 0.3 * y**2 + 1 + 1e-7 * z**2 + 1e8 * s)
    for constraint in (x**2 <= y**2, z**2 <= 1e7, s <= 0):
        pep.add_constraint(constraint)
    pep.set_performance_metric(t)
    pep.solve(solver="CLARABEL", verbose=0)
    upper = mx.audit(pep).upper
    assert upper is None or upper >= 2 - 1e-9


def test_a_large_expression_does_not_make_the_others_look_like_rounding():
    pep = PEPit.PEP()
    x, y = pep.set_initial_point(), pep.set_initial_point()
    pep.add_constraint(1e14 * (x - y) ** 2 <= 1e14)
    pep.add_constraint(x**2 <= 1)
    pep.set_performance_metric(y**2)
    pep.solve(solver="CLARABEL", verbose=0)
    report = mx.audit(pep)
    assert not report.assumptions and 4 <= report.upper <= 4 + 1e-5


def test_a_matrix_of_expressions_is_symmetric_and_semidefinite():
    """[‖x‖² t; s 1] makes s = t, and t at most ‖x‖."""
    pep = PEPit.PEP()
    x, s, t = pep.set_initial_point(), PEPit.Expression(), PEPit.Expression()
    pep.set_initial_condition(x**2 <= 4)
    pep.add_psd_matrix([[x**2, t], [s, 1]])
    pep.set_performance_metric(t)
    pep.solve(solver="CLARABEL", verbose=0)
    report = mx.audit(pep)
    assert report.lower <= 2 <= report.upper <= 2 + 1e-6


def test_a_problem_with_no_worst_case_has_no_upper_bound():
    assert mx.audit(descent(radius=None)).upper == float("inf")


def test_a_wrong_translation_proves_nothing(monkeypatch):
    row = leaves.Leaves.row
    monkeypatch.setattr(
        leaves.Leaves, "row", lambda *given: {j: v * (0.5 if j < 0 else 1) for j, v in row(*given).items()}
    )
    report = mx.audit(descent())
    assert report.verdict == "undecided" and report.upper is None and "PEPit gives" in report.undecided[0].message


def test_a_problem_must_be_solved_first():
    with pytest.raises(mx.InputError, match="not solved"):
        mx.audit(descent(solver=None))
