"""The validator catches each kind of fault, and raises no alarm on right kernels. benchmarks/validator.py runs the
same kernels at full length over many seeds."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import multiprox as mx
from multiprox._validation.gauge import Gauge
from multiprox._validation.laws.conjugate import equality
from multiprox._validation.search import NEEDS
from tests.kernel_zoo import right, slightly_off, wrong


@pytest.mark.parametrize("name", wrong.WRONG)
def test_a_wrong_kernel_is_caught_with_code_that_repeats_the_fault(name):
    law, make = wrong.WRONG[name]
    report = mx.validate_kernel(make())
    assert report.verdict == "refuted"
    assert report.checks[law].status == "failed", report
    json.dumps(report.as_json(), allow_nan=False)
    for failure in report.failures:
        assert failure.members
        assert failure.left is None or failure.left > failure.right
        raised = (ValueError, TypeError) if failure.check == "no-exception" else AssertionError
        with pytest.raises(raised), np.errstate(all="ignore"):
            exec(failure.reproduce, {"kernel": make()})


def test_every_law_that_can_refute_has_a_kernel_that_breaks_it():
    assert set(NEEDS) - {law for law, _ in wrong.WRONG.values()} == {"solves", "certificates"}


@pytest.mark.parametrize("name", right.RIGHT)
def test_a_right_kernel_raises_no_alarm(name):
    report = mx.validate_kernel(right.RIGHT[name](), points=12)
    assert report.verdict == "verified", report


@pytest.mark.parametrize("name", mx.kernels.__all__)
def test_the_catalogue_obeys_every_law(name):
    report = mx.validate_kernel(right.CATALOGUE[name](), points=12)
    assert report.verdict == "verified", report
    assert set(report.untested) <= {"nondecreasing", "sdist-monotone", "twin-sdist"}, report


@pytest.mark.parametrize("name", mx.kernels.__all__)
def test_an_error_of_a_ten_millionth_is_found_from_value_and_prox_alone(name):
    kernel = right.CATALOGUE[name]()
    kinds = [kind for kind in ("step", "output", "move") if not slightly_off.harmless(kernel, kind)]
    assert kinds and all(slightly_off.broken_law(slightly_off.off(kernel, kind, -1e-7)) for kind in kinds)


def test_a_misplaced_kink_is_found():
    assert slightly_off.broken_law(slightly_off.off(right.maximum(), "shift", 1e-7)) == "prox-minimizes"


@pytest.mark.parametrize(("make", "kind"), [(right.ball, "size"), (right.orthant, "shift")])
def test_a_projection_that_stops_short_of_a_plain_bound_is_found(make, kind):
    assert slightly_off.broken_law(slightly_off.off(make(), kind, -1e-7)) == "prox-minimizes"


def test_a_set_that_is_too_small_for_its_value_gets_a_note():
    report = mx.validate_kernel(slightly_off.off(right.ball(np.pi), "size", -1e-6), points=10)
    assert any("accepts points 3.1e-06 outside" in note for note in report.notes)


@pytest.mark.parametrize(
    ("name", "member"),
    [("prox off by 0.1%", "prox"), ("value omits the weight", "value"), ("conjugate too large", "conjugate")],
)
def test_every_failure_names_the_member_that_is_wrong(name, member):
    report = mx.validate_kernel(wrong.WRONG[name][1](), points=10)
    assert report.failures and all(member in failure.members for failure in report.failures)
    assert all(f"{failure.members[-1]} disagree" in str(failure) for failure in report.failures)


def test_tiny_shares_of_a_subgradient_may_miss_an_exact_sum_by_rounding():
    z = np.where(np.isin(np.arange(20), [0, 2, 4, 7, 8, 12, 15, 17, 18]), -0.000136765, -0.0004)
    z[13] = -3.67651e-05
    kernel = right.maximum(20)
    assert kernel.conjugate((z - kernel.prox(z, 1e-4)) / 1e-4) == np.inf
    assert equality(Gauge(SimpleNamespace(kernel=kernel, **vars(kernel)), 1e-9), z, 1e-4) is None


def test_a_counterexample_is_shrunk_to_one_short_entry():
    report = mx.validate_kernel(wrong.early_huber(1.0).but(dim=6, lipschitz=None))
    inputs = next(failure.inputs for failure in report.failures if failure.check == "prox-minimizes")
    (entry,) = filter(None, inputs["z"])
    assert len(repr(abs(entry))) <= 4 and len(repr(inputs["step"])) <= 4


def test_a_prox_of_low_accuracy_passes_only_with_a_tolerance_to_match():
    kernel = right.Made(2, lambda z: abs(z).sum(), lambda z, t: right.soft(z, t).astype(np.float32))
    assert mx.validate_kernel(kernel).verdict == "refuted"
    assert not mx.validate_kernel(kernel, tol=1e-6, points=30).failures


def test_an_end_that_floats_cannot_tell_from_a_closed_one_gets_a_note():
    kernel = right.Made(1, lambda z: right.indicator(z[0] < 1), lambda z, t: np.minimum(z, np.nextafter(1, 0)))
    report = mx.validate_kernel(kernel, points=40)
    assert not report.failures and any("not closed" in note for note in report.notes)


def test_a_run_that_converges_to_a_wrong_value_leaves_the_verdict_open(monkeypatch):
    from dataclasses import replace

    from multiprox._validation import runs

    monkeypatch.setattr(runs, "solve", lambda *a, **k: replace(mx.solve(*a, **k), value=1e3, status="converged"))
    report = mx.validate_kernel(right.hinge(), points=3)
    assert (report.verdict, [finding.check for finding in report.undecided]) == ("undecided", ["solves"])


def test_a_certificate_that_is_refuted_leaves_the_verdict_open(monkeypatch, tmp_path, capsys):
    from multiprox._validation import runs

    def solve(*arguments, certificate, **options):
        result = mx.solve(*arguments, certificate=certificate, **options)
        records = [json.loads(line) for line in certificate.read_text().splitlines()]
        records[1]["y"][0] += 1
        certificate.write_text("".join(json.dumps(record) + "\n" for record in records))
        return result

    monkeypatch.setattr(runs, "solve", solve)
    (finding,) = mx.validate_kernel(right.hinge(), points=3).undecided
    assert finding.check == "certificates" and "refuted" in finding.message
    monkeypatch.chdir(tmp_path)
    exec(finding.reproduce, {"kernel": right.hinge()})
    assert "Verdict: verified" in capsys.readouterr().out
