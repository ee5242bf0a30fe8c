"""Each check accepts a certificate that was worked out by hand, and has a fault that makes it fail."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import certificates
from tests.handmade import check, lines, step, write


def changed(*edits):
    """The honest lines, with each (path, value) set. A value of ... deletes."""
    records = lines()
    for (*path, key), value in edits:
        target = records
        for part in path:
            target = target[part]
        if value is ...:
            del target[key]
        else:
            target[key] = value
    return records


ADAPTIVE = ((0, "method"), {"name": "adaptive"})
Q = (0, "problem", "components", 0, "Q", "values")


def test_the_honest_run_passes_every_check(tmp_path):
    report = check(tmp_path, lines())
    assert (report.verdict, report.lower, report.upper, report.assumptions) == ("verified", 1, 1, [])
    assert {outcome.status for outcome in report.checks.values()} == {"passed"}
    assert report.steps == report.steps_verified == 4


@pytest.mark.parametrize(
    ("name", "at", "words", "edits"),
    [
        ("convexity", 0, "negative eigenvalue", [(Q, [-2])]),
        ("convexity", 0, "not nondecreasing", [((0, "problem", "kernel", 0, "type"), "l1")]),
        ("convexity", 1, "below its tangent", [(Q, [-2]), ((0, "problem", "assume_convex"), True)]),
        ("feasibility", 0, "violates component 2", [((0, "start"), [0.5])]),
        ("feasibility", 3, "violates component 2", [((3,), step(3, 1.5, 1 - 2**-53, [1.0, -1.0]))]),
        ("sign", 1, "is negative", [((1, "nu", 0), -1e-300)]),
        ("stationarity", 1, "residual in x", [((1,), step(1, 6.0, 3.00001, [1.0, 0.0]))]),
        ("subgradient", 1, "not active", [((1,), step(1, 6.0, 3.25, [1.0, -1.0]))]),
        ("subgradient", 1, "not in dom g*", [((1, "nu", 0), 1.00001)]),
        ("subgradient", 1, "not in dom g*", [((1, "nu", 1), 1e-5)]),
        ("subgradient", 3, "model violates", [((3,), step(3, 1.5, 0.75, [1.0, 0.0]))]),
        ("majorization", 1, "at least 2, not 1.5", [ADAPTIVE, ((1,), step(1, 6.0, 1.0, [1.0, -4.5], 1.5))]),
        ("majorization", 4, "is negative", [ADAPTIVE, ((4, "alpha", 0), -1.0)]),
        ("majorization", 4, "not nondecreasing", [ADAPTIVE, ((4, "alpha", 1), 1.0)]),
        ("descent", 1, "fell by less", [((1,), step(1, 6.0, 7.0, [1.0, 0.0]))]),
        ("fejer", 1, "closer", [((1,), step(1, 6.0, 5.9, [1.0, 0.0]))]),
        ("multiplier-bound", 0, "not strictly feasible", [((0, "slater"), [1.0])]),
        ("multiplier-bound", 4, "sharper", [((4,), step(4, 1.0, 1.0, [1.0, -100.0]))]),
        ("claims", 2, "for value", [((2, "claims", "value"), 2.25001)]),
        ("claims", 2, "descent.change", [((2, "claims", "descent", "change"), -6.75001)]),
        ("claims", 2, "descent.bound", [((2, "claims", "descent", "bound"), -4.50001)]),
        ("claims", 2, "kkt.stationarity", [((2, "claims", "kkt", "stationarity"), 1e-5)]),
        ("claims", 2, "kkt.subgradient", [((2, "claims", "kkt", "subgradient"), 1e-5)]),
        ("claims", 2, "for sign", [((2, "claims", "sign"), 0.0)]),
        ("claims", 2, "fejer.sigma", [((2, "claims", "fejer", "sigma"), 4.00001)]),
        ("claims", 2, "fejer.slack", [((2, "claims", "fejer", "slack"), 0.0)]),
        ("claims", 2, "for sdist", [((2, "claims", "multiplier_bound", "sdist"), 1.00001)]),
        ("claims", 2, "multiplier_bound.bound", [((2, "claims", "multiplier_bound", "bound"), 5.0)]),
        ("claims", 2, "no multiplier bound", [((2, "claims", "multiplier_bound"), None)]),
        ("claims", 4, "the last value", [((5, "end", "value"), 0.99999)]),
        (
            "claims",
            2,
            "better point",
            [((4,), ...), ((3,), ...), ((3, "end", "steps"), 2), ((3, "end", "value"), 2.25)],
        ),
        ("chain", 2, "numbered 3", [((2,), ...)]),
        ("chain", 4, "counts 5", [((5, "end", "steps"), 5)]),
        ("chain", 1, "Lipschitz constant", [((0, "method", "lipschitz", 0), 5.0)]),
        ("chain", 1, "power of eta", [((0, "method"), {"name": "backtracking", "alpha": [1.5, 0], "eta": 2})]),
        ("chain", 2, "last iterate", [((2, "base"), [3.0])]),
        ("rate", 1, "sharper", [((1,), step(1, 6.0, 7.5, [1.0, 0.0]))]),
        ("rate", 1, "online", [((1,), step(1, 6.0, 7.5, [1.0, 0.0]))]),
        ("rate", 1, "Lipschitz constant allows", [((0, "method", "lipschitz", 0), 1.0)]),
        ("enclosure", 4, "lower witness", [((5, "end", "lower", "bound"), 1.00001)]),
        ("enclosure", 4, "upper witness", [((5, "end", "upper", "bound"), 0.99999)]),
        ("enclosure", 4, "violates", [((5, "end", "upper", "point"), ["0.99999999999999999999"])]),
        ("enclosure", 4, "no bound limits", [((5, "end", "lower", "nu"), [1, -3])]),
        ("enclosure", 4, "no witness", [((5, "end", "status"), "infeasible")]),
        ("enclosure", 4, "not positive", [((5, "end", "infeasible"), {"point": [1], "nu": [1, 0]})]),
    ],
)
def test_a_fault_is_refuted_by_its_check_at_its_step(tmp_path, name, at, words, edits):
    report = check(tmp_path, changed(*edits))
    assert report.verdict == "refuted"
    assert any((f.check, f.step) == (name, at) and words in f.message for f in report.failures), report
    assert report.failures[0].step == at


def test_the_tolerance_is_the_checkers_and_not_the_files(tmp_path):
    records = changed(((0, "tol"), 0.5), ((2, "claims", "value"), 2.25001))
    assert check(tmp_path, records).verdict == "refuted"
    assert check(tmp_path, records, tol=1e-4).verdict == "verified"


def test_no_proper_prefix_of_a_certificate_is_verified_or_refuted(tmp_path):
    text = write(tmp_path / "whole.jsonl", lines()).read_text().rstrip()
    for length in range(0, len(text), 23):
        (tmp_path / "cut.jsonl").write_text(text[:length])
        if length < text.index("\n"):
            with pytest.raises(certificates.Unreadable):
                certificates.check(tmp_path / "cut.jsonl")
        else:
            report = certificates.check(tmp_path / "cut.jsonl")
            assert (report.verdict, report.steps_verified) == ("undecided", text[: length + 1].count("\n") - 1)


def test_a_run_without_steps_is_undecided(tmp_path):
    assert check(tmp_path, [lines()[0], {"end": {"status": "converged", "steps": 0}}]).verdict == "undecided"


@pytest.mark.parametrize("value", [float("nan"), float("inf"), 10**400, "3", None, True, [3.0]])
def test_a_step_that_holds_no_finite_number_is_unreadable(tmp_path, value):
    with pytest.raises(certificates.Unreadable, match="line 2"):
        check(tmp_path, changed(((1, "y", 0), value)))


def test_huge_multipliers_that_cancel_buy_no_tolerance(tmp_path):
    """Two copies of x = x let ν be as large as a forger likes."""
    records = changed(((0, "slater"), ...), ADAPTIVE)
    problem = records[0]["problem"]
    problem["variables"], records[0]["start"] = ["x", "z"], [6.0, 0.0]
    problem["components"] = [
        {"type": "formula", "tree": ["pow", 0, 2]},
        {"type": "affine", "A": {"shape": [2, 2], "values": [0, 1, 0, 1]}, "c": [0, 0]},
    ]
    problem["kernel"][1] = {"type": "box", "dim": 2, "lower": 0, "upper": 0}
    forged = step(1, 6.0, 7.0, [1.0, 0.0]) | {"y": [7.0, 0.0], "nu": [1.0, 1e20, -1e20], "alpha": [4.0, 0, 0]}
    forged["claims"]["multiplier_bound"] = None
    report = check(tmp_path, [records[0], forged, {"end": {"status": "max_iter", "steps": 1, "value": 49.0}}])
    assert report.verdict != "verified"
    assert "descent" in {entry.check for entry in report.failures + report.undecided}


def test_a_radius_gives_a_lower_bound_and_is_listed(tmp_path):
    records = [*lines()[:3], {"end": {"status": "max_iter", "steps": 2, "value": 2.25}}]
    assert check(tmp_path, records).lower is None
    report = check(tmp_path, records, radius=1.0)
    assert report.lower == 2.25 - 3 and "within 1" in report.assumptions[0]


def test_the_checker_imports_no_solver():
    folder = Path(certificates.__file__).parent
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            assert not [name for name in names if name.startswith(("multiprox", "cvxpy", "scipy.optimize", "highspy"))]


def test_the_checker_runs_where_the_solver_cannot_be_imported(tmp_path):
    path = write(tmp_path / "run.jsonl", lines())
    code = "import runpy, sys; sys.modules.update(multiprox=None, cvxpy=None)\n"
    code += "runpy.run_module('certificates', {}, '__main__')"
    done = subprocess.run([sys.executable, "-c", code, str(path)], capture_output=True, text=True)
    assert done.returncode == 0 and "Verdict: verified" in done.stdout
