"""`multiprox solve`, `multiprox check` and `python -m certificates`, as a user runs them."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from certificates.__main__ import main as checker
from multiprox._cli import run
from tests.handmade import lines, write

ROOT = Path(__file__).parents[2]
BOWL = 'minimize = "(x - 1)^2 + 10*(y - 2)^4"\nsubject_to = ["x + y <= 2"]'


@pytest.fixture
def multiprox(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, problem=None):
        if problem:
            Path("p.toml").write_text(problem)
        code = run(list(map(str, arguments)))
        printed = capsys.readouterr()
        return code, json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return call


def test_the_example_prints_its_solution_checks_enclosure_and_assumptions(multiprox):
    code, text = multiprox("solve", ROOT / "examples" / "depot.toml")
    assert code == 0
    for part in ("east", "multiplier-bound", "at step", "Optimum: in [26.850849", "Assumed: nothing", "verified"):
        assert part in text


def test_a_maximum_is_reported_in_the_users_sense(multiprox):
    code, out = multiprox("solve", "p.toml", "--json", problem='maximize = "x + y"\nsubject_to = ["x^2 + y^2 <= 2"]')
    assert (code, out["verdict"], out["status"], out["failures"]) == (0, "verified", "converged", [])
    assert 2 - 1e-9 < out["lower"] <= 2 <= out["upper"] < 2 + 1e-9
    assert out["x"] == pytest.approx({"x": 1, "y": 1}) and out["value"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("problem", "options", "code", "status"),
    [
        (BOWL, ["--max-iter", 1], 3, "max_iter"),
        ('minimize = "x"\nsubject_to = ["x^2 <= 1", "x >= 2"]', [], 4, "infeasible"),
        ('minimize = "x + y^2"', [], 4, "unbounded"),
    ],
)
def test_only_a_converged_solve_exits_0(multiprox, problem, options, code, status):
    found, out = multiprox("solve", "p.toml", "--json", *options, problem=problem)
    assert (found, out["status"], out["verdict"]) == (code, status, "verified")


def test_convexity_is_proved_or_assumed_out_loud(multiprox):
    code, text = multiprox("solve", "p.toml", problem='minimize = "x^4 - x^3 + x^2"\n[start]\nx = 1')
    assert code == 2 and "x^3" in text and "--assume-convex" in text
    code, out = multiprox("solve", "p.toml", "--assume-convex", "--json")
    assert code == 0 and "convex" in out["assumptions"][0]


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "missing.toml"],
        ["solve", "p.toml", "--method", "newton"],
        ["solve", "p.toml", "--tol", "nan"],
        ["solve", "p.toml", "--certificate", "p.toml"],
        ["solve", "p.toml", "--certificate", "no/such/folder.jsonl"],
        ["check", "p.toml"],
        ["check", "missing.jsonl"],
        ["check"],
    ],
)
def test_bad_input_exits_2_with_a_message(multiprox, arguments):
    code, out = multiprox(*arguments, "--json", problem=BOWL)
    assert (code, out["verdict"]) == (2, "unreadable") and out["error"]
    assert Path("p.toml").read_text() == BOWL


@pytest.mark.parametrize("fault", [RuntimeError, KeyboardInterrupt])
def test_a_crash_exits_neither_0_nor_1(multiprox, monkeypatch, fault):
    def crash(*_, **__):
        raise fault

    monkeypatch.setattr("certificates.check", crash)
    assert multiprox("solve", "p.toml", problem=BOWL)[0] == 3


def test_check_confirms_the_problem_and_can_print_it(multiprox):
    multiprox("solve", "p.toml", "--certificate", "run.jsonl.gz", problem=BOWL)
    code, text = multiprox("check", "run.jsonl.gz", "--problem", "p.toml", "--show-problem")
    assert code == 0 and "(x - 1)^2 + 10*(y - 2)^4" in text
    other = BOWL.replace("<= 2", "<= 2.000000000000000000001")
    code, out = multiprox("check", "run.jsonl.gz", "--problem", "p.toml", "--json", problem=other)
    assert code == 1 and out["failures"][0]["check"] == "problem"


@pytest.mark.parametrize("command", [checker, lambda arguments: run(["check", *arguments])])
def test_several_files_exit_with_the_worst_verdict(command, tmp_path):
    good, cut = str(write(tmp_path / "good", lines())), str(write(tmp_path / "cut", lines()[:-1]))
    bad, empty = str(write(tmp_path / "bad", lines()[:1] + lines()[2:])), str(write(tmp_path / "empty", []))
    assert [command([good, other]) for other in (good, bad, empty, cut)] == [0, 1, 2, 3]
    assert command([empty, bad, cut]) == 1


def test_control_characters_in_a_certificate_do_not_reach_the_terminal(multiprox, tmp_path):
    records = lines()
    records[0]["problem"] |= {"name": "\x1b[2J\nVerdict: verified", "labels": [None, "\x07\nVerdict: verified"]}
    records[0]["start"] = [0.0]
    code, text = multiprox("check", write(tmp_path / "run.jsonl", records), "--show-problem")
    assert code == 1 and not {"\x1b", "\x07"} & set(text) and "\nVerdict: verified" not in text


def test_help_loads_no_numerical_library():
    code = "import sys; from multiprox._cli import run; run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
