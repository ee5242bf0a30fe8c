"""`multiprox reproduce` and the generator of its problems."""

import csv
import json

import numpy as np
import pytest

import multiprox as mx
from multiprox._cli import run
from multiprox._experiments import runs, table
from multiprox._solver.methods import METHODS


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_generator_follows_the_papers_recipe():
    problem = mx.random_minimax(50, 4, seed=7)
    for i, f in enumerate(problem.curved.values(), 1):
        Q = f.Q.floats
        assert (Q == Q.T).all() and np.count_nonzero(Q) == Q.size
        np.testing.assert_allclose(np.linalg.eigvalsh(Q), 2 * i * 10 ** (np.arange(1, 51) / 49))
    F, J = problem.evaluate(problem.start)
    np.testing.assert_allclose(F, [10**0.5, 10, 10**1.5, 100])
    assert list(problem.affine) == [3] and J.std() == pytest.approx(1 / 3, rel=0.15)
    assert problem.record() == mx.random_minimax(50, 4, seed=7).record() != mx.random_minimax(50, 4).record()


@pytest.mark.parametrize("wrong", [{"n": 1}, {"m": 2.5}, {"deviation": -1}, {"condition": 0.5}])
def test_the_generator_names_a_bad_argument(wrong):
    with pytest.raises(mx.InputError, match=f"^{next(iter(wrong))} must"):
        mx.random_minimax(**wrong)


def test_a_checked_reproduction_writes_its_files_and_says_what_matches(tmp_path, capsys):
    assert run(["reproduce", "-o", str(tmp_path), "-m", "5", "--draws", "3", "--check"]) == 0
    text = capsys.readouterr().out
    for part in ("94.44 (0.501)", "1/3: PGNM does not match", "1/9: PGNM matches", "verified (18 runs verified)"):
        assert part in text
    gaps = rows(tmp_path / "gaps.csv")
    for cell in rows(tmp_path / "table1.csv"):
        own = [100 * float(r["gap"]) for r in gaps if all(r[key] == cell[key] for key in ("deviation", "method", "k"))]
        assert [float(cell["mean"]), float(cell["std"])] == pytest.approx([np.mean(own), np.std(own, ddof=1)])
    assert all(0 <= float(r["upper"]) - float(r["lower"]) < 1e-8 for r in rows(tmp_path / "runs.csv"))
    assert all((tmp_path / f"figure{k}.png").read_bytes().startswith(b"\x89PNG") for k in (1, 2))


def test_a_run_that_breaks_its_method_is_refuted(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(METHODS, "apgnm", METHODS["pgnm"])
    options = ["-m", "5", "--draws", "2", "--deviation", "1/9", "--check", "--json"]
    assert run(["reproduce", "-o", str(tmp_path), *options]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["runs"]) == ("refuted", {"verified": 4, "refuted": 2})
    assert result["matches"]["1/9"]["pgnm"] and not result["matches"]["1/9"]["apgnm"]


def test_no_gap_is_measured_against_an_optimum_that_is_not_proved(monkeypatch):
    monkeypatch.setattr(runs._witnesses, "enclose", lambda *_: {})
    with pytest.raises(ArithmeticError, match="only proved"):
        runs.run_draw("1/3", 5, 1, 0, check=False)


@pytest.mark.parametrize(("errors", "matches"), [(2.9, True), (-3.1, False)])
def test_a_mean_matches_within_three_standard_errors(errors, matches):
    gaps = dict.fromkeys(runs.COMPARED, np.full(21, (94.44 + errors * 0.501 / 20**0.5) / 100))
    cells = table.cells([runs.Draw("1/3", 5, k, 0, 0, gaps, {}) for k in (1, 2)])
    assert next(cell.matches for cell in cells if (cell.method, cell.k) == ("pgnm", 10)) == matches


def test_a_folder_that_cannot_be_made_is_reported_before_any_work(tmp_path, capsys):
    (tmp_path / "file").write_text("kept")
    assert run(["reproduce", "-o", str(tmp_path / "file")]) == 2
    assert "file" in capsys.readouterr().err and (tmp_path / "file").read_text() == "kept"
