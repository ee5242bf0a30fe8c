"""`multiprox audit`, as a user runs it."""

import json
from pathlib import Path

import pytest

import multiprox as mx
from certificates.__main__ import main as checker
from multiprox._cli import run

CORNER = 'maximize = "-x - 2*y"\nsubject_to = ["x + y >= 1", "0 <= x <= 1", "0 <= y <= 1"]'


@pytest.fixture
def multiprox(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(CORNER)

    def call(*arguments):
        code = run(list(map(str, arguments)))
        printed = capfd.readouterr()
        return code, json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return call


@pytest.mark.parametrize("answer, code", [("1 0", 0), ("0 1", 1), ('{"x": [1, 0], "objective": 1}', 1)])
def test_the_checker_alone_gives_the_audits_verdict(multiprox, answer, code):
    Path("answer").write_text(answer)
    exited, out = multiprox("audit", "p.toml", "--solution", "answer", "--certificate", "a.jsonl.gz", "--json")
    assert (exited, out["lower"], out["upper"], out["assumptions"]) == (code, -1, -1, [])
    assert multiprox("check", "a.jsonl.gz", "--problem", "p.toml")[0] == checker(["a.jsonl.gz"]) == code


def test_a_refutation_shows_a_better_point_in_the_users_names(multiprox):
    Path("answer").write_text("x = 0.9999\ny = 0.0001")
    code, text = multiprox("audit", "p.toml", "--solution", "answer")
    assert code == 1 and "has -1, at x = 1, y = 0" in text and "step 0" not in text
    assert multiprox("audit", "p.toml", "--solution", "answer", "--tol", "1e-3")[0] == 0


@pytest.mark.parametrize("solver", ["clarabel", "HiGHS", "OSQP"])
def test_a_solver_is_run_and_leaves_the_json_clean(multiprox, solver):
    code, out = multiprox("audit", "p.toml", "--solver", solver, "--tol", "1e-4", "--json")
    assert code == 0 and out["duals"] == "verified"


@pytest.mark.parametrize(
    "objective, constraints",
    [
        ("x^2 + x*y + y^2 + exp(x - y) + abs(y - 1)", []),
        ("x*log(x) - sqrt(y) + 1/y + y", ["x + y <= 3", "y >= 0"]),
        ("-x^3 + x + (y - x)^4 + y^2", ["x <= 0"]),
        ("log(1 + 2*exp(x) + exp(-y)) + sqrt(1 + (x - 1)^2 + y^2)", []),
        ("max(x + y, 0)^2 + (x - 2)^2 + (y - 1)^2", ["x^2 + 2*y^2 <= 1"]),
        ("x*log(x/y) + (x - 3)^2/y + y", ["x >= 0", "y >= 0"]),
        ("x*log(x/0.3) + (1 - x)*log((1 - x)/0.7) + x + y*log2(y)", []),
        ("norm(x - 1, y) + huber(x + y - 4) + logsumexp(x, -y) + sum_largest(2, x, y, -x - y)", []),
    ],
)
def test_a_solver_is_given_the_same_problem(objective, constraints):
    report = mx.audit(mx.parse_problem(minimize=objective, subject_to=constraints), solver="CLARABEL")
    assert report.verdict == "verified", str(report)


def test_iterates_keep_the_numbers_of_their_file(multiprox):
    Path("p.toml").write_text('minimize = "x^2 + 2*y^2"')
    Path("run.csv").write_text("k,x,y\n10,8,8\n11,6,4\n12,4.5,2\n")
    assert multiprox("audit", "p.toml", "--iterates", "run.csv")[0] == 0
    Path("run.csv").write_text("k,x,y\n10,8,8\n11,6,4\n12,4.5,3\n")
    code, out = multiprox("audit", "p.toml", "--iterates", "run.csv", "--json")
    assert (code, out["failures"][0]["step"], out["failures"][0]["check"]) == (1, 12, "stationarity")


def test_the_audit_of_iterates_says_at_which_tolerance_its_certificate_holds(multiprox):
    Path("p.toml").write_text('minimize = "x^2 + 2*y^2"')
    Path("run.csv").write_text("x,y\n8,8\n6,4\n4.5,2.000001\n")
    code, text = multiprox("audit", "p.toml", "--iterates", "run.csv", "--certificate", "run.jsonl")
    assert code == 0 and "--tol 1e-06" in text
    assert (multiprox("check", "run.jsonl", "--tol", "1e-06")[0], multiprox("check", "run.jsonl")[0]) == (0, 1)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["--max-time", "nan"], "positive number of seconds"),
        (["--solution", "a", "--solver", "SCS"], "at most one of"),
        (["--solver", "nope"], "choose from CLARABEL"),
        (["--solution", "absent.json"], "absent.json"),
        (["--solution", "a", "--certificate", "a"], "would overwrite a"),
        (["--solution", "a", "--certificate", "no/folder"], "no/folder"),
    ],
)
def test_wrong_usage_exits_2(multiprox, arguments, words):
    Path("a").write_text("1 0")
    code, text = multiprox("audit", "p.toml", *arguments)
    assert code == 2 and words in text and Path("a").read_text() == "1 0"


def test_a_solver_that_cannot_take_the_problem_is_wrong_usage(multiprox):
    Path("p.toml").write_text('minimize = "exp(x) - x"')
    code, text = multiprox("audit", "p.toml", "--solver", "OSQP")
    assert code == 2 and "cannot pass this problem to OSQP" in text


@pytest.mark.parametrize("name", ["galenet", "woodinfe"])
def test_infeasible_linear_programs_are_proved_so(multiprox, shared, name):
    path = shared / "mps" / f"{name}.mps"
    assert (multiprox("solve", path)[0], multiprox("audit", path, "--solver", "HIGHS")[0]) == (4, 0)


def test_a_problem_that_is_not_convex_is_refused(multiprox, shared):
    code, text = multiprox("audit", shared / "qps" / "VALUES.QPS", "--solver", "OSQP")
    assert code == 2 and "not convex" in text


def test_a_solve_that_runs_out_of_time_says_so_and_still_encloses_the_optimum(multiprox, shared):
    code, out = multiprox("solve", shared / "qps" / "QAFIRO.QPS", "--max-time", 0, "--json")
    assert (code, out["status"], out["iterations"], out["verdict"]) == (3, "stopped", 1, "verified")
    assert "--max-time" in out["message"] and (out["lower"], out["upper"]) == pytest.approx((-1.5907818,) * 2)


def test_the_method_of_the_iterates_can_be_named_and_its_certificate_checked_and_drawn(multiprox):
    Path("p.toml").write_text('minimize = "x^2 + 2*y^2"')
    Path("run.csv").write_text("x,y\n8,8\n2,-4\n0.5,2\n")
    audit = ["audit", "p.toml", "--iterates", "run.csv"]
    code, text = multiprox(*audit)
    assert code == 1 and "--method proximal-gradient" in text
    code, text = multiprox(*audit, "--method", "proximal-gradient", "--certificate", "run.jsonl")
    assert code == 0 and "the step size is 0.375" in text
    assert multiprox("check", "run.jsonl")[0] == multiprox("report", "run.jsonl", "-o", "run.html")[0] == 0
    assert multiprox("audit", "p.toml", "--method", "fista")[0] == 2
