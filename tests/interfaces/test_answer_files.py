"""Solutions and tables of iterates are read into the problem's own variables, or refused."""

import io
from fractions import Fraction

import numpy as np
import pytest

import multiprox as mx
from multiprox._readers.answers.iterates import read_iterates
from multiprox._readers.answers.solutions import read_solution

PROBLEM = mx.parse_problem(minimize="a^2 + b^2 + c^2", subject_to=["a + b >= 0.1", "a^2 <= 4", "c >= -2.5"])
POINT = [Fraction(1, 10), 0, Fraction(-5, 2)]
RUN = [[1, 2, 3], [0.5, 1.5, -0.25], [0.125, 1, -0.001]]


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        '{"x": {"c": -2.5, "a": 0.1, "b": 0}}',
        '{"X": ["1/10", 0, -25e-1], "status": "optimal"}',
        '{"a": 0.1, "b": 0, "c": -2.5}',
        "[\n  0.1,\n  0,\n  -2.5\n]",
        "[ 0.1  0.\n -2.5]",
        "array([ 0.1,  0. ,\n       -2.5])",
        ",a,b,c\n0,0.1,0,-2.5",
        "a 0.1\n# the other two\nb 0\nc -2.5",
        "Results 2026\nc a b\n-2.5 0.1 0",
        "1D-1 0 −2.5",
        "0.1\r\n\r\n0\r\n-2.5\r\n".encode("utf-16"),
        "My solution\n\nvalue\n0.1\n0\n-2.5",
        "c,a,b\n-2.5,0.1,0,",
        "x1,x2,x3\n0.1,0,-2.5",
        "A;B;C\n0,1;0;-2,5",
        "name\tvalue\nc\t-2,5\nb\t0\na\t0,1",
        '"a","0,1"\n"b","0"\n"c","-2,5"',
        "value,name\n0.1,a\n0,b\n-2.5,c",
        "a = 0.1\nb = 0\nc = -2.5",
        ",0\n0,0.1\n1,0\n2,-2.5",
        "# Solution file\na 0.1\nb 0\nc -2.5",
    ],
)
def test_every_form_of_a_solution_gives_the_exact_point(file, content):
    assert read_solution(file(content), PROBLEM).x == POINT


def test_an_array_keeps_its_binary_values(file):
    assert read_solution(file(npy([[0.1], [0], [-2.5]])), PROBLEM).x == [Fraction(0.1), 0, -2.5]


@pytest.mark.parametrize(
    "content",
    [
        '{"x": [0.1, 0, -2.5], "objective": 6.26}',
        '{"verdict": "verified", "failures": [], "value": 6.26, "x": {"a": 0.1, "b": 0, "c": -2.5}}',
        "# Solution for model m\n# Objective value = 6.26\na 0.1\nb 0\nc -2.5\n",
        "solution status: optimal solution found\nobjective value:  6.26\n"
        "a   0.1 \t(obj:0)\nc  -2.5 \t(obj:0)\nqmatrixvar 6.26 \t(obj:1)\n",
        "=obj= 6.26\na 0.1\nc -2.5",
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 6.26\n"
        "# Columns -2\na 0.1 0\nc -2.5 2\n",
    ],
)
def test_a_solver_file_gives_its_point_and_objective(file, content):
    solution = read_solution(file(content), PROBLEM)
    assert (solution.x, solution.objective) == (POINT, Fraction("6.26"))


@pytest.mark.parametrize(
    ("duals", "expected"), [("[1, 2, 3]", {1: 1, 2: 2, 3: 3}), ("[1, 2]", {1: 1, 2: 2}), ('{"a+b>=0.1": -4}', {1: -4})]
)
def test_duals_go_to_their_rows(file, duals, expected):
    assert read_solution(file(f'{{"x": [0, 0, 0], "duals": {duals}}}'), PROBLEM).duals == expected


def test_a_file_that_highs_writes_is_read_with_its_duals(shared, tmp_path):
    highspy = pytest.importorskip("highspy")
    highs, path = highspy.Highs(), shared / "mps" / "blend.mps"
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    highs.writeSolution(str(tmp_path / "blend.sol"), 0)
    solution, own = read_solution(tmp_path / "blend.sol", mx.read_problem(path)), highs.getSolution()
    assert [float(value) for value in solution.x] == pytest.approx(own.col_value)
    assert [solution.duals[row] for row in sorted(solution.duals)] == pytest.approx(own.row_dual + own.col_dual)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"x": {"a": 1, "b": 2}}', "no value for c"),
        ('{"x": {"a": 1, "b": 2, "c": 3, "d": 4}}', "'d' is not a variable"),
        ('{"x": {"a": 1, "a": 1, "b": 2, "c": 3}}', "given twice"),
        ('{"x": [1, 2, 3], "objectve": 1}', "Did you mean 'objective'"),
        ("z 4\n# the other three\na 1\nb 2\nc 3", "'z' is not a variable"),
        ("z NA\na 1\nb 2\nc 3", "'z' is not a variable"),
        ('{"x": [1, NaN, 3]}', "b: NaN is not a finite number"),
        ('{"x": [1, true, 3]}', "b: true is not"),
        ('{"x": [1, 1e999999999, 3]}', "out of range"),
        ('{"x": [1, 2, 3], "duals": [1]}', "3 constraint rows"),
        ('{"x": [1, 2, 3], "duals": {"a + b <= 0.1": 1}}', "not a constraint"),
        ('{"x": [1, 2, 3]', "not valid JSON"),
        ('{"x": ' + "[" * 100_000, "nested too deep"),
        ("# Objective value = 1\na 1\nc 2", "no value for b"),
        ("objective value: 1\nd 1 (obj:0)", "'d' is not a variable"),
        ("solution status: time limit reached\nno solution available", "no solution"),
        ("Model status\nOptimal\n# Columns 999999999\na 1", "cut short"),
        ("1 2", "2 values, but the problem has 3"),
        ("a,b,d\n1,2,3", "'d' is not a variable"),
        ("1,5\n2,5\n3,5", "may mark decimals"),
        ("1.234;2,5;3", "may mark decimals or thousands"),
        ("1 2 3\n4 5 6", "2 rows of 3"),
        (npy([1.0, np.inf, 3.0]), "b: Infinity"),
        (npy(np.array([1, 2, None]), allow_pickle=True), "real numbers"),
        (npy(np.zeros(3)).replace(b"(3,), }         ", b"(3000000000,), }"), "does not match its shape"),
    ],
    ids=range(25),
)
def test_a_bad_solution_is_refused_with_its_cause(file, content, message):
    with pytest.raises(mx.InputError, match=message):
        read_solution(file(content), PROBLEM)


@pytest.mark.parametrize(
    "content",
    [
        "1 2 3\n.5 1.5 -.25\n0.125 1 -1D-3",
        "0,1,2,3\n1,.5,1.5,-.25\n2,0.125,1,-1e-3",
        ",0,1,2\n0,1,2,3\n1,.5,1.5,-.25\n2,0.125,1,-1e-3",
        "# x0 x1 x2\n1 2 3\n.5 1.5 -.25\n0.125 1 -1e-3",
        "Moving balls, run 2\n\nIter;c;a;b;f\n1;3;1;2;14\n2;-0,25;0,5;1,5;3\n3;-0,001;0,125;1;1\n;;;;",
        "a\tb\tc\r\n1\t2\t3\r\n.5\t1.5\t-.25\r\n0.125\t1\t-1e-3".encode("utf-16"),
        "b,a,c,note,alpha\n2,1,3,start,\n1.5,.5,-.25,,\n1,0.125,-1e-3,done,",
        npy(np.asfortranarray(RUN)),
    ],
    ids=range(8),
)
def test_every_form_of_a_table_gives_the_iterates(file, content):
    run = read_iterates(file(content), PROBLEM)
    assert (run.points.tolist(), run.alpha, run.nu) == (RUN, None, None)


@pytest.mark.parametrize(
    "steps", [(",,,,", "2,4,-1,0,5", "3,6,-2,1,0"), ("2,4,-1,0,5", "3,6,-2,1,0", "nan,,,,")], ids=["to", "from"]
)
def test_curvatures_and_multipliers_go_to_their_steps_and_rows(file, steps):
    lines = [f"{k},{k},0,0,{step}" for k, step in enumerate(steps, 7)]
    run = read_iterates(file("\n".join(["k,a,b,c,alpha_1,alpha_2,ν1,ν2,ν3", *lines])), PROBLEM)
    assert run.alpha.tolist() == [[2, 0, 4, 0], [3, 0, 6, 0]]
    assert (run.nu.tolist(), run.first) == ([[1, -1, 0, 5], [1, -2, 1, 0]], 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 2 3", "at least two"),
        ("1 2\n3 4", "2 columns, but the problem has 3"),
        ("1 2 3\n4 5", "line 2: the iterate has a missing"),
        ("1 2 3\n4 nan 6", "line 2: the iterate has a missing"),
        ("1 O.5 3\n4 5 6\n7 8 9", "line 1: 'O.5' is not"),
        ("0 1 2 3\n10 4 5 6", "line 2: .*consecutive"),
        ("a,b,k\n1,2,0\n4,5,1", "no value for c"),
        ("a,b,c,alhpa\n1,2,3,1\n4,5,6,1", "'alhpa' is not a variable"),
        ("a,b,c,nu\n1,2,3,1\n4,5,6,1", "1 nu columns, but F has 4 rows"),
        ("a,b,c,alpha1,alpha3\n1,2,3,1,1\n4,5,6,1,1", "without a gap"),
        ("a,b,c,alpha\n1,2,3,1\n4,5,6,\n7,8,9,1", "line 3: alpha has a missing"),
        ("a,b,c,alpha\n1,2,3,inf\n4,5,6,inf", "line 3: alpha has a missing or infinite"),
        ("b,a\n1,2,3\n4,5,6", "header"),
        (npy(np.zeros(3)), "one row per iterate"),
    ],
    ids=range(14),
)
def test_a_bad_table_is_refused_with_its_cause(file, content, message):
    with pytest.raises(mx.InputError, match=message):
        read_iterates(file(content), PROBLEM)
