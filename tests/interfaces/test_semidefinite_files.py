"""SDPA and CBF problems, and the answers in `tools/*.csdp`, which CSDP 6.2 wrote."""

import gzip
import math
from fractions import Fraction
from pathlib import Path

import pytest

import certificates
import multiprox as mx
from multiprox._cli import run
from multiprox._witnesses.conic.semidefinite import outside

TOOLS = Path(__file__).parent / "tools"
PENTAGON, ANSWER = TOOLS / "pentagon.dat-s", TOOLS / "pentagon.csdp"


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def assert_encloses(report, value):
    assert report.verdict == "verified" and not report.assumptions
    assert report.lower <= value + 1e-15 and value - 1e-15 <= report.upper


def test_an_answer_of_csdp_is_verified_with_its_duals_and_the_certificate_checks_alone(tmp_path):
    report = mx.audit(PENTAGON, ANSWER, duals=True, certificate=tmp_path / "proof.jsonl")
    assert_encloses(report, math.sqrt(5))
    assert_encloses(certificates.check(tmp_path / "proof.jsonl", duals=True), math.sqrt(5))


@pytest.mark.parametrize("value", ["2.24", "2.23"])
def test_a_changed_answer_of_csdp_is_refuted(tmp_path, value):
    text = f"{value} {ANSWER.read_text().split(' ', 1)[1]}"
    assert mx.audit(PENTAGON, saved(tmp_path, "a.sol", text)).verdict == "refuted"


@pytest.mark.parametrize(("name", "optimum"), [("conflict", math.inf), ("ray", -math.inf)])
def test_a_ray_in_a_file_of_csdp_claims_that_there_is_no_optimum(name, optimum):
    assert_encloses(mx.audit(TOOLS / f"{name}.dat-s", TOOLS / f"{name}.csdp"), optimum)


def test_the_command_takes_a_gzipped_file_with_any_kind_of_answer(tmp_path):
    (packed := tmp_path / "p.dat-s.gz").write_bytes(gzip.compress(PENTAGON.read_bytes()))
    point = saved(tmp_path, "x.txt", ANSWER.read_text().split("\n")[0])
    for answer in ([], ["--solution", str(ANSWER)], ["--solution", str(point)], ["--solver", "clarabel", "--duals"]):
        assert run(["audit", str(packed), *answer]) == 0


def test_qics_is_audited_with_its_duals():
    pytest.importorskip("qics", reason="the extra sdp is not installed")
    assert_encloses(mx.audit(PENTAGON, solver="qics", duals=True), math.sqrt(5))
    assert mx.audit(TOOLS / "conflict.dat-s", solver="qics").verdict == "verified"


def test_a_solver_that_is_missing_or_too_weak_is_told_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setattr(outside, "find_spec", lambda name: None)
    large = saved(tmp_path, "p.dat-s", "1\n1\n250\n1\n1 1 1 1 1\n")
    for solver in ("qics", "clarabel"):
        with pytest.raises(mx.InputError, match=r"multiprox\[sdp\]"):
            mx.audit(large, solver=solver)


def test_the_header_may_have_remarks_and_punctuation_and_decimals_are_exact(tmp_path):
    text = '* a comment\n"another\n2 = mDIM\n2=nBLOCK\n(2, -1) = bLOCKsTRUCT\n{0.1,\n+3D0}\n0 1 2 1 0.3\n2 2 1 1 1e-1\n'
    rows = mx.read_problem(saved(tmp_path, "p.dat-s", text)).components[0]
    tenth = Fraction(1, 10)
    assert [rows.A.row(i) for i in range(5)] == [{0: tenth, 1: 3}, {}, {}, {}, {1: tenth}]
    assert [rows.c.fraction(i) for i in range(5)] == [0, 0, -3 * tenth, 0, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n1\n2\n1\n1 1 1 2 1\n1 1 2 1 1\n", "line 6: this entry, or its mirror image"),
        ("1\n1\n2\n1\n2 1 1 1 1\n", "line 5: the matrix must be"),
        ("1\n1\n2\n1\n1 1 3 1 1\n", "line 5: the row must be"),
        ("1\n1\n-2\n1\n1 1 1 2 1\n", "off its diagonal"),
        ("1\n1\n2\n1\n1 1 1 1\n", "line 5: expected a matrix"),
        ("1\n1\n2\n1\n1 1 1 1 0,5\n", "line 5: expected a matrix"),
        ("1\n1\n2\n1\n1 1 1 1 nan\n", "line 5"),
        ("2\n1\n2\n1\n1 1 1 1 1\n", "expected costs"),
        ("1\n1\n2\n", "cut short"),
        ("1\n1\n2\n1\n", "cut short"),
        ("1\n1\n99999\n1\n", "a block's size must be"),
        ("1\n1\n2\n1\n1 1 1 1 1\n*INTEGER\n*1\n", "only continuous"),
    ],
)
def test_a_faulty_sdpa_file_is_refused_with_its_line(tmp_path, text, words):
    with pytest.raises(mx.InputError, match=words):
        mx.read_problem(saved(tmp_path, "p.dat-s", text))


@pytest.mark.parametrize(
    ("text", "words"), [("1 2\n1 1 1 1 1\n", "has 2 values"), ("1 2 3 4 5 6\n2 3 1 1 1\n", "line 2: the block must be")]
)
def test_an_answer_to_another_problem_is_refused(tmp_path, text, words):
    with pytest.raises(mx.InputError, match=words):
        mx.audit(PENTAGON, saved(tmp_path, "a.sol", text))


def cbf(sections, sense="MIN"):
    return f"# a comment\nVER\n3\n\nOBJSENSE\n{sense}\n\n" + sections.replace("; ", "\n").replace(" | ", "\n\n") + "\n"


def in_cone(name, a, b, powers=""):
    """min x0, where x is in the cone, and x1 and x2 are given."""
    fixed = f"ACOORD; 2; 0 1 1; 1 2 1 | BCOORD; 2; 0 {-a}; 1 {-b}"
    return cbf(f"{powers}VAR; 3 1; {name} 3 | CON; 2 1; L= 2 | OBJACOORD; 1; 0 1 | {fixed}")


MATRIX = "PSDVAR; 1; 2 | VAR; 1 1; L+ 1 | CON; 1 1; L= 1 | OBJFCOORD; 2; 0 1 0 1; 0 0 0 3 | OBJBCOORD; 0.5"
MATRIX += " | FCOORD; 2; 0 0 0 0 1; 0 0 1 1 1 | ACOORD; 1; 0 0 1 | BCOORD; 1; 0 -1"
INEQUALITY = "VAR; 1 1; F 1 | PSDCON; 1; 2 | OBJACOORD; 1; 0 1 | HCOORD; 1; 0 0 0 0 1 | DCOORD; 2; 0 1 0 3; 0 1 1 2"


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (in_cone("Q", 3, 4), 5),
        (in_cone("QR", 3, 4), 16 / 6),
        (in_cone("EXP", 2, 3), 2 * math.exp(1.5)),
        (in_cone("EXP*", 3, -2), 2 * math.exp(-2.5)),
        (in_cone("@0:POW", 2, 4, "POWCONES; 1 2; 2; 1; 2 | "), 16),
        (cbf(MATRIX, "MAX"), 0.5 + (3 + math.sqrt(13)) / 2),
        (cbf(INEQUALITY), 4.5),
        (
            cbf(
                "VAR; 1 1; F 1 | CON; 2 2; F 1; L- 1 | OBJACOORD; 1; 0 2 | ACOORD; 2; 0 0 5; 1 0 1 | BCOORD; 1; 1 -3",
                "MAX",
            ),
            6,
        ),
    ],
    ids=["Q", "QR", "EXP", "EXP*", "POW", "PSDVAR", "PSDCON", "linear"],
)
def test_each_cone_of_a_cbf_file_has_its_meaning(tmp_path, text, optimum):
    path = saved(tmp_path, "p.cbf", text)
    assert_encloses(mx.audit(path), optimum)
    assert mx.audit(path, solver="clarabel").value == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ("VAR; 1 1; F 1 | INT; 1; 0", "only continuous"),
        ("VAR; 3 1; SVECPSD 3", "'SVECPSD' is not supported"),
        ("VAR; 4 1; EXP 4", "of size 4"),
        ("VAR; 3 1; F 2", "announces 3"),
        ("VAR; 1 1; F 1 | OBJACOORD; 2; 0 1", "cut short"),
        ("VAR; 1 1; F 1 | OBJACOORD; 1; 0 1; 0 2", "line 15: expected a keyword"),
        ("VAR; 1 1; F 1 | OBJACOORD; 2; 0 1; 0 2", "given twice"),
        ("VAR; 1 1; F 1 | OBJACOORD; 1; 1 1", "an index must be"),
        ("VAR; 1 1; F 1 | BCOORD; 1; 0 1", "not been declared"),
        ("PSDVAR; 1; 2 | OBJFCOORD; 2; 0 1 0 1; 0 0 1 1", "mirror image"),
        ("VAR; 1 1; F 1 | CHANGE", "sequence of problems"),
        ("", "no variables"),
    ],
)
def test_a_faulty_cbf_file_is_refused(tmp_path, sections, words):
    with pytest.raises(mx.InputError, match=words):
        mx.read_problem(saved(tmp_path, "p.cbf", cbf(sections)))
