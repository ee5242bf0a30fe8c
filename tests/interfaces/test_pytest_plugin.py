"""A user's test suite, run with the plugin. The wrong answers come from a solve method that misreports."""

import re
import sys
from pathlib import Path

import cvxpy as cp
import pytest

import certificates

ROOT = Path(__file__).parents[2]
HEAD = """
import cvxpy as cp, numpy as np, pytest
from cvxpy.reductions.solution import Solution

def off(problem, by):
    x, = problem.variables()
    problem.unpack(Solution("optimal", 1 + by, {x.id: np.array(1.0 + by)}, {}, {}))

cp.Problem.register_solve("off", off)

def solve(by=None, **attributes):
    x = cp.Variable(**attributes)
    problem = cp.Problem(cp.Minimize(x), [x >= 1])
    problem.solve(solver="HIGHS") if by is None else problem.solve(method="off", by=by)
    return x
"""
SUITE = """
@pytest.mark.filterwarnings("error")
def test_right():
    state, p, x = np.random.get_state()[1].copy(), cp.Parameter(), cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [x >= p])
    for p.value in (2.0, 3.0):
        assert problem.solve(solver="HIGHS") == x.value == p.value and problem.constraints[0].dual_value == 1
    assert (np.random.get_state()[1] == state).all()

def test_wrong_under_a_handler():
    try:
        solve(0.5)
    except BaseException:
        pass

@pytest.fixture
def plan():
    return solve(0.5)

def test_wrong_fixture(plan): pass

@pytest.mark.audit(tol=1e-2)
def test_rough(): solve(1e-3)

@pytest.mark.no_audit
def test_left_alone(): solve(0.5)

def test_integer(): solve(integer=True)

def test_a_solver_error_is_the_tests_own():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.Variable())).solve(solver="NONE SUCH")
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    def run(suite, *options):
        (tmp_path / "test_plans.py").write_text(HEAD + suite)
        own = ["-p", "no:cacheprovider", "-p", "no:hypothesispytest", "--import-mode=importlib", "--rootdir", tmp_path]
        before = cp.Problem.solve
        monkeypatch.delitem(sys.modules, "conftest", raising=False)
        code = pytest.main(list(map(str, ["-p", "multiprox.pytest_plugin", *own, *options, tmp_path])))
        sys.modules.pop("test_plans", None)
        assert cp.Problem.solve is before
        return code, "".join(capsys.readouterr())

    return run


def test_a_refuted_solve_fails_its_test_and_every_solve_is_counted(run, tmp_path):
    code, text = run(SUITE, "--audit-certificates", tmp_path / "kept")
    assert code == 1 and "1 failed, 5 passed, 1 error" in text
    assert "2 refuted, 1 not audited, 3 verified;" in text
    assert "test_plans.py::test_wrong_under_a_handler, solve 1: refuted; optimum: exactly 1.0" in text
    assert re.search("test_integer, solve 1: not audited; .*integer", text)
    verdicts = [certificates.check(path, tol=1e-2).verdict for path in (tmp_path / "kept").iterdir()]
    assert sorted(verdicts) == ["refuted"] * 2 + ["verified"] * 3


@pytest.mark.parametrize(
    "call, options, code",
    [
        ("solve(0.5)", ["--audit-fail=never"], 0),
        ("solve(integer=True)", ["--audit-fail=unverified"], 1),
        ("solve(1e-3)", [], 1),
        ("solve(1e-3)", ["--audit-max-time=60"], 1),
        ("solve(1e-3)", ["--audit-tol=1e-2"], 0),
        ("solve(1e-3)", ["--audit-atol=1e-2"], 0),
    ],
)
def test_the_options_decide_what_fails(run, call, options, code):
    assert run(f"def test_it(): {call}", *options)[0] == code


@pytest.mark.parametrize(
    "marker, option, said",
    [("", "--audit-tol=2", "tol must be"), ("rtol=0.1", "-q", "only the keywords"), ("tol=5", "-q", "tol must be")],
)
def test_a_bad_option_stops_the_run(run, marker, option, said):
    code, text = run(f"@pytest.mark.audit({marker})\ndef test_it(): pass", option)
    assert code == pytest.ExitCode.USAGE_ERROR and said in text


def test_a_wrong_solve_at_import_fails_the_run(run):
    code, text = run("solve(0.5)\ndef test_it(): pass")
    assert code == 1 and "outside any test, solve 1: refuted" in text


def test_the_audits_can_travel_from_xdists_workers(run, tmp_path):
    (tmp_path / "conftest.py").write_text(
        "import json\ndef pytest_runtest_logreport(report): print(json.dumps(report._to_json()['multiprox_audits']))"
    )
    code, text = run("def test_it(): solve()", "-s")
    assert code == 0 and '"outcome": "verified"' in text


def test_the_manuals_example_prints_what_it_shows(run):
    page = (ROOT / "docs" / "pytest.md").read_text(encoding="utf-8")
    example, shown = re.search(r"```python\n(.*?)```.*?```console\n.*?\n(.*?)```", page, re.DOTALL).groups()
    code, text = run(example, "-q")
    assert code == 1 and all(part.strip(" =") in text for line in shown.splitlines() for part in line.split("..."))
