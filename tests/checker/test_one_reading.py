"""A problem is read once, a witness is verified once, and the verdict is still that of the file."""

import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.core.bounds import enclosure
from certificates.interface import Checker, Rejected
from certificates.judging import checker as judging
from multiprox import kernels

# min x over 1 <= x, and min |x| + |x - 2|
RAY = mx.Problem(kernels.Separable(kernels.WeightedSum([1]), kernels.Box([1], [None])), [mx.Affine([[1], [1]], [0, 0])])
VALLEY = mx.Problem(kernels.L1(2), [mx.Affine([[1], [1]], [0, -2])])


def counted(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or real(*given))
    return calls


def audited(checker, **end):
    return checker.check([checker.header("audit") | {"answer": {"claim": "optimal", "point": [1]}}, {"end": end}])


@pytest.mark.parametrize("problem", [RAY, VALLEY])
@pytest.mark.parametrize("x, verdict", [(1, "verified"), (3, "refuted")])
def test_an_audit_reads_once_and_says_what_its_file_does(monkeypatch, tmp_path, problem, x, verdict):
    readings = counted(monkeypatch, judging, "read_problem")
    report = mx.audit(problem, [x], certificate=tmp_path / "audit.jsonl")
    assert report.verdict == verdict and len(readings) == 1
    assert report == certificates.check(tmp_path / "audit.jsonl") == mx.audit(problem, [x])


def test_a_witness_that_held_is_not_verified_again(monkeypatch):
    uppers, lowers = (counted(monkeypatch, enclosure, name) for name in ("upper_bound", "lower_bound"))
    checker, upper, lower = Checker(RAY.record()), {"point": [1]}, {"point": [1], "nu": [1, -1]}
    assert checker.lower(lower, np.inf) == checker.upper(upper) == 1
    assert audited(checker, upper=upper | {"bound": 1}, lower=lower | {"bound": 1}).verdict == "verified"
    assert len(uppers) == len(lowers) == 1


def test_a_witness_that_is_changed_after_it_held_is_verified_afresh():
    checker, witness = Checker(RAY.record()), {"point": [1]}
    checker.upper(witness)
    assert "does not prove its bound" in str(audited(checker, upper=witness | {"bound": 0.5}))
    witness["point"][0] = 0.5
    assert "witness is false" in str(audited(checker, upper=witness | {"bound": 1}))
    with pytest.raises(Rejected, match="violates component 2"):
        checker.upper(witness)


def test_a_verdict_rests_on_no_upper_bound_that_was_only_stated():
    checker, witness = Checker(VALLEY.record()), {"point": [1], "nu": [0, -1]}
    assert checker.lower(witness, 0.0) == 2  # at that level x could only be 0
    report = audited(checker, lower=witness | {"bound": 2})
    assert report.verdict == "undecided" and report.lower is None


def test_records_of_another_problem_are_refused():
    with pytest.raises(ValueError, match="another problem"):
        Checker(RAY.record()).check([Checker(VALLEY.record()).header("audit")])
