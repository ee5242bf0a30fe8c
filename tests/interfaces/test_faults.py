"""A solve that is cut short keeps its steps and can be resumed, and no failure destroys an older file."""

import gzip
import json
import math
import os
import signal
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import certificates
import multiprox as mx
from multiprox._cli import run
from multiprox._output.files import JsonLines

TEXT = 'minimize = "max(x^2 + 9*y^2, (x - 2)^2 + (y - 1)^2)"\nsubject_to = ["x + y <= 1"]\n[start]\nx = -9\ny = 4'
METHODS = ["adaptive", "accelerated", "backtracking", "multiprox", "pgnm", "apgnm"]
NAMES = ["run.jsonl", "run.jsonl.gz"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(TEXT)


def pair():
    """Its optimum is 1/2, at the origin."""
    return mx.Problem(mx.kernels.Max(2), [mx.Quadratic(np.diag([1.0, 3.0]), [b, 0], 0.5) for b in (1, -1)])


def ctrl_c(k):
    return lambda iteration, x: signal.raise_signal(signal.SIGINT) if iteration.k == k else None


def interrupt(k, name, **options):
    with pytest.raises(KeyboardInterrupt) as caught:
        mx.solve(pair(), [5, 4], certificate=name, callback=ctrl_c(k), **options)
    return caught.value.__notes__[0]


def held(name):
    report = certificates.check(name)
    assert report.steps == report.steps_verified
    return report.verdict, report.steps


@contextmanager
def room(size):
    """The system refuses to write past this size, in the middle of a write, as on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with mock.patch("sys.dont_write_bytecode", True):  # an import would leave a cut .pyc behind
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize(("method", "name"), list(zip(METHODS, NAMES * 3)))
def test_a_run_that_is_interrupted_twice_resumes_into_one_verified_certificate(method, name):
    assert f"{name} keeps 1 steps" in interrupt(1, name, method=method)
    interrupt(3, name, resume=True)
    assert held(name) == ("undecided", 3)
    assert len((gzip.open if name.endswith("gz") else open)(name).readlines()) == 4
    result = mx.solve(pair(), certificate=name, resume=True)
    assert result.status == "converged" and result.value == pytest.approx(0.5, abs=1e-8)
    assert [iteration.k for iteration in result.history] == list(range(1, result.iterations + 1))
    assert held(name) == ("verified", result.iterations) and sorted(os.listdir()) == ["p.toml", name]


@pytest.mark.parametrize("method", ["backtracking", "multiprox", "apgnm"])
def test_a_resumed_method_of_the_paper_takes_the_steps_that_it_would_have_taken(method):
    options = {"method": method, "lipschitz": 20, "certificate": "run.jsonl"}
    whole = mx.solve(pair(), [5, 4], max_iter=8, **options)
    mx.solve(pair(), [5, 4], max_iter=5, **options)
    resumed = mx.solve(pair(), max_iter=3, resume=True, **options)
    for ours, theirs in zip(resumed.history, whole.history, strict=True):
        assert vars(ours) == pytest.approx(vars(theirs), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_keeps_every_step_that_fitted(name, capsys):
    command = ["solve", "p.toml", "--certificate", name, "--json"]
    with room(1500):
        assert run([*command, "--method", "multiprox"]) == 3
    verdict, steps = held(name)
    assert verdict == "undecided" and steps > 0 and f"keeps {steps} steps" in capsys.readouterr().out
    kept = Path(name).read_bytes()
    with room(700):
        assert run([*command, "--resume"]) == 3
    assert Path(name).read_bytes() == kept
    assert run([*command, "--resume"]) == 0 and sorted(os.listdir()) == ["p.toml", name]


@pytest.mark.parametrize("name", NAMES)
def test_a_file_that_stops_within_a_line_resumes_from_the_line_before(name):
    interrupt(4, name)
    os.truncate(name, os.path.getsize(name) - 40)
    assert held(name) == ("undecided", 3)
    assert mx.solve(pair(), certificate=name, resume=True).status == "converged" and held(name)[0] == "verified"


def test_an_older_certificate_stays_until_a_new_run_succeeds():
    mx.solve(pair(), [1, 1], certificate="run.jsonl")
    older = Path("run.jsonl").read_bytes()
    failed = mx.solve(pair(), [5, 4], method="multiprox", lipschitz=0.1, certificate="run.jsonl")
    assert (failed.status, failed.certificate) == ("error", "run.jsonl.partial") and "unchanged" in failed.message
    assert "run.jsonl.partial keeps 2 steps" in interrupt(2, "run.jsonl")
    assert Path("run.jsonl").read_bytes() == older and held("run.jsonl.partial") == ("undecided", 2)
    result = mx.solve(pair(), certificate="run.jsonl", resume=True)
    assert held(result.certificate) == ("verified", result.iterations)
    assert Path("run.jsonl").read_bytes() != older and sorted(os.listdir()) == ["p.toml", "run.jsonl"]


def test_the_command_checks_its_own_failed_run_and_not_the_older_certificate(capsys):
    mx.solve(pair(), certificate="run.jsonl")
    Path("p.toml").write_text('minimize = "x"\nsubject_to = ["exp(x) <= 0"]')
    assert run(["solve", "p.toml", "--certificate", "run.jsonl", "--json"]) == 3
    out = json.loads(capsys.readouterr().out)
    assert (out["status"], out["verdict"], held("run.jsonl")[0]) == ("no_start", "undecided", "verified")


@pytest.mark.parametrize(
    "command", [["report", "run.jsonl", "-o"], ["audit", "p.toml", "--solution", "x.json", "--certificate"]]
)
def test_a_failed_report_or_audit_leaves_its_older_output(command, monkeypatch):
    monkeypatch.setattr("multiprox._report.render", lambda subject: "page" * 100)
    mx.solve(pair(), certificate="run.jsonl")
    Path("x.json").write_text("[0, 0]")
    Path("out").write_text("older")
    with room(200):
        assert run([*command, "out"]) == 3
    assert Path("out").read_text() == "older" and len(os.listdir()) == 4


def test_a_finished_run_goes_on_to_a_finer_tolerance_in_the_users_sense():
    problem = mx.parse_problem(maximize="3 - x^4 - (x - y)^2", start={"x": 2, "y": 1})
    first = mx.solve(problem, tol=1e-2, certificate="run.jsonl")
    second = mx.solve(problem, certificate="run.jsonl", resume=True)
    assert [i.value for i in second.history[: first.iterations]] == [i.value for i in first.history]
    assert second.value == pytest.approx(3, abs=3e-9) and held("run.jsonl") == ("verified", second.iterations)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problem": mx.parse_problem(minimize="x^2 + y^2")}, "another problem"),
        ({"method": "pgnm"}, "its method is multiprox"),
        ({"lipschitz": 7}, "another lipschitz"),
        ({"certificate": "p.toml"}, "not JSON"),
        ({"certificate": "missing.jsonl"}, "No such file"),
        ({"certificate": None}, "needs the certificate"),
    ],
)
def test_resuming_something_else_is_refused_and_changes_nothing(change, cause):
    interrupt(2, "run.jsonl", method="multiprox")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(mx.InputError, match=cause):
        mx.solve(**{"problem": pair(), "certificate": "run.jsonl", "resume": True} | change)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def of_callable(value, gradient):
    return mx.Problem(mx.kernels.Max(1), [mx.Function(value, gradient, 1)])


def test_a_callable_that_raises_ends_in_a_status_and_its_repair_resumes():
    def cosh(scale, floor):
        def value(x):
            if abs(x[0]) < floor:
                raise KeyError("table")
            return scale * math.cosh(x[0])

        return of_callable(value, lambda x: scale * np.sinh(x))

    options = {"method": "multiprox", "lipschitz": 12, "certificate": "run.jsonl"}
    result = mx.solve(cosh(1, 9), [3], **options)
    assert (result.status, result.x, result.certificate) == ("error", None, None)
    result = mx.solve(cosh(1, 1), [3], **options)
    assert result.status == "error" and "value raised KeyError('table') at line" in result.message
    assert result.x[0] >= 1 and held("run.jsonl") == ("undecided", result.iterations)
    with pytest.raises(mx.InputError, match="another problem"):
        mx.solve(cosh(1.001, 0), resume=True, **options)
    assert mx.solve(cosh(1, 0), resume=True, max_iter=5, **options).iterations == result.iterations + 5
    assert held("run.jsonl") == ("verified", result.iterations + 5)


WALLS = {
    "overflow": (lambda x: math.exp(x[0]) - 1000 * x[0], lambda x: math.exp(x[0]) - 1000),
    "infinity": (lambda x: np.exp(x) - 1000 * x, lambda x: np.exp(x) - 1000),
    "nan": (lambda x: np.exp(x) - 1000 * x if x < 8 else math.nan, lambda x: np.exp(x) - 1000),
    "nan gradient": (lambda x: np.exp(x) - 1000 * x, lambda x: np.exp(x) - 1000 if x < 8 else math.nan),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wall", WALLS)
def test_a_trial_step_into_overflow_or_nan_backtracks_or_stalls_with_the_cause(wall, method):
    result = mx.solve(of_callable(*WALLS[wall]), [0], method=method, lipschitz=1e-3, certificate="run.jsonl")
    if method in METHODS[:3]:
        assert result.status == "converged" and result.x == pytest.approx([math.log(1000)], abs=1e-3)
        assert held("run.jsonl")[0] == "verified"
    else:
        assert result.status == "stalled" and "overflowed" in result.message and held("run.jsonl") == ("undecided", 0)


def test_a_callable_that_is_nan_everywhere_has_no_start():
    result = mx.solve(of_callable(lambda x: math.nan, lambda x: x), certificate="run.jsonl")
    assert result.status == "no_start" and "not finite" in result.message and held("run.jsonl") == ("undecided", 0)


def test_a_line_is_written_as_the_json_module_writes_it(tmp_path):
    packed = {"float64": "AAAAAAAA8D8="}
    record = {'a"\n': [{"b": packed, "é": [1.5, None]}, 2, {}], "c": {"d": {"e": "</\x1b"}}, "f": [], "g": [[packed]]}
    with JsonLines(tmp_path / "file", "file") as lines:
        lines.write(record)
    assert (tmp_path / "file").read_text() == json.dumps(record) + "\n"


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_callable_that_fails_at_every_trial_point_is_named_as_the_cause(method):
    calls = iter([1.0])
    result = mx.solve(of_callable(lambda x: next(calls, math.nan), lambda x: x + 1), [0], method=method)
    assert result.status == "stalled" and "NaN or infinite" in result.message


@pytest.mark.parametrize("call", range(2, 12))
def test_one_passing_infinity_from_a_callable_spoils_no_step(call):
    calls = iter(range(1, 10_000))
    mx.solve(
        of_callable(lambda x: math.inf if next(calls) == call else np.cosh(3 * x), lambda x: 3 * np.sinh(3 * x)),
        [2],
        lipschitz=1,
        certificate="run.jsonl",
    )
    assert held("run.jsonl")[0] == "verified"
