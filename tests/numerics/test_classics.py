"""The classic problems, from their standard starts with default options."""

import csv

import pytest

import certificates
import multiprox as mx
from benchmarks.classics import measure


def test_the_convex_classics_are_solved_verified_and_enclosed(shared, tmp_path):
    folder = shared / "classics"
    rows = csv.DictReader((folder / "optima.csv").read_text().splitlines())
    results = [measure(folder / f"{row['name']}.toml", row, "adaptive", tmp_path / "run.jsonl") for row in rows]
    assert not [line for line, counts in results if counts["wrong"]]
    assert [line for line, counts in results if counts["convex"] and not counts["reached"]] == []
    assert [line for line, counts in results if counts["convex"] and not counts["enclosed"]] == []


def test_the_enclosure_of_hs14_excludes_its_published_optimum(shared, tmp_path):
    mx.solve(mx.read_problem(shared / "classics" / "HS14.toml"), certificate=tmp_path / "run.jsonl")
    report = certificates.check(tmp_path / "run.jsonl")
    assert report.lower <= 9 - 2.875 * 7**0.5 + 1e-14 and 9 - 2.875 * 7**0.5 - 1e-14 <= report.upper < 1.42322464


def test_wong1_is_never_verified_without_an_assumption(shared, tmp_path):
    path, run = shared / "classics" / "Wong1.toml", tmp_path / "run.jsonl"
    with pytest.raises(mx.InputError, match="convex"):
        mx.read_problem(path)
    mx.solve(mx.read_problem(path, assume_convex=True), certificate=run)
    assert certificates.check(run).assumptions
    run.write_text(run.read_text().replace('"assume_convex": true', '"assume_convex": false'))
    report = certificates.check(run)
    assert report.verdict != "verified" and report.lower is None
