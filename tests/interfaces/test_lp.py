"""LP files are read exactly, as the tools that write them mean them, or refused."""

import json
import random
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import multiprox as mx
from multiprox._cli import run

TOOLS = Path(__file__).parent / "tools"  # as each tool wrote them
LP = """Maximize
 gain: 0.1 x + 2 y
Subject To
 cap: x + y <= 4
 x - y >= -1
Bounds
 x <= 3
End
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.lp", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return mx.read_problem(tmp_path / name, **options)

    return read


def bounding(*lines):
    return LP.replace("End", "\n".join([*lines, "End"]))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("glpk.lp", 9.536),
        ("pulp.lp", 2.001 + 8),
        *[(f"pyomo.{kind}", 5) for kind in ("lp", "mps")],
        *[(f"{tool}.{kind}", 7) for tool in ("cplex", "gurobi") for kind in ("lp", "mps")],
        *[(name, 0.875) for name in ("scip.lp", "scip.mps", "xpress.lp")],
        *[(f"disc.{kind}", 1.3753126) for kind in ("lp", "mps")],
        ("highs.lp", 5.875),
        ("gurobi-names.lp", 5),
        ("profit-objsense.mps", 37.65625),
    ],
)
def test_a_tools_file_has_the_optimum_of_its_model(name, optimum):
    problem = mx.read_problem(TOOLS / name)
    assert mx.solve(problem).value == pytest.approx(optimum, rel=1e-6)
    assert [text for text in problem.assumed if "minus its constant" not in text] == []


def test_decimals_and_their_sums_are_exact(read):
    problem = read(LP.replace("0.1 x", "0.1 x + 0.2 x + 1e-40 x + 1.5 - 0.1"))
    rows = problem.components[0]
    assert rows.A.row(0) == {0: -Fraction(3, 10) - Fraction(1, 10**40), 1: -2} and rows.c.fraction(0) == -Fraction(7, 5)
    assert problem.labels == ("gain", "cap", "c2", "0 <= x <= 3", "y >= 0")


@pytest.mark.parametrize(
    "content",
    [
        "MAX gain : 0.1 x + 2 y\nst cap: x + y =< 4\nx - y => -1\nbound x < 3\nend",
        "\\ a\nmaximise\ngain:\n+0.1\nx\n+ 2 y\\b\nsuch that\ncap:\nx + y\n<=\n4\nx - y > - 1\nBOUNDS\n3 >= x\nEND",
        LP.replace("End", "Generals\nBinary\nsemi-continuous\nSOS\nEnd"),
        LP.replace("x <= 3", "0 <= x <= +3.\n y <= +INF\n y <= 1e30"),
        LP.replace("x + y <= 4", "-inf <= x + y <= .4e1").replace("Subject To", "Subject  To:"),
    ],
    ids=range(5),
)
@pytest.mark.parametrize("name", ["model.lp", "model.txt"])
def test_every_spelling_reads_alike(read, content, name):
    assert read(content, name).record() == read(LP).record()


@pytest.mark.parametrize("name", ["st", "bin", "end", "e1", "free", "max", "a.b(1,'c')", "x[1][2]", "int_1", "débit"])
def test_a_name_that_looks_like_something_else_is_a_name(read, name):
    assert read(LP.replace(" x", f" {name}")).record() == json.loads(
        json.dumps(read(LP).record()).replace('"x"', f'"{name}"').replace(" x ", f" {name} ")
    )


def test_brackets_are_halved_only_in_the_objective(read):
    squares = "[ 2 x ^ 2 + 3 x * y + y * x + 6 y^2 ]"
    problem = read(f"min\n {squares} / 2 + x + 7\nst\n a: {squares} <= 9\n b: y - {squares} >= -8\nend")
    assert list(problem.evaluate(np.array([10.0, 1.0]))[0][:3]) == [246 / 2 + 17, 246, 246 - 1]
    assert list(problem.blocks[1][0].upper.floats[:2]) == [9, 8]


@pytest.mark.parametrize(
    ("content", "reading"),
    [
        (LP.replace("2 y", "2y"), "to Gurobi they are then part of a name, as for '+ 2y'"),
        (LP.replace("x - y", "x-y"), "to Gurobi they are then part of a name, as for '-y'"),
        (LP.replace("x - y", "x/2 - y"), "does not divide, as for 'x/2'"),
        (bounding(" y <= -1"), "leaves the default lower bound of 0, as for 'y'"),
        (bounding(" x <= 2"), "replaces an earlier one, as for 'x'"),
        (bounding(" y <= 1e25"), "is infinite, as for '1e25'"),
        (LP.replace("x - y", "x - y + x"), "twice in a row add up, as for 'x'"),
        (LP.replace("Subject", "\\* constant term = -7.1 *\\\nSubject"), "no part of the objective, as for '-7.1'"),
    ],
    ids=range(8),
)
def test_what_solvers_read_in_different_ways_is_listed_as_an_assumption(read, content, reading):
    (assumption,) = read(content).assumed
    assert assumption.endswith(reading)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LP.replace("End", ""), "cut short"),
        (LP + "Bounds\n y <= 1", "line 9: the file goes on after End"),
        (LP.replace("Maximize", ""), "starts with Minimize or Maximize"),
        ("max: 3x + 2y;\nc1: x + y <= 4;", "lp_solve"),
        (bounding("Generals", " y"), "line 9: the variable 'y' is integer"),
        (bounding("Binaries y"), "'y' is binary"),
        (bounding("Semi-continuous", " y"), "'y' is semi-continuous"),
        (bounding("Generals", " bin").replace("y", "bin"), "'bin' is a variable, and here may be a keyword"),
        (bounding("SOS", " s: S1:: x:1 y:2"), "SOS is not supported"),
        (bounding("General Constraints", " g: x = MAX ( y )"), "General Constraints is not supported"),
        (LP.replace("Bounds", "Lazy Constraints"), "not supported"),
        (LP.replace("<= 4", "= 1 -> y <= 2"), "indicator"),
        (LP.replace("<= 4", "<= 4 - y"), "line 4: the right side must be one number"),
        (LP.replace("<= 4", "<= 4,5"), "one number"),
        (LP.replace("<= 4", "<= y"), "a comparison and a number"),
        (LP.replace(" <= 4", ""), "line 5: .*a comparison and a number"),
        (LP.replace("x + y", "x + 1 + y"), "constant among"),
        (LP.replace("x + y", "x + - y"), "after the sign"),
        (LP.replace("x + y", "1 >= x + y"), "both be <="),
        (LP.replace("x + y", "5 <= x + y"), "lower end"),
        (LP.replace(" x - y", " cap: x - y"), "'cap' is declared twice"),
        (LP.replace("2 y", "2 * y"), "line 2: expected"),
        (LP.replace("2 y", "2 y^2"), "line 2: expected"),
        (LP.replace("+ 2 y", "− 2 y"), "line 2: expected"),
        (LP.replace("2 y", "2 .y"), "cannot start with a digit or a point"),
        (LP.replace("2 y", "nan y"), "not a finite number"),
        (LP.replace("2 y", "1e999 y"), "out of range"),
        (LP.replace("+ 2 y", "- [ y^2 ]"), "followed by / 2"),
        (LP.replace("+ 2 y", "- [ y^2 ] / 25"), "followed by / 2"),
        (LP.replace("+ 2 y", "- [ y^2.5 ] / 2"), "a square"),
        (LP.replace("+ 2 y", "- [ y^2 + x ] / 2"), "a square"),
        (LP.replace("x + y", "[ y^2 ] / 2"), "a constraint's must not"),
        (LP.replace("+ 2 y", "+ [ y^2 ] / 2"), "objective 'gain' is not convex"),
        (bounding(" y"), "line 8: expected one bound"),
        (bounding(" y <= 1 x >= 2"), "one bound on each line"),
        (bounding(" 2 y <= 1"), "one bound on each line"),
        ("\\* from a program *\\\n" + LP.replace("2 y", "2_y"), "starts with a digit"),
        (LP.replace(" cap:", "\\* a note *\\ cap:"), "line 4: solvers differ on whether a comment ends"),
        ("\\ LP format - for model browsing.\n" + LP.replace("2 y", "2 y + 5"), "a number for its name"),
    ],
    ids=range(39),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(mx.InputError, match=message):
        read(content)


def test_a_random_program_reads_alike_from_lp_and_mps(read):
    rng = random.Random(0)
    for _ in range(40):
        A = [[rng.choice("+-") + rng.choice(["1", "0.1", "25e-3", "7.", "1E+2", "0"]) for _ in "xyz"] for _ in range(4)]
        kinds, sides = rng.choices("LGE", k=3), [f"{rng.uniform(-9, 9):.20g}" for _ in range(3)]
        sums = ["".join(f"{rng.choice([' ', chr(10)])}{a[0]} {a[1:]} {x}" for a, x in zip(row, "xyz")) for row in A]
        signs = [{"L": "<=", "G": ">=", "E": "="}[kind] for kind in kinds]
        lp = ["max", f"r0: {sums[0]}", "st", *(f"r{i + 1}: {sums[i + 1]} {signs[i]} {sides[i]}" for i in range(3))]
        mps = ["OBJSENSE MAX", "ROWS", " N r0", *(f" {kind} r{i}" for i, kind in enumerate(kinds, 1)), "COLUMNS"]
        mps += [f" {x} r{i} {A[i][j]}" for j, x in enumerate("xyz") for i in range(4)]
        mps += ["RHS", *(f" b r{i} {side}" for i, side in enumerate(sides, 1)), "ENDATA"]
        assert read("\n".join([*lp, "end"])).record() == read("\n".join(mps), "model.mps").record()


def test_sense_settles_what_a_file_leaves_open_and_overrules_nothing(tmp_path, capsys):
    mps, proof = str(TOOLS / "pulp.mps"), str(tmp_path / "proof.jsonl")
    assert run(["solve", mps]) == 2 and "--sense maximize" in capsys.readouterr().err
    assert run(["audit", mps, "--solver", "HIGHS", "--sense", "maximize", "--certificate", proof, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lower"] == pytest.approx(10.001)
    assert [run(["check", proof, "--problem", mps, "--sense", sense]) for sense in ("maximize", "minimize")] == [0, 1]
    assert run(["solve", str(TOOLS / "pulp.lp"), "--sense", "minimize"]) == 2
    assert "the file says to maximize" in capsys.readouterr().err
