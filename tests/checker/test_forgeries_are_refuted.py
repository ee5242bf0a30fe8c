"""Honest certificates, tampered with. Each forgery is refuted at the right step by the right check, or is unreadable.

Whether a change matters is decided by the planted truth or by tests/faults.py, never by the checker.
"""

import math
from copy import deepcopy
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import certificates
from multiprox.strategies import instances
from tests import reference
from tests.effort import examples
from tests.faults import Judge, figures
from tests.handmade import write
from tests.runs import METHODS, judged, solved

FACTORS = [1 + 1e-6, 1 - 1e-6, 1 + 1e-6, 1 - 1e-6, 1.001, 0.999, 2, 0.5, 0, -1, 1e6, 1e30]
EACH = 6  # forgeries of each honest run


class Forger:
    """An honest run that is verified, and the means to change it."""

    def __init__(self, folder, tally, data, **traits):
        self.folder, self.tally = folder, tally
        self.instance = data.draw(instances(forbid="steep", **traits))
        self.method = data.draw(st.sampled_from(METHODS))
        self.random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
        self.honest = solved(folder, self.instance.problem, self.method, max_iter=4)
        self.steps = len(self.honest) - 2
        assume(judged(folder, tally).verdict == "verified")

    def copies(self, count=EACH):
        return (deepcopy(self.honest) for _ in range(count))

    def pick(self, options):
        options = list(options)
        return options[self.random.integers(len(options))]

    def change(self, holder):
        """One number below `holder` changes by a millionth or more; a 0 by a millionth of its largest neighbour."""
        self.change_at(*self.pick(places(holder)))

    def change_at(self, parent, key):
        old, factor = float(Fraction(parent[key])), self.pick(FACTORS)
        neighbours = [abs(float(Fraction(v))) for v in parent if v is not None] if isinstance(parent, list) else [0]
        parent[key] = old * factor if old else (factor - 1) * (max(neighbours) or 1.0)

    def submit(self, records):
        try:
            report = certificates.check(write(self.folder / "forged.jsonl", records))
        except certificates.Unreadable:
            report = None
        self.tally[f"forged {report.verdict if report else 'unreadable'}"] += 1
        if report and report.verdict == "undecided":
            self.tally[f"forgeries undecided in {report.undecided[0].check}"] += 1
        return report

    def refuted(self, records, step, checks, clean=True):
        """With `clean`, the steps before are untouched and must stand."""
        report = self.submit(records)
        assert report.verdict == "refuted", report
        assert {(step, check) for check in checks} <= {(f.step, f.check) for f in report.failures}, report
        assert not clean or report.failures[0].step == step, report
        return report

    def refuted_where_it_matters(self, records, untouched=-1):
        """Returns the report, if it matters. The steps up to `untouched` must stand."""
        if not (found := Judge(records[0]).first(records)):
            self.tally["changes too small to matter"] += 1
            return None
        assert found[0] > untouched
        report = self.refuted(records, *found, clean=False)
        assert report.failures[0].step > untouched, report
        return report


def places(holder):
    """(parent, key) of every number, apart from sizes and indices."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(value, dict | list):
            yield from () if key in ("shape", "rows", "cols") else places(value)
        elif key not in ("type", "name", "dim", "kind", "format", "status") and type(value) in (int, float, str):
            yield holder, key


def covered_up(records):
    """The claims are recomputed to match the steps, and nothing is said of the optimum."""
    judge, x = Judge(records[0]), records[0]["start"]
    for line in records[1:-1]:
        line["claims"], x = judge.true_claims(x, line), line["y"]
    end = {"status": "max_iter", "steps": len(records) - 2, "value": float(judge.problem.value(x))}
    return [*records[:-1], {"end": end}]


def forging(test):
    return settings(max_examples=examples(3))(given(data=st.data())(test))


@pytest.mark.parametrize("key", ["y", "nu", "alpha"])
@forging
def test_a_changed_number_of_a_step_is_refuted_at_that_step(tmp_path, tally, key, data):
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies():
        k = forger.pick(range(1, forger.steps + 1))
        forger.change(records[k][key])
        forger.refuted_where_it_matters(records, k - 1)


@pytest.mark.parametrize("key", ["y", "nu", "alpha"])
@forging
def test_a_bad_step_with_claims_to_match_is_refuted_by_its_mathematics(tmp_path, tally, key, data):
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies():
        k = forger.pick(range(1, forger.steps + 1))
        records[0]["method"] = {"name": "adaptive"}
        forger.change(records[k][key])
        report = forger.refuted_where_it_matters(covered_up(records), k - 1)
        assert report is None or report.checks["claims"].status != "failed", report


@forging
def test_a_changed_claim_is_refuted_at_its_step(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies():
        k = forger.pick(range(1, forger.steps + 1))
        *group, key = forger.pick([*figures(records[k]["claims"]), ("last", "value")])
        if group == ["last"]:
            k, parent = forger.steps, records[-1]["end"]
        else:
            parent = records[k]["claims"][group[0]] if group else records[k]["claims"]
        forger.change_at(parent, key)
        report = forger.refuted_where_it_matters(records, k - 1)
        assert report is None or {(f.step, f.check) for f in report.failures} == {(k, "claims")}


@pytest.mark.parametrize("consistent", [False, True])
@forging
def test_a_changed_problem_or_start_is_refuted_at_the_first_step_that_shows_it(tmp_path, tally, consistent, data):
    """With claims to match, this is a solver that misreads its problem, or whose gradient is wrong."""
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies():
        header = records[0]
        forger.change([header["problem"]["components"], header["problem"]["kernel"], header["start"]])
        judge = Judge(header)
        if (judge.problem.lower > judge.problem.upper).any() or (judge.problem.least > judge.problem.most).any():
            assert forger.submit(records) is None
        else:
            rewritten = consistent and (judge.first(records) or [1])[0] > 0
            forger.refuted_where_it_matters(covered_up(records) if rewritten else records)


@forging
def test_a_dropped_repeated_or_moved_step_is_refuted_where_the_chain_breaks(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    honest, last = forger.honest, forger.steps
    assume(last > 1)
    k = forger.pick(range(1, last))
    forger.refuted(honest[:k] + honest[k + 1 :], k, ["chain"])
    forger.refuted(honest[:last] + honest[-1:], last - 1, ["chain"])
    forger.refuted(honest[: k + 1] + honest[k:], k + 1, ["chain"])
    forger.refuted([*honest[:k], honest[k + 1], honest[k], *honest[k + 2 :]], k, ["chain"])
    forger.refuted(honest + honest[-2:], last, ["chain"])


@forging
def test_a_renumbered_chain_with_claims_to_match_is_refuted_where_a_step_does_not_follow(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    order, k = list(range(1, forger.steps + 1)), forger.pick(range(forger.steps))
    dropped, repeated = order[:k] + order[k + 1 :], order[: k + 1] + order[k:]
    for steps in filter(None, (dropped, repeated, order[:k] + order[k:][::-1])):
        lines = [deepcopy(forger.honest[old]) | {"k": new} for new, old in enumerate(steps, 1)]
        header = forger.honest[0] | {"method": {"name": "adaptive"}}
        forger.refuted_where_it_matters(covered_up([header, *lines, None]), k)


@forging
def test_a_truncated_certificate_is_never_verified(tmp_path, tally, data):
    """It is undecided, since an interrupted honest run looks the same. So these count as no forgeries."""
    forger = Forger(tmp_path, tally, data)
    text = (tmp_path / "honest.jsonl").read_text().rstrip()
    for length in forger.random.integers(text.index("\n") + 1, len(text), EACH):
        (tmp_path / "cut.jsonl").write_text(text[:length])
        report = certificates.check(tmp_path / "cut.jsonl")
        assert (report.verdict, report.steps_verified) == ("undecided", text[: length + 1].count("\n") - 1)
        tally["truncations, all undecided"] += 1


@forging
def test_a_nan_or_an_infinity_anywhere_is_unreadable(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies(2 * EACH):
        parent, key = forger.pick(places(records))
        parent[key] = forger.pick([math.nan, math.inf, -math.inf, "nan", "inf", "1/0"])
        assert forger.submit(records) is None


@forging
def test_a_false_slater_point_is_refuted_before_the_first_step(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data, require="constraints")
    problem, best = reference.Problem(forger.honest[0]["problem"]), np.array(forger.instance.minimizer, dtype=float)
    start = np.array(forger.honest[0]["start"])
    for t in (0, -1e-6, -1, 1, 1e3):
        point = (best + t * (start - best)).tolist()
        if problem.violation(problem.at(point)[0]).max() >= 0:
            forger.refuted([forger.honest[0] | {"slater": point}, *forger.honest[1:]], 0, ["multiplier-bound"])


@forging
def test_a_false_lipschitz_constant_is_refuted_at_the_first_step_that_exceeds_it(tmp_path, tally, data):
    """First only the header lies. Then the solver believes the constants, and hides its status."""
    forger = Forger(tmp_path, tally, data)
    constants = np.array(forger.instance.lipschitz, dtype=float) * forger.pick([1 - 1e-6, 0.5, 1e-3])
    method = {"name": "multiprox", "lipschitz": constants.tolist()}
    assume(method["lipschitz"] != forger.honest[1]["alpha"])
    forger.refuted([forger.honest[0] | {"method": method}, *forger.honest[1:]], 1, ["chain"])
    records = solved(tmp_path, forger.instance.problem, "multiprox", max_iter=4, lipschitz=constants)
    if len(records) > 2:
        forger.refuted_where_it_matters(covered_up(records), 0)


@forging
def test_an_indefinite_matrix_is_refuted_before_the_first_step(tmp_path, tally, data):
    """vᵀQv becomes negative, by a millionth of Q's size or more, along some v."""
    forger = Forger(tmp_path, tally, data)
    for records in forger.copies(3):
        quadratics = [f for f in records[0]["problem"]["components"] if f["type"] == "quadratic"]
        assume(quadratics)
        f = forger.pick(quadratics)
        Q = reference.matrix(f["Q"]).astype(float)
        v = forger.random.standard_normal(len(Q))
        v /= np.linalg.norm(v)
        Q -= (v @ Q @ v + forger.pick([1e-6, 1]) * (abs(Q).max() or 1)) * np.outer(v, v)
        f["Q"] = {"shape": list(Q.shape), "values": Q.ravel().tolist()}
        report = forger.refuted(records, 0, ["convexity"])
        assert report.lower is None


@forging
def test_a_bound_on_the_wrong_side_of_the_planted_optimum_is_refuted_however_close(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    optimum = forger.instance.optimum
    for key, side in (("lower", 1), ("upper", -1)):
        for records, error in zip(forger.copies(), (Fraction(1, 10**30), Fraction(1, 10**6))):
            if key in records[-1]["end"]:
                records[-1]["end"][key]["bound"] = str(optimum + side * error * (abs(optimum) or 1))
                report = forger.refuted(records, forger.steps, ["enclosure"])
                assert_encloses(report, optimum)


@forging
def test_a_changed_witness_proves_nothing_false(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    judge, best = Judge(forger.honest[0]), [str(v) for v in forger.instance.minimizer]
    problem = judge.problem
    keys = [key for key in ("upper", "lower") if key in forger.honest[-1]["end"]]
    assume(keys)
    for records in forger.copies():
        key = forger.pick(keys)
        witness = records[-1]["end"][key]
        forger.change([witness["point"], witness.get("nu", [])])
        (F, J), bound = problem.at(witness["point"]), reference.number(witness["bound"])
        slack = 1e-150 * judge.noise(witness["point"])
        if key == "upper":
            false = (problem.violation(F) > slack).any() or problem.g(F) > bound + slack.sum()
        else:  # what it proves from below holds at the minimizer, for the rows or else for their tangents
            nu, move = judge.admitted(witness["nu"]), reference.vector(best) - reference.vector(witness["point"])
            rows = problem.at(best)[0] if witness.get("curvature") else F + J @ move
            false = nu @ rows - problem.conjugate(nu) < bound - abs(nu) @ slack
        if false:
            report = forger.submit(records)
            objections = {(f.step, f.check) for f in report.failures or report.undecided}
            assert (forger.steps, "enclosure") in objections and report.steps_verified == forger.steps, report
            assert report.verdict == "refuted" or witness.get("curvature"), report
        else:
            report = certificates.check(write(tmp_path / "changed.jsonl", records))
            tally["changes too small to matter"] += 1
        assert_encloses(report, forger.instance.optimum)


@forging
def test_a_problem_with_a_minimizer_is_never_shown_infeasible_or_unbounded(tmp_path, tally, data):
    forger = Forger(tmp_path, tally, data)
    instance = forger.instance
    best, start = np.array(instance.minimizer), np.array(instance.start)
    noise = forger.random.integers(-2, 3, len(best))
    witnesses = [
        ("unbounded", {"point": list(best), "direction": list(d)}) for d in (best - start, noise * Fraction(1))
    ]
    for nu in (list(instance.multiplier), [1.0] * len(instance.multiplier)):
        point, curvature = list(forger.pick([best, start])), forger.pick([False, True])
        witnesses.append(("infeasible", {"point": point, "nu": nu, "curvature": curvature}))
    for status, witness in witnesses:
        report = forger.submit([forger.honest[0], {"end": {"status": status, "steps": 0, status: witness}}])
        assert report.verdict != "verified" and (report.lower, report.upper) == (None, None), report
        assert {entry.check for entry in report.failures + report.undecided} == {"enclosure"}


def assert_encloses(report, optimum):
    assert report.lower is None or report.lower <= optimum, report
    assert report.upper is None or report.upper >= optimum, report
