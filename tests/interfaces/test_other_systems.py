"""What Windows does differently, as far as it can be simulated. `mypy --platform win32` covers the calls it lacks."""

import builtins
import io
import os
import sys
import weakref
from contextlib import suppress
from pathlib import Path

import pytest

import certificates
import multiprox as mx
from multiprox import _cli

TEXT = 'name = "σ ≤ 東"\nminimize = "max(α^2 + 9*β^2, (α - 2)^2 + (β - 1)^2)"\nsubject_to = ["α + β <= 1"]'


@pytest.fixture(autouse=True)
def windows(tmp_path, monkeypatch):
    """An open file cannot be renamed, replaced or removed, and text is in Windows-1252 unless it says otherwise."""
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(TEXT, encoding="utf-8")
    opened, real = weakref.WeakSet(), io.open

    def tracked(file, mode="r", buffering=-1, encoding=None, *rest, **options):
        encoding = "cp1252" if "b" not in mode and encoding in (None, "locale") else encoding
        opened.add(stream := real(file, mode, buffering, encoding, *rest, **options))
        return stream

    def refusing(act):
        def guarded(*paths, **options):
            for path in filter(os.path.exists, paths):
                if any(not f.closed and os.path.samestat(os.fstat(f.fileno()), os.stat(path)) for f in opened):
                    raise PermissionError(13, "it is being used by another process", path)
            return act(*paths, **options)

        return guarded

    for module in (builtins, io):
        monkeypatch.setattr(module, "open", tracked)
    for name in ("replace", "rename", "remove", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


def interrupt(iteration, x):
    if iteration.k == 2:
        raise KeyboardInterrupt


def test_the_simulation_refuses_to_rename_an_open_file():
    with open("p.toml", "rb"), pytest.raises(PermissionError):
        os.replace("p.toml", "q.toml")


@pytest.mark.parametrize("name", ["run.jsonl", "run.jsonl.gz"])
@pytest.mark.parametrize("older", [False, True])
def test_a_run_is_written_interrupted_and_resumed(name, older):
    problem = mx.read_problem("p.toml")
    if older:
        mx.solve(problem, certificate=name, max_iter=1)
    with suppress(KeyboardInterrupt):
        mx.solve(problem, [-9, 4], certificate=name, callback=interrupt)
    result = mx.solve(problem, certificate=name, resume=True)
    report = certificates.check(name)
    assert report.verdict == "verified" and report.steps == result.iterations > 2
    assert sorted(os.listdir()) == ["p.toml", name]


def test_a_header_that_cannot_be_written_leaves_no_file(monkeypatch):
    monkeypatch.setattr("multiprox._runs.solve.header", lambda *given: {"tol": float("nan")})
    with pytest.raises(ValueError, match="JSON"):
        mx.solve(mx.read_problem("p.toml"), certificate="run.jsonl")
    assert os.listdir() == ["p.toml"]


def test_the_commands_work_on_a_narrow_console_whose_shell_expands_no_wildcard(monkeypatch):
    def command(line):
        console = io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n")
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", console)
            patch.setattr(sys, "argv", ["multiprox", *line.split()])
            _cli.main()
        console.flush()
        return stop.value.code, console.buffer.getvalue().decode("cp1252")

    code, text = command("solve p.toml --certificate a.jsonl")
    assert code == 0 and r"\u03b1" in text
    assert command("audit p.toml --solver CLARABEL --certificate b.jsonl")[0] == 0
    assert command("report b.jsonl -o b.html")[0] == 0 and "σ ≤ 東" in Path("b.html").read_text(encoding="utf-8")
    code, text = command("check *.jsonl --show-problem")
    assert code == 0 and "a.jsonl" in text and "b.jsonl" in text
    assert command("check *.missing")[0] == 2
