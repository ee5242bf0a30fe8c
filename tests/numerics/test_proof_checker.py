"""The checker of the paper's proofs accepts no cheat, and their hypotheses about a step are true of real steps."""

from fractions import Fraction

import pytest
from hypothesis import Phase, settings
from hypothesis import given as drawn

from tests.effort import examples
from tests.exact import feasible
from tests.theory import proofs
from tests.theory.cases import hessians_times, planted_steps
from tests.theory.hypotheses import Step, norm, stretched
from tests.theory.symbols import Unproved, function, given, given_zero, prove, scalar, square, vector
from tests.theory.table import table

a, u, v = scalar("a"), vector("u"), vector("v")


def test_youngs_inequality_is_a_square():
    assert not prove(u @ v <= (u @ u + v @ v) / 2, square(u - v) / 2).strict


@pytest.mark.parametrize(
    "cheat",
    [
        lambda: prove(u @ v <= (u @ u + v @ v) / 3, square(u - v) / 3),
        lambda: prove(u @ u <= 0, -1 * square(u)),
        lambda: prove(a * (u @ u) >= 0, square(u) * a),
        lambda: prove(a >= 0, 0, times=0),
        lambda: prove(a >= 0, given(a * a >= 0), times=given(a >= 0)),
        lambda: prove(u @ u > 0, square(u)),
        lambda: prove(a >= 0, a >= 0),
        lambda: prove(function("g")(u) <= function("g")(v)),
        lambda: prove(norm(u + v).value <= norm(u - v).value),
        lambda: stretched(u, -3, a, given(a >= -3), 0),
        lambda: given_zero(Fraction(1)),
    ],
    ids=[
        "constant",
        "negative",
        "unsigned",
        "times-0",
        "times-perhaps-0",
        "strict",
        "circular",
        "argument",
        "sign",
        "one-sided",
        "false",
    ],
)
def test_a_cheat_is_not_a_proof(cheat):
    with pytest.raises(Unproved):
        cheat()


def test_a_float_is_no_coefficient():
    with pytest.raises(TypeError, match="not exact"):
        a * 0.1


@pytest.mark.parametrize("hypothesis", ["majorized", "subgradient", "convex_rows", "stationary"])
def test_the_fejer_step_is_not_proved_without_a_hypothesis(hypothesis, monkeypatch):
    monkeypatch.setattr(Step, hypothesis, lambda *_: given(True))
    with pytest.raises(Unproved):
        proofs.fejer_step()


def assume_all_of(case):
    real, problem = case.step, case.problem
    kernel = problem.kernel
    numbers = real.x.x, real.y.x, real.nu, real.alpha
    step = Step(*numbers, lambda x: problem.at(x).F, real.x.push, kernel.value, kernel.conjugate(real.nu))
    step.stationary(case.u.x), step.convex_rows(case.u.x), step.curved_upward(), step.majorized()
    if feasible(case.u):
        step.subgradient(case.u.F), step.fenchel_young(case.u.F)


@settings(max_examples=examples(30))
@drawn(planted_steps())
def test_the_hypotheses_about_a_step_hold_with_numbers_for_the_symbols(case):
    assume_all_of(case)


@pytest.mark.parametrize("factor", [-1, 2], ids=["f not convex", "L too small"])
def test_they_do_not_hold_of_a_step_outside_the_assumptions(factor):
    check = settings(phases=[Phase.generate])(drawn(planted_steps(hessians_times(factor)))(assume_all_of))
    with pytest.raises(Unproved):
        check()


@pytest.mark.parametrize(
    ("proof", "standing"),
    [
        (None, "searched"),
        ({"only": None}, "proved"),
        ({"only": "(2)"}, "proved in part"),
        ({"passed": False}, "FAILED"),
    ],
)
def test_the_table_calls_a_statement_proved_only_if_its_proof_passed(proof, standing):
    search = {"name": "Lemma", "kind": "search", "cases": 3, "closest": 0.5, "passed": True}
    entries = [search] + ([search | {"kind": "proof"} | proof] if proof else [])
    assert [cell.strip() for cell in table({"Lemma": entries})[1].split("  ") if cell][:2] == ["Lemma", standing]
