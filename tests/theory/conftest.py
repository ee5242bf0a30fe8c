"""The ways to test a statement, which all report to the closing table.

`proves` checks a proof. `holds` and `fails` draw cases in search of a counterexample to a claim, and `nears` optimizes
the case. A claim is a generator. For each case it yields what must be true, as bools and `AtMost`s, and the names of
the branches that the case reaches.
"""

from collections import Counter
from contextlib import suppress
from fractions import Fraction
from itertools import count, islice
from random import Random

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings, target

from certificates.core.numbers.arithmetic import lo
from multiprox.strategies._climbing import trials
from tests.effort import examples
from tests.exact import AtMost, number
from tests.theory.symbols import Unproved
from tests.theory.table import KEY

LEAST_VISITS = 3
EXTRA_ROUNDS = 30  # of up to 25 cases each, while some branch has too few visits
VARIANT_ROUNDS = 40
SEARCH = [Phase.generate, Phase.target]
MOST_TRIALS = 2000
NEAR = 0.95  # of the tightest known, where a seeded optimization stops


class Counterexample(AssertionError):
    """The claim is proved false on this case."""


class _Enough(BaseException):
    """Ends a search. Hypothesis would take an `Exception` for a failure, and replay its case."""


def _entry(request, name, kind, **more):
    entry = {"name": name, "kind": kind, "cases": 0, "closest": None} | more
    request.node.user_properties.append((KEY, entry))
    return entry


def _decide(entry, claim, case):
    """The case's inequalities, and its branches."""
    with np.errstate(all="ignore"):  # as in the checker, whose scales may be 0/0
        items = list(claim(case))
    facts = [item for item in items if not isinstance(item, str)]
    entry["cases"] += bool(facts)
    for position, fact in enumerate(facts, start=1):
        if fact.is_false if isinstance(fact, AtMost) else not fact:
            raise Counterexample(f"{entry['name']}, fact {position}: {fact}")
    bounds = [fact for fact in facts if isinstance(fact, AtMost)]
    assert entry["kind"] == "false variant" or all(bound.is_true for bound in bounds), f"undecided: {bounds}"
    if ratios := [bound.closeness for bound in bounds if bound.closeness is not None]:
        entry["closest"] = max(entry["closest"] or 0.0, *ratios)
    return bounds, {item for item in items if isinstance(item, str)}


def _search(key, entry, cases, claim, count, phases, visits, enough=lambda: False):
    @settings(max_examples=count, phases=phases, report_multiple_bugs=False)
    @given(cases)
    def attempt(case):
        bounds, branches = _decide(entry, claim, case)
        visits.update(branches)
        if ratios := [bound.closeness for bound in bounds if bound.closeness is not None]:
            target(max(ratios))
        if enough():
            raise _Enough

    # Hypothesis would give every test the same seed, since they share the function above.
    with suppress(_Enough):
        (seed(key)(attempt) if settings().derandomize else attempt)()


@pytest.fixture
def proves(request):
    def check(name, proof, only=None):
        """`only` names the part of the statement that is proved, if that is not all of it."""
        _entry(request, name, "proof", only=only)
        constants = []
        proof(lambda constant: constants.append(constant) or constant)
        for wrong in range(len(constants)):
            for factor in (Fraction(999, 1000), Fraction(1001, 1000)):
                with pytest.raises(Unproved):
                    proof(_with_one_changed(wrong, factor))

    return check


def _with_one_changed(wrong, factor):
    places = count()
    return lambda constant: constant * (factor if next(places) == wrong else 1)


@pytest.fixture
def holds(request):
    def search(name, cases, claim, count=60, reaching=()):
        entry = _entry(request, name, "search")
        # Shrinking can take minutes, so it is left to the deep profile.
        shrink = [] if settings().derandomize else [Phase.shrink]
        key, visits = request.node.name, Counter()

        def reached():
            return all(visits[branch] >= LEAST_VISITS for branch in reaching)

        _search(key, entry, cases, claim, examples(count), SEARCH + shrink, visits)
        for extra in range(EXTRA_ROUNDS):
            if not reached():
                _search(f"{key}{extra}", entry, cases, claim, 25, [Phase.generate, *shrink], visits, reached)
        assert entry["cases"], "no case met the hypotheses"
        for branch in reaching:
            assert visits[branch] >= LEAST_VISITS, f"too few cases reached {branch!r}: {dict(visits)}"

    return search


@pytest.fixture
def fails(request):
    def search(name, variant, cases, claim):
        entry = _entry(request, name, "false variant", variant=variant)
        # Short searches from new seeds, because a long one can dwell near a case that only looks promising.
        with pytest.raises(Counterexample):
            for attempt in range(VARIANT_ROUNDS):
                _search(f"{request.node.name}{attempt}", entry, cases, claim, 30, SEARCH, Counter())

    return search


@pytest.fixture
def nears(request):
    def search(name, family, claim, tightest=1, where=""):
        """Every case meets the claim, none beats `tightest`, and one refutes a bound 25% stronger than that."""
        entry = _entry(request, name, "optimum", tightest=float(tightest), where=where and f", {where}")
        share, seeded, refuted = number(tightest) / number("1.25"), settings().derandomize, False

        def measure(tape):
            bounds, _ = _decide(entry, claim, family(tape))
            return [bound.closeness or 0 for bound in bounds], bounds

        key = request.node.name if seeded else request.config.getoption("hypothesis_seed")
        search = trials(measure, Random(key), draws=8)
        for done, trial in enumerate(islice(search, max(MOST_TRIALS, examples(100))), start=1):
            assert trial.height() <= float(tightest), f"this is tighter than any case known: {trial}"
            refuted = refuted or any(_stronger(bound, share).is_false for bound in trial.outcome)
            if refuted and entry["closest"] >= NEAR * tightest and (seeded or done >= examples(100)):
                break
        assert refuted, f"the closest was {entry['closest']}"

    return search


def _stronger(bound, share):
    """A positive bound falls to this share of itself, and a negative one, such as a decrease, grows as much."""
    return AtMost(bound.left, bound.right * share if lo(bound.right) > 0 else bound.right / share, bound.error)
