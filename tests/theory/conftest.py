"""`holds` and `fails` search a strategy for a counterexample to a claim, and report to the closing table.

A claim is a generator. For each case it yields what must be true, as bools and `AtMost`s, and the names of the
branches that the case reaches.
"""

from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings, target

from tests.effort import examples
from tests.exact import AtMost
from tests.theory.table import KEY

LEAST_VISITS = 3
EXTRA_ROUNDS = 30  # of up to 25 cases each, while some branch has too few visits
VARIANT_ROUNDS = 40
SEARCH = [Phase.generate, Phase.target]


class Counterexample(AssertionError):
    """The claim is proved false on this case."""


class _Enough(BaseException):
    """Ends a search. Hypothesis would take an `Exception` for a failure, and replay its case."""


def _search(key, entry, cases, claim, count, phases, visits, enough=lambda: False):
    @settings(max_examples=count, phases=phases, report_multiple_bugs=False)
    @given(cases)
    def attempt(case):
        with np.errstate(all="ignore"):  # as in the checker, whose scales may be 0/0
            items = list(claim(case))
        visits.update({item for item in items if isinstance(item, str)})
        facts = [item for item in items if not isinstance(item, str)]
        entry["cases"] += bool(facts)
        for position, fact in enumerate(facts, start=1):
            if fact.is_false if isinstance(fact, AtMost) else not fact:
                raise Counterexample(f"{entry['name']}, fact {position}: {fact}")
        bounds = [fact for fact in facts if isinstance(fact, AtMost)]
        assert "false variant" in entry or all(bound.is_true for bound in bounds), f"undecided: {bounds}"
        if ratios := [bound.closeness for bound in bounds if bound.closeness is not None]:
            entry["closest"] = max(entry["closest"] or 0.0, *ratios)
            target(max(ratios))
        if enough():
            raise _Enough

    # Hypothesis would give every test the same seed, since they share the function above.
    with suppress(_Enough):
        (seed(key)(attempt) if settings().derandomize else attempt)()


@pytest.fixture
def holds(request):
    def search(name, cases, claim, count=60, reaching=()):
        entry = {"name": name, "cases": 0, "closest": None}
        request.node.user_properties.append((KEY, entry))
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
        entry = {"name": name, "false variant": variant, "cases": 0, "closest": None}
        request.node.user_properties.append((KEY, entry))
        # Short searches from new seeds, because a long one can dwell near a case that only looks promising.
        with pytest.raises(Counterexample):
            for attempt in range(VARIANT_ROUNDS):
                _search(f"{request.node.name}{attempt}", entry, cases, claim, 30, SEARCH, Counter())

    return search
