"""The validator as users meet it: reports, bad input, code that hangs or crashes, the command line and pytest."""

import json
import os
import re
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import multiprox as mx
from multiprox._cli import run
from multiprox._validation import isolation
from tests.kernel_zoo.right import Made, hinge, soft

forks = pytest.mark.skipif(not isolation.CAN_FORK, reason="needs a forked process")
SOURCE = """
import numpy as np
print("a print at import")

class Good:
    dim = 2
    def value(self, z):
        print("a print in a call")
        return abs(z).sum()
    def prox(self, z, step):
        return z - np.clip(z, -step, step)

class Bad(Good):
    def prox(self, z, step):
        return z - np.clip(z, -1, 1)

class Stuck(Good):
    def prox(self, z, step):
        while True:
            pass

class Needy(Good):
    def __init__(self, weight): ...

instance = Good()
def factory():
    return Good()
"""


def plain(**members):
    return Made(2, lambda z: abs(z).sum(), soft).but(**members)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "my.py").write_text(SOURCE)
    return tmp_path / "my.py"


def test_a_pass_counts_its_cases_and_says_what_would_unlock_more():
    report = mx.validate_kernel(plain(), points=5)
    assert report.verdict == "verified" and not report.failures
    assert f"no counterexample in {report.cases:,} cases" in str(report)
    assert not re.search("prove|proof", str(report) + json.dumps(report.as_json()))
    for law, member in [("fenchel-young", "conjugate"), ("sdist-size", "sdist"), ("certificates", "twin")]:
        assert member in report.untested[law]


def test_a_twin_unlocks_the_certificates():
    assert mx.validate_kernel(hinge(), points=3).checks["certificates"].status == "passed"


def test_a_member_that_is_not_implemented_counts_as_absent():
    def conjugate(nu):
        raise NotImplementedError

    report = mx.validate_kernel(plain(conjugate=conjugate), points=3)
    assert report.verdict == "verified" and "fenchel-young" in report.untested


def test_the_seed_fixes_the_report_and_nothing_is_left_behind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, again, other = (mx.validate_kernel(plain(), seed=seed, points=8).checks for seed in (71, 71, 72))
    assert first == again != other
    assert not list(tmp_path.iterdir())


def test_an_exception_is_reported_with_its_place():
    (failure,) = mx.validate_kernel(plain(prox=lambda z, t: soft(z, t) + 0 / float(z[0]))).failures
    assert failure.check == "no-exception" and failure.inputs["z"] == [0, 0]
    assert "ZeroDivisionError at test_validate_kernel.py" in failure.message


@forks
def test_a_hang_inside_c_code_is_reported_from_a_thread_for_a_kernel_that_cannot_be_pickled():
    kernel = plain(lock=threading.Lock(), prox=lambda z, t: soft(z, t) if z[0] < 1 else sum(range(10**15)))
    with ThreadPoolExecutor() as pool:
        report = pool.submit(mx.validate_kernel, kernel, timeout=0.5).result()
    (finding,) = report.undecided
    assert (report.verdict, finding.check) == ("undecided", "hang") and finding.inputs["z"][0] >= 1
    assert all(outcome.status != "passed" for outcome in report.checks.values())


@forks
def test_a_crash_is_reported():
    (finding,) = mx.validate_kernel(plain(value=lambda z: os._exit(0))).undecided
    assert finding.check == "crash" and "value ended the process" in finding.message


def test_without_fork_a_hang_is_still_reported(monkeypatch):
    monkeypatch.setattr(isolation, "CAN_FORK", False)
    release = threading.Event()
    report = mx.validate_kernel(plain(value=lambda z: release.wait()), timeout=0.3)
    release.set()
    assert [finding.check for finding in report.undecided] == ["hang"]


def test_a_kernel_that_needs_its_own_threads_is_not_taken_for_hung():
    with ThreadPoolExecutor(1) as pool:
        kernel = plain(value=lambda z: pool.submit(np.linalg.norm, z, 1).result())
        kernel.value(np.ones(2))
        assert mx.validate_kernel(kernel, points=1, timeout=1).verdict == "verified"


def test_a_kernel_too_slow_to_search_is_undecided():
    report = mx.validate_kernel(plain(prox=lambda z, t: time.sleep(0.01) or soft(z, t)), budget=0.05)
    assert report.verdict == "undecided" and "raise the budget" in str(report)


@forks
def test_a_solver_run_that_hangs_is_undecided(monkeypatch):
    monkeypatch.setattr("multiprox._validation.runs.solve", lambda *_, **__: time.sleep(60))
    report = mx.validate_kernel(plain(), points=1, timeout=0.1)
    assert report.verdict == "undecided" and "a run of the solver did not return" in str(report)


def test_the_budget_buys_the_same_cases_however_long_the_calls_take():
    def delayed(seconds):  # as text, since the search aims at a kernel's numbers
        return plain(prox=lambda z, t: time.sleep(float(seconds)) or soft(z, t))

    quick, slow = (mx.validate_kernel(delayed(seconds), budget=0.25) for seconds in ("0", "2e-4"))
    assert quick.as_json() == slow.as_json() and "the work ran out" in str(quick)


def test_calls_that_take_far_longer_than_their_work_end_as_undecided():
    report = mx.validate_kernel(plain(prox=lambda z, t: time.sleep(0.02) or soft(z, t)), budget=0.05, timeout=0.2)
    assert report.verdict == "undecided" and "far longer" in str(report)


@forks
def test_time_in_which_the_search_is_kept_from_running_is_no_hang():
    held = []

    def prox(z, t):
        if not held:
            held.append(subprocess.Popen(["sh", "-c", f"kill -STOP {os.getpid()}; sleep 1; kill -CONT {os.getpid()}"]))
            held[0].wait()
        return soft(z, t)

    assert mx.validate_kernel(plain(prox=prox), points=1, timeout=0.4).verdict == "verified"


def test_a_fault_that_only_the_solver_meets_is_reported_as_the_kernels():
    report = mx.validate_kernel(plain(prox=lambda z, t: soft(z, t) * (np.nan if t == 1e5 else 1)), points=1)
    assert report.verdict == "undecided" and "Made is faulty: its prox is not finite (NaN)" in str(report)


@pytest.mark.parametrize(
    ("kernel", "options", "message"),
    [
        (object(), {}, "no dim, value, prox"),
        (plain(dim=2.5), {}, "dim must be"),
        (plain(lipschitz="one"), {}, "lipschitz must be"),
        (plain(nondecreasing=[True] * 3), {}, "nondecreasing must be"),
        (Made, {}, "raised TypeError"),
        (plain(), {"points": 0}, "points must be"),
        (plain(), {"tol": 1}, "tol must be"),
        (plain(), {"timeout": float("nan")}, "timeout and budget"),
    ],
)
def test_bad_input_is_named(kernel, options, message):
    with pytest.raises(mx.InputError, match=message):
        mx.validate_kernel(kernel, **options)


@forks
@pytest.mark.parametrize(
    ("name", "code"), [("Good", 0), ("instance", 0), ("factory", 0), ("Bad", 1), ("Needy", 2), ("no", 2), ("Stuck", 3)]
)
def test_the_command_has_the_exit_codes_of_the_checker_and_prints_only_json(file, capfd, name, code):
    assert run(["validate-kernel", f"{file}:{name}", "--json", "--points", "5", "--timeout", "1"]) == code
    verdict = json.loads(capfd.readouterr().out)["verdict"]
    assert verdict == ["verified", "refuted", "unreadable", "undecided"][code]


def test_the_lines_that_the_command_prints_run_on_their_own(file):
    failure = mx.validate_kernel(f"{file}:Bad").failures[0]
    with pytest.raises(AssertionError):
        exec(failure.reproduce, {})


def test_the_parametrization_passes_fails_and_skips_law_by_law():
    mark = mx.parametrize_with_checks([plain(lipschitz=1)], points=20)
    cases = {case.id: case.values for case in mark.args[1]}
    kernel, check = cases["Made-convex"]
    check(kernel)
    with pytest.raises(AssertionError, match="above the declared 1"):
        cases["Made-lipschitz"][1](kernel)
    with pytest.raises(pytest.skip.Exception, match="conjugate"):
        cases["Made-fenchel-young"][1](kernel)


@mx.parametrize_with_checks([mx.kernels.NonPositive(2)], points=5)
def test_a_kernel_with_every_member_passes_each_check(kernel, check):
    check(kernel)


def test_the_manual_names_every_law_and_its_example_is_caught():
    page = (Path(__file__).parents[2] / "docs" / "validating-kernels.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    report = mx.validate_kernel(names["Huber"])
    assert report.checks["prox-minimizes"].status == "failed"
    assert all(f"`{law}`" in page for law in report.checks)


def test_the_lines_that_repeat_a_fault_load_the_kernel_from_its_file(tmp_path):
    (tmp_path / "k.py").write_text("class K:\n dim = 1\n value = lambda s, z: 0.0\n prox = lambda s, z, t: z / 2\n")
    text = str(mx.validate_kernel(f"{tmp_path / 'k.py'}:K", points=10))
    lines = re.search(r"To reproduce:\n\n((?:    .*\n)+)", text)[1]
    with pytest.raises(AssertionError):
        exec(re.sub("(?m)^    ", "", lines), {})
