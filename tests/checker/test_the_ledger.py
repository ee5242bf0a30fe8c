"""A comparison passes within the strict allowance, fails past the loose one, and is undecided in between."""

import math

import numpy as np
import pytest
from flint import fmpq

from certificates.core.numbers.arithmetic import ONE, ZERO, Undecidable, between, exact
from certificates.core.numbers.vector import Vector
from certificates.judging.ledger import Ledger
from certificates.judging.verdict import Failure, Outcome, Report

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # scales may be 0/0
PAIR, HAIR = np.array([2.0, 12.0]), fmpq(1, 2**2000)  # with a tolerance of 1/4, the allowances are 1/2 and 3


def real(ends):
    return between(*map(fmpq, ends)) if isinstance(ends, tuple) else fmpq(ends)


@pytest.fixture
def ledger():
    return Ledger(0.25, ["a", "b"])


@pytest.mark.parametrize(
    ("excess", "scale", "outcome"),
    [
        (fmpq(1, 2), PAIR, "passed"),
        (fmpq(1, 2) + HAIR, PAIR, "rounding"),
        (3, PAIR, "rounding"),
        (3 + HAIR, PAIR, "failed"),
        ((fmpq(1, 2), 9), PAIR, "too wide"),
        ((1, 9), PAIR, "rounding"),
        ((4, 9), PAIR, "failed"),
        (2, 8.0, "passed"),
        (2 + HAIR, 8.0, "failed"),
        (0, None, "passed"),
        (HAIR, None, "failed"),
        ((0, HAIR), None, "too wide"),
        (exact(0.9e-290), 0.0, "rounding"),
        (exact(1.1e-290), 0.0, "failed"),
        (0, math.inf, "passed"),
        (HAIR, math.inf, "overflow"),
        (HAIR, math.nan, "overflow"),
        (9, np.array([2.0, math.inf]), "overflow"),
    ],
    ids=range(18),
)
def test_an_excess_is_judged_by_its_allowances(ledger, excess, scale, outcome):
    assert ledger.compare("a", real(excess) + 5, fmpq(5), scale, "too much") is (outcome == "passed")
    assert ledger.verdict() == {"passed": "verified", "failed": "refuted"}.get(outcome, "undecided")
    assert ledger.status == {"a": outcome if outcome in ("passed", "failed") else "undecided"}
    assert all("too much" in entry.message and outcome in entry.message for entry in ledger.undecided)
    assert ledger.needs_precision is (outcome == "too wide")


@pytest.mark.parametrize(
    ("excesses", "scales", "failed", "undecided"),
    [
        ([], None, [], []),
        ([0, -1], None, [], []),
        ([-1, 1, (-1, 1), HAIR], None, ["1", "3"], ["2"]),
        ([0, 1], None, ["1"], []),
        ([0, (0, 1)], None, [], ["1"]),
        ([fmpq(1, 2), fmpq(1, 2) + HAIR, 0], [PAIR] * 3, [], ["1"]),
        ([4, 1, 9, 4], [PAIR, PAIR, PAIR, 8 * PAIR], ["2", "0"], ["1"]),
        ([4, 5, 6], [PAIR, [4.0, 4.0], [12.0, 12.0]], ["0", "1", "2"], []),
        ([fmpq(1, 4), 1], [PAIR, PAIR * math.inf], [], ["1"]),
    ],
)
def test_every_row_is_judged_by_its_own_scale_and_the_worst_comes_first(ledger, excesses, scales, failed, undecided):
    left, right = Vector.of(real(excess) - 5 for excess in excesses), Vector.of(fmpq(-5) for _ in excesses)
    assert ledger.compare_rows("a", left, right, scales and np.array(scales).T, str) is not bool(failed or undecided)
    assert [entry.message for entry in ledger.failures] == failed
    assert [entry.message[0] for entry in ledger.undecided] == undecided


@pytest.mark.parametrize(("count", "verdict"), [(100, "verified"), (101, "undecided")])
def test_rows_that_are_too_many_to_compare_are_not_passed(ledger, count, verdict):
    left = Vector.of([ONE] * count + [fmpq(1, 2), ZERO, ZERO])
    scales = np.array([4.0] * (count + 2) + [0.0])
    assert ledger.compare_rows("a", left, left * ZERO, scales, str) is (verdict == "verified")
    assert ledger.verdict() == verdict


def test_a_failure_among_too_many_rows_needs_no_doubt(ledger):
    left = Vector.of([ONE] * 101 + [2 * ONE])
    assert not ledger.compare_rows("a", left, left * ZERO, np.full(102, 4.0), str)
    assert (len(ledger.failures), ledger.undecided) == (1, [])


def test_the_margin_is_the_least_slack_over_the_strict_scale_at_its_first_step(ledger):
    for ledger.step, slacks in enumerate([[9, 7], [5, 3], [3, 4]], start=1):
        right = Vector.of(map(fmpq, slacks))
        ledger.compare_rows("a", right * ZERO, right, np.array([[0.5, 0.5], [9.0, 9.0]]), str)
    ledger.margin("a", math.nan)
    assert ledger.outcomes()["a"] == Outcome("passed", 6.0, 2) and ledger.latest["a", "margin"] == 6
    ledger.compare_rows("b", Vector.of([-ONE, ZERO, -ONE]), Vector.of([ZERO] * 3), np.array([4.0, 2.0, 0.5]), str)
    assert str(ledger.outcomes()["b"].margin) == "0.0"


def test_the_margin_of_rows_that_all_pass_is_that_of_the_closest(ledger):
    left = Vector.of(map(fmpq, [0, 0, 1, -1]))
    assert ledger.compare_rows("a", left, left * ZERO, np.array([0.0, 2.0, 8.0, 1.0]), str)
    assert ledger.outcomes()["a"].margin == -1 / 8


def test_a_failure_outranks_a_doubt_and_a_doubt_a_pass(ledger):
    statuses = []
    for record in (ledger.doubt, ledger.fail, ledger.doubt):
        record("a", lambda: "why", ONE, ZERO)
        ledger.require("a", True, "")
        statuses.append((ledger.status["a"], ledger.latest["a", "status"]))
    assert statuses == [("undecided",) * 2, ("failed",) * 2, ("failed",) * 2]
    assert (ledger.verdict(), ledger.failures, ledger.steps_verified) == ("refuted", [Failure(0, "a", "why", 1, 0)], 0)


def test_a_requirement_that_holds_is_a_pass(ledger):
    ledger.require("a", True, "")
    assert ledger.outcomes()["a"] == Outcome("passed")


def test_the_first_hundred_failures_and_the_first_note_are_kept(ledger):
    for k in range(101):
        ledger.require("a", False, str(k))
        ledger.note_once("a", str(k))
    assert (ledger.failures[-1].message, ledger.notes) == ("99", ["0"])


def test_a_check_that_never_ran_is_not_a_pass(ledger):
    ledger.skip("a", "why")
    assert [(o.status, o.note) for o in ledger.outcomes().values()] == [
        ("not applicable", "why"),
        ("not applicable", "no step was checked"),
    ]


def test_arithmetic_that_gives_up_leaves_a_doubt_and_asks_for_precision(ledger):
    with ledger.attempt("a"):
        raise Undecidable("why")
    assert (ledger.verdict(), ledger.undecided, ledger.needs_precision) == ("undecided", [Failure(0, "a", "why")], True)


def test_a_failed_check_shows_no_margin_that_would_pass(ledger):
    for check in "ab":
        ledger.compare(check, ZERO, ONE, 1.0, "")
    ledger.fail("a", "an exact comparison")
    lines = str(Report("refuted", checks=ledger.outcomes(), tol=0.25)).splitlines()
    assert [line.split() for line in lines[1:3]] == [["a", "failed"], ["b", "passed", "1.0e+00", "at", "step", "0"]]
