"""The answers that solvers save are read with their statuses and duals, and are not blamed for their few digits."""

import random
from fractions import Fraction
from pathlib import Path

import pytest

import certificates
import multiprox as mx
from multiprox._readers.answers.solutions import read_solution
from tests.interfaces.test_reader_fuzz import ROUNDS, mutated, survives

FILES = Path(__file__).parent / "tools" / "answers"  # as each solver wrote them
PROBLEM = mx.read_problem(FILES / "optimal.lp")
OPTIMAL = sorted(path.name for path in FILES.glob("optimal.*") if path.suffix != ".lp")
THIRDS = "min\n cost: x + y\nst\n a: 3 x - z = 0\n b: 3 y >= 1\nbounds\n z = 1000\nend"


@pytest.fixture
def file(tmp_path):
    def file(content, name="answer"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return file


@pytest.mark.parametrize("name", OPTIMAL)
def test_a_solvers_file_gives_the_point_the_value_and_the_duals(name):
    solution = read_solution(FILES / name, PROBLEM)
    assert solution.x == pytest.approx([0.64, 3.48, -1.08, -1, 0], abs=1e-8)
    assert solution.objective is None if name[-3:] in ("slx", "asc") else solution.objective == pytest.approx(9.536)
    if name in ("optimal.cbc", "optimal.gurobi-short.json"):
        assert solution.duals is None
    else:
        assert [solution.duals[row] for row in (1, 2, 3)] == pytest.approx([0.596, -0.212, 1.296])
        assert mx.audit(PROBLEM, FILES / name, duals=True).verdict == "verified"


@pytest.mark.parametrize("solver", ["cbc", "clp", "glpk", "glpk.txt", "cplex.xml", "gurobi.json"])
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_status_is_a_claim(solver, status):
    path = FILES / f"{status}.{solver}"
    assert status in read_solution(path, mx.read_problem(FILES / f"{status}.lp")).status


def test_an_undefined_solution_is_no_claim():
    report = mx.audit(FILES / "infeasible.lp", FILES / "undefined.glpk")
    assert report.verdict == "undecided" and "--nopresol" in report.notes[0]


def test_cbc_leaves_out_zeros_and_marks_violations(file):
    text = "Stopped on time - objective value 2\n** 1 a_rather_long_row_name 9 -1\n 3 w 2 0\n"
    solution = read_solution(file(text), PROBLEM)
    assert (solution.x, solution.duals[2]) == ([0, 0, 0, 2, 0], -1) and "Stopped on time" in solution.notes[0]


def test_the_variable_that_holds_a_constant_in_gurobis_lp_file_is_1(file):
    values = '[{"VarName": "x", "X": 1}, {"VarName": "Rgrg", "X": 1}]'
    text = '{"SolutionInfo": {"Status": 2, "ObjVal": "7"}, "Vars": ' + values + "}"
    assert mx.audit(FILES.parent / "gurobi.lp", file(text)).verdict == "verified"


def test_glpk_is_not_blamed_for_its_sign_of_the_constant(file):
    problem = file("ROWS\n N cost\nCOLUMNS\n x cost 1\nRHS\n b cost 5\nENDATA", "p.mps")
    report = mx.audit(problem, file("s bas 0 1 f f 5\nj 1 l 0 1\ne o f\n"))
    assert (report.verdict, report.value) == ("verified", -5) and "the other sign" in str(report)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("optimal.cbc", " y ", " yy ", "'yy' is not a variable"),
        ("optimal.cbc", "3.48", "", "has the line"),
        ("optimal.clp", "      3 w", "      1 w", "start again twice"),
        ("optimal.glpk", "e o f", "", "cut short"),
        ("optimal.glpk", "bas 3 5", "bas 3 6", "6 variables, but this one has 5"),
        ("optimal.glpk", "j 2", "j 3", "has the line"),
        ("optimal.glpk.txt", "B           3.48", "B            3.48", "has the line"),
        ("optimal.cplex.xml", "</CPLEXSolution>", "", "not valid XML"),
        ("optimal.cplex.xml", "<CPLEXSolution ", '<!DOCTYPE a [<!ENTITY b "c">]><CPLEXSolution ', "declarations"),
        ("optimal.cplex.xml", "<variables>", "<CPLEXSolution/><variables>", "2 solutions"),
        ("optimal.cplex.xml", '<variable name="y"', '<other name="y"', "no value for y"),
        ("tags.gurobi.json", "", "", "tags in place of names"),
        ("tags.gurobi.json", '"VTag"', '"VarName": "x", "VTag"', "no value for y"),
        ("optimal.slx", "ENDATA", "", "cut short"),
        ("optimal.prt", "3.480000", "3.48 0 0", "no value for y"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(file, name, old, new, message):
    with pytest.raises(mx.InputError, match=message):
        read_solution(file((FILES / name).read_text().replace(old, new)), PROBLEM)


@pytest.mark.parametrize("name", OPTIMAL)
def test_any_damage_is_read_or_refused(file, name):
    text, rng = (FILES / name).read_text(), random.Random(name)
    assert False in {survives(read_solution, file(mutated(text, rng)), PROBLEM) for _ in range(ROUNDS // 4)}


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("Optimal - objective value 333.66666667\n 0 x 333.33333 0\n 1 y 0.33333333 0\n 2 z 1000 0", "undecided"),
        ("Optimal - objective value 333.66666667\n 0 x 333.33331 0\n 1 y 0.33333333 0\n 2 z 1000.001 0", "refuted"),
        ("Optimal - objective value 333.67666667\n 0 x 333.33333 0\n 1 y 0.34333333 0\n 2 z 1000 0", "refuted"),
        ("Optimal - objective value 333.67666667\n 0 x 333.33333 0\n 1 y 0.33333333 0\n 2 z 1000 0", "refuted"),
        ("x,333.333\ny,0.333\nz,1000", "undecided"),
        ("x,333.333\ny,0.332\nz,1000", "refuted"),
        ('{"x": 333.333, "y": 0.333, "z": 1000}', "refuted"),
    ],
    ids=range(7),
)
def test_few_digits_excuse_only_what_they_can_explain(file, tmp_path, text, verdict):
    report = mx.audit(file(THIRDS, "p.lp"), file(text), certificate=tmp_path / "proof.jsonl")
    assert report.verdict == certificates.check(tmp_path / "proof.jsonl").verdict == verdict
    assert verdict == "refuted" or all("digits, which could explain" in entry.message for entry in report.undecided)


def test_digits_do_not_change_the_point(file):
    assert read_solution(file("x,333.333\ny,0.333\nz,1000"), mx.read_problem(file(THIRDS, "p.lp"))).x[1] == Fraction(
        "0.333"
    )
