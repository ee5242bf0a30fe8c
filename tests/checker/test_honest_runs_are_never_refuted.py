"""The real solver on the adversarial instances: no run is refuted, and no enclosure excludes the planted optimum."""

from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import multiprox as mx
from multiprox.strategies import instances
from tests.effort import examples
from tests.handmade import check
from tests.reference import certificate
from tests.runs import METHODS, hidden, judged, solved

UNITS = st.sampled_from([Fraction(10**12), Fraction(1, 10**12)])


def drawn(method, forbid=()):
    return instances(forbid=[*forbid, "steep"] if method == "multiprox" else forbid)


def assert_sound(report, instance):
    assert report.verdict != "refuted", report
    assert report.lower is None or report.lower <= instance.optimum, report
    assert report.upper is None or report.upper >= instance.optimum, report
    assert not report.assumptions, report


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=examples(8))
@given(data=st.data())
def test_an_honest_run_is_never_refuted_and_encloses_the_planted_optimum(tmp_path, tally, method, data):
    instance = data.draw(drawn(method))
    solved(tmp_path, instance.problem, method, max_iter=40)
    assert_sound(judged(tmp_path, tally), instance)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=examples(4))
@given(data=st.data())
def test_an_honest_run_on_callables_is_never_refuted(tmp_path, tally, method, data):
    instance = data.draw(drawn(method))
    assume(instance.problem.curved)
    lipschitz = instance.lipschitz if method == "multiprox" else None
    solved(tmp_path, hidden(instance.problem), method, max_iter=40, lipschitz=lipschitz)
    report = judged(tmp_path, tally)
    assert report.verdict != "refuted", report
    assert not any("contradict" in entry.message for entry in report.undecided), report
    assert len(report.assumptions) == len(instance.problem.curved)


def test_the_rounding_inside_a_callable_is_not_blamed_on_its_lipschitz_constant(tmp_path, tally):
    """Its values are near 1, and its terms near 10¹²."""
    Q, s = [[1, 0, 1], [0, 1, 0], [1, 0, 1]], 2.0**20
    rows = [mx.Quadratic(Q, [k - s, -s, k - s], s * s - k * s) for k in (1.5, -1.5)]
    problem = mx.Problem(
        mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.NonPositive(1)), rows, start=[s + 1, s, 0]
    )
    end = solved(tmp_path, hidden(problem), "multiprox", lipschitz=[2, 2])[-1]["end"]
    assert end["status"] == "stalled" and judged(tmp_path, tally).verdict != "refuted"


@pytest.mark.parametrize("part", ["objective", "constraints", "x"])
@settings(max_examples=examples(4))
@given(data=st.data(), method=st.sampled_from(METHODS), unit=UNITS)
def test_a_problem_rescaled_by_1e12_is_verified_like_the_original(tmp_path, tally, part, data, method, unit):
    """A Slater margin of 1e-10 is left out: rounding the rescaled start can make it infeasible."""
    instance = data.draw(drawn(method, ["rescaled", "thin"]))
    assume(part != "constraints" or instance.constraints)
    factor = {data.draw(st.sampled_from(instance.constraints)): unit} if part == "constraints" else unit
    for version in (instance, instance.rescaled(**{part: factor})):
        solved(tmp_path, version.problem, method, max_iter=15)
        report = judged(tmp_path, tally)
        assert_sound(report, version)
        assert report.verdict == "verified", report


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_objective_is_minimized_at_once_where_the_constraints_leave_no_room(tmp_path, tally, method):
    """Two opposite rows pin the points to a line, which the start misses by rounding."""
    rows = [mx.Affine([0, 0], 1), mx.Affine([-7, 3], 5), mx.Quadratic([[8, 0], [0, 8]], [-28, 6], 14)]
    rows += [mx.Affine([2.125, -3], -2.6875), mx.Affine([1.125, -1], -1.1875), mx.Affine([4, -2], -3)]
    rows += [mx.Quadratic([[0.125, 0.1875], [0.1875, 0.5625]], [3.59375, -2.8125], -3.3671875), mx.Affine([-12, 6], 9)]
    kernel = mx.kernels.Separable(mx.kernels.WeightedSum([1]), mx.kernels.Box([None] * 7, [0] * 7))
    solved(tmp_path, mx.Problem(kernel, rows, start=[1.4999999999999678, 1.4999999999999354]), method)
    report = judged(tmp_path, tally)
    assert (report.verdict, report.status, report.value) == ("verified", "converged", 1)


@pytest.mark.parametrize("error", [k * 2.0**-40 / 7 for k in range(1, 12)])
def test_a_piece_that_rounding_lifts_above_an_exact_one_refutes_nothing(tmp_path, error):
    """max(0, x² − 1), where the second piece is above its model by less than its tolerance."""
    pieces = [{"type": "affine", "A": {"shape": [1, 1], "values": [0]}, "c": [0]}]
    pieces.append({"type": "formula", "tree": ["sum", -1, [[1, ["pow", 0, 2]]]]})
    problem = {"variables": 1, "components": pieces, "kernel": [{"type": "max", "dim": 2}]}
    steps = [([y], [1.0, 0.0], [0.0, 2 - 1e-10]) for y in (1 + error, 0.5)]
    assert check(tmp_path, certificate(problem, [2.0], steps)).verdict == "verified"


@settings(max_examples=examples(2))
@given(instance=drawn("multiprox"), caution=st.sampled_from([3, 30]))
def test_a_long_run_into_the_rounding_errors_is_never_refuted(tmp_path, tally, instance, caution):
    """Large Lipschitz constants make the steps short, and with tol=0 only rounding ends the run."""
    lipschitz = [caution * float(constant) for constant in instance.lipschitz]
    solved(tmp_path, instance.problem, "multiprox", max_iter=200, tol=0, lipschitz=lipschitz)
    assert_sound(judged(tmp_path, tally), instance)
