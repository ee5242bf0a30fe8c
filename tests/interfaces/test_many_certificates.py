"""Folders of certificates, on processes and on a cluster. A lost check is tried again or undecided, never verified."""

import gzip
import json
import os
import shutil
import signal
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import pytest

import certificates
import multiprox as mx
from multiprox._batch import executors
from multiprox._cli import run
from tests.handmade import lines, write

VERDICTS = {"bad.jsonl": "refuted", "cut.jsonl": "undecided", "good.jsonl": "verified", "junk.jsonl": "unreadable"}
# A kernel's file runs before each check, so it can kill the process that checks. Each fuse burns once.
KILLER = """
import os, pathlib, signal
for fuse in pathlib.Path(__file__).parent.glob("fuse*"):
    if os.getpid() != {parent}:
        fuse.unlink()
        os.kill(os.getpid(), signal.SIGKILL)
class Idle:
    dim, value, prox = 1, abs, min
"""


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := Path("runs")).mkdir()
    write(folder / "good.jsonl", lines())
    write(folder / "cut.jsonl", lines()[:-1])
    write(folder / "bad.jsonl", lines()[:1] + lines()[2:])
    (folder / "junk.jsonl").write_text("junk\n")
    (folder / "notes.txt").write_text("not a multiprox-certificate")
    return folder


@pytest.fixture
def check(capsys):
    def call(*arguments):
        code = run(["check", *map(str, arguments), "--json"])
        out = json.loads(capsys.readouterr().out)
        return code, {Path(entry["file"]).name: entry["verdict"] for entry in out.get("files", [])}, out

    return call


def killer(fuses):
    Path("killer.py").write_text(KILLER.format(parent=os.getpid()))
    for i in range(fuses):
        Path(f"fuse{i}").touch()
    return "killer.py:Idle"


def verdicts(reports):
    return {Path(path).name: report.verdict for path, report in reports.items()}


def test_a_folder_gets_a_line_for_each_file_a_summary_and_the_worst_exit_code(runs, capsys):
    assert run(["check", "runs", "--jobs", "2"]) == 1
    *rows, _, last = capsys.readouterr().out.splitlines()
    assert {row.split()[1]: row.split()[0] for row in rows} == {f"runs/{k}:": v for k, v in VERDICTS.items()}
    assert last == "Verdict: refuted; 1 verified, 1 refuted, 1 unreadable, 1 undecided"


def test_an_empty_folder_verifies_nothing(runs, check):
    Path("empty").mkdir()
    assert check("empty")[:2] == (3, {"empty": "undecided"})
    assert verdicts(mx.check_many([runs / "good.jsonl", "empty"])) == {"good.jsonl": "verified", "empty": "undecided"}
    with pytest.raises(mx.InputError):
        mx.check_many([])


def test_certificates_are_found_in_subfolders_and_under_any_name(runs):
    (runs / "deep").mkdir()
    (runs / "deep" / "renamed.dat").write_bytes(gzip.compress((runs / "bad.jsonl").read_bytes()))
    (runs / "deep" / "loop").symlink_to("..")
    (runs / "._good.jsonl").write_text("a file system's own notes")
    os.mkfifo(runs / "pipe.jsonl")
    seen = {}
    reports = mx.check_many(runs, callback=seen.__setitem__)
    assert verdicts(reports) == VERDICTS | {"renamed.dat": "refuted", "pipe.jsonl": "unreadable"} and seen == reports


def test_a_crash_of_the_checker_costs_one_file(runs, monkeypatch):
    real = certificates.check
    monkeypatch.setattr(certificates, "check", lambda path, **o: 1 / 0 if "bad" in path else real(path, **o))
    with ThreadPoolExecutor(3) as threads:
        assert verdicts(mx.check_many(runs, threads)) == VERDICTS | {"bad.jsonl": "undecided"}


def test_ctrl_c_keeps_the_verdicts_so_far_and_leaves_the_rest_undecided(runs, check, monkeypatch):
    def interrupted(found, *_):
        yield "runs/good.jsonl", certificates.check("runs/good.jsonl")
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("multiprox._batch.dispatch.outcomes", interrupted)
    assert check(runs)[:2] == (3, dict.fromkeys(VERDICTS, "undecided") | {"good.jsonl": "verified"})


@pytest.mark.parametrize("lookalike", ["runs/good.jsonl", "nowhere"])
def test_a_worker_that_sees_another_file_at_the_path_or_none_is_sent_ours(runs, lookalike):
    class Elsewhere(Executor):
        def submit(self, function, job, options):
            future = Future()
            future.set_result(function(replace(job, path=lookalike), options))
            return future

    reports = mx.check_many(runs, Elsewhere())
    assert verdicts(reports) == VERDICTS and reports["runs/junk.jsonl"].undecided[0].message.startswith("runs/junk")


def test_a_file_that_kills_its_process_twice_is_undecided_and_the_rest_go_on(runs, check):
    shutil.copy(runs / "good.jsonl", runs / "also.jsonl")
    code, found, out = check(runs / "good.jsonl", "missing.jsonl", "--kernel", killer(2))
    assert (code, found["good.jsonl"]) == (2, "undecided") and "lost" in out["files"][0]["undecided"][0]["message"]
    assert check(runs, "--kernel", killer(1))[:2] == (1, VERDICTS | {"also.jsonl": "verified"})
    assert not list(Path().glob("fuse*"))


def test_a_broken_pool_of_the_users_leaves_its_files_undecided(runs):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert verdicts(mx.check_many(runs, pool, kernels=[killer(1)])) == dict.fromkeys(VERDICTS, "undecided")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        yield cluster


def test_a_cluster_checks_the_files_of_a_killed_worker_again(runs, check, cluster):
    cluster.scale(1)
    assert check(runs, "--scheduler", cluster.scheduler_address, "--kernel", killer(1))[:2] == (1, VERDICTS)
    assert not Path("fuse0").exists()


def test_a_cluster_without_workers_leaves_its_files_undecided(runs, check, cluster, monkeypatch):
    monkeypatch.setattr(executors, "PATIENCE", 0.1)
    code, found, out = check(runs, "--scheduler", cluster.scheduler_address)
    assert (code, set(found.values())) == (3, {"undecided"}) and "no worker" in str(out)


@pytest.mark.parametrize("options", [["--jobs", "0"], ["--scheduler", ""], ["--radius", "inf"]])
def test_a_wrong_option_exits_2_before_any_check(runs, check, options):
    assert check(runs, *options)[:2] == (2, {})
