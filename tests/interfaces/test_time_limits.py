"""No audit or check outlasts its limit, whatever it is stuck in, and what was found by then is kept."""

import hashlib
import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.limits import child
from multiprox import _witnesses
from multiprox._cli import run
from multiprox._output.stage import Listener, found, listening, stage

forking = pytest.mark.skipif(not child.CAN_FORK, reason="a patch reaches only a forked process")
PLAN = mx.parse_problem(maximize="a + b", subject_to=["a + 2*b <= 4", "3*a + b <= 6"])  # 2.8 at (1.6, 1.2)


def native_hang(*_):
    """No signal handler runs until it returns."""
    hashlib.pbkdf2_hmac("sha256", b"", b"", 2**31 - 1)


@pytest.fixture
def stuck(monkeypatch):
    """Makes the search hang, or die, once it has found the witnesses that are named."""

    def patch(keys, end=native_hang):
        def enclose(problem, *arguments, **options):
            for key in keys:
                found(problem, key, whole[key])
            stage("counting sheep")
            end()

        whole = _witnesses.enclose(PLAN, np.array([1.6, 1.2]), None)
        monkeypatch.setattr(_witnesses, "enclose_in_rationals", enclose)
        monkeypatch.setattr(_witnesses, "prove_unbounded", lambda *_: None)

    return patch


@forking
def test_a_search_that_hangs_in_native_code_gives_the_bound_that_it_had_found(stuck, tmp_path):
    stuck(["lower"])
    report = mx.audit(PLAN, [1, 1], max_time=2.5, certificate=(file := tmp_path / "a.jsonl"))
    assert (report.verdict, report.lower, report.upper) == ("undecided", 2, pytest.approx(2.8))
    assert "2.5 s" in report.undecided[0].message and "counting sheep" in report.undecided[0].message
    assert certificates.check(file).upper == report.upper and os.listdir(tmp_path) == ["a.jsonl"]


@forking
@pytest.mark.parametrize("x, verdict", [([1.6, 1.2], "verified"), ([1, 1], "refuted")])
def test_what_a_search_found_before_it_crashed_can_still_decide(stuck, x, verdict):
    stuck(["lower", "upper"], lambda: os.kill(os.getpid(), signal.SIGKILL))
    report = mx.audit(PLAN, x, max_time=60)
    assert report.verdict == verdict and "Killed" in report.notes[-1]


def test_the_real_search_hands_over_what_it_finds():
    heard = {}
    with listening(Listener(lambda doing: None, lambda problem, key, witness: heard.update({key: witness}))):
        kept = _witnesses.enclose(PLAN, np.array([1.6, 1.2]), None)
    assert heard == kept and set(kept) == {"lower", "upper"}


@pytest.mark.parametrize("fork", {child.CAN_FORK, False})
def test_a_limit_that_is_not_reached_changes_neither_a_report_nor_an_error(fork, monkeypatch):
    monkeypatch.setattr(child, "CAN_FORK", fork)
    assert mx.audit(PLAN, [1, 1], max_time=100) == mx.audit(PLAN, [1, 1])
    with pytest.raises(mx.InputError, match="shape"):
        mx.audit(PLAN, [1, 1, 1], max_time=100)


def test_without_fork_a_cvxpy_problem_keeps_its_answer_and_callables_run_in_a_thread(monkeypatch):
    monkeypatch.setattr(child, "CAN_FORK", False)
    x = cp.Variable(2, name="x")
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= 0])
    model.solve(solver="OSQP")
    with monkeypatch.context() as patch:
        patch.delattr(child, "_threaded")
        assert mx.audit(model, max_time=100) == mx.audit(model)
    stated = mx.from_scipy(lambda x: x @ x + 1, [1.0], jac=lambda x: 2 * x)
    assert mx.audit(stated, [0], max_time=100).verdict == "verified"


@pytest.mark.parametrize("way", ["fork"] * child.CAN_FORK + ["interpreter", "thread"])
def test_work_that_never_ends_is_stopped(way, monkeypatch):
    monkeypatch.setattr(child, "CAN_FORK", way == "fork")
    release, heard = threading.Event(), []
    work = (lambda send: (send(0), release.wait())) if way == "thread" else partial(announced, native_hang)
    with pytest.raises(child.Stopped):
        child.run(work, lambda: 0 if heard else np.inf, lambda pid: pid is None or heard.append(pid))
    release.set()
    if way != "thread" and os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(heard[0], 0)


def announced(then, send):
    send(os.getpid())
    then()


@forking
def test_a_check_that_runs_out_of_time_says_how_many_steps_hold(tmp_path, monkeypatch, capfd):
    from certificates.judging import witnesses

    mx.solve(mx.parse_problem(minimize="(x - 1)^2"), certificate=(file := tmp_path / "run.jsonl"))
    assert certificates.check(file, max_time=100) == certificates.check(file)
    monkeypatch.setattr(witnesses, "check", native_hang)
    assert run(["check", str(file), "--max-time", "1", "--json"]) == 3
    out = json.loads(capfd.readouterr().out)
    assert out["steps_verified"] >= 1 and "time limit of 1 s" in out["undecided"][0]["message"]


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_a_limit_must_be_positive(seconds):
    for call in (partial(mx.audit, PLAN), partial(certificates.check, "any"), partial(mx.check_many, "any")):
        with pytest.raises(ValueError, match="max_time"):
            call(max_time=seconds)


@forking
def test_a_terminal_shows_the_stage_and_ctrl_c_ends_the_audit(tmp_path):
    os.mkfifo(silent := tmp_path / "p.toml")
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "multiprox", "audit", silent]
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        shown, latest = b"", time.monotonic() + 60
        while b"reading the problem" not in shown and time.monotonic() < latest:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 1)[0] else b""
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 3 and b"reading the problem" in shown
    with pytest.raises(OSError):  # nobody is left to read it
        os.open(silent, os.O_WRONLY | os.O_NONBLOCK)
    os.close(screen), os.close(terminal)
