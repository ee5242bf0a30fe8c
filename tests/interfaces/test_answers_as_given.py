"""What is audited is what was given: its status, its order, and no header in place of a value."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import multiprox as mx
from multiprox._readers.answers.iterates import from_arrays, read_iterates
from multiprox._readers.answers.solutions import read_solution
from multiprox._readers.answers.solver_claim import claim_of
from multiprox._readers.answers.status import claimed

FEASIBLE = mx.parse_problem(minimize="a + 2*b", subject_to=["a >= 1", "b >= 2"])
EMPTY = mx.parse_problem(minimize="a + 2*b", subject_to=["a >= 1", "b >= 2", "a + b <= 0"])
ENDLESS = mx.parse_problem(minimize="a - 2*b", subject_to=["a >= 1", "b >= 2"])


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "answer").write_text(text)
        return tmp_path / "answer"

    return file


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ("optimal", "Optimal|optimal solution found|Solved|converged"),
        ("infeasible", "Infeasible|infeasible_inaccurate|AlmostPrimalInfeasible|dual unbounded"),
        ("unbounded", "Unbounded|unbounded_inaccurate"),
        ("infeasible_or_unbounded", "Primal infeasible or unbounded|INF_OR_UNBD|DualInfeasible"),
        (None, "Time limit reached|optimal with unscaled infeasibilities|suboptimal|Not Solved|3"),
    ],
)
def test_solvers_words_are_claims(claim, words):
    assert {claimed(word) for word in words.split("|")} == {claim}


@pytest.mark.parametrize(
    "form",
    [
        "Model status\nWORD\n\n# Primal solution values\nInfeasible\nObjective 5\n# Columns 2\na 1\nb 2\n",
        "Model status\nWORD\n\n# Primal solution values\nNone\n",
        "solution status: WORD\nno solution available\n",
        "# Solution for model m\n# Status: WORD\na 1\nb 2\n",
        '{"status": "WORD", "x": [1, 2]}',
        '{"Status": "WORD", "x": null}',
        '{"status": "WORD"}',
        "solver_status,WORD\na,1\nb,2\n",
        "WORD\n1\n2\n",
    ],
)
def test_a_status_in_a_file_is_proved_or_refuted(file, form):
    for word, true in (("Infeasible", EMPTY), ("unbounded", ENDLESS)):
        path = file(form.replace("WORD", word))
        assert [mx.audit(problem, path).verdict for problem in (true, FEASIBLE)] == ["verified", "refuted"]


def test_a_status_in_a_mapping_or_a_result_is_proved_or_refuted():
    by_milp = milp([1], bounds=Bounds(1, 2), constraints=LinearConstraint([1], ub=0))
    with_a_point = {"x": [1, 2], "fun": 5, "slack": [], "status": 2, "success": False}
    for answer in ({"status": "infeasible"}, {"status": "infeasible", "x": [1, 2]}, by_milp, with_a_point):
        assert [mx.audit(problem, answer).verdict for problem in (EMPTY, FEASIBLE)] == ["verified", "refuted"]


def test_another_status_is_noted_and_a_variable_may_be_called_status(file):
    assert "'time limit'" in str(mx.audit(FEASIBLE, file('{"x": [1, 2], "status": "time limit"}')).notes)
    problem = mx.parse_problem(minimize="status^2 + infeasible^2")
    for answer in ({"status": 0, "infeasible": 0}, file("status 0\ninfeasible 0")):
        assert mx.audit(problem, answer).verdict == "verified"


def test_scipys_value_for_a_maximum_is_minus_the_objective():
    problem = mx.parse_problem(maximize="a", subject_to=["0 <= a <= 2"])
    assert mx.audit(problem, linprog([-1], bounds=(0, 2))).verdict == "verified"


@pytest.mark.parametrize("text", ["0,1\n1.0,2.0", ",0,1\n0,1.0,2.0", "0\n1.0\n2.0"])
def test_pandas_header_of_numbers_is_no_value(file, text):
    assert read_solution(file(text), FEASIBLE).x == [1, 2]


@pytest.mark.parametrize("text", ["0,1\n9,9\n4,4", "1\t2\n9.0\t9.0\n4.5\t4.5", "0,1,2\n1,9.0,9.0\n2,4.5,4.5"])
def test_a_line_that_may_be_a_header_or_an_iterate_is_refused_until_it_is_marked(file, text):
    with pytest.raises(mx.InputError, match=r"line 1: .* may be a header or the first iterate"):
        read_iterates(file(text), FEASIBLE)
    assert read_iterates(file(text.replace("\n", ".0\n", 1)), FEASIBLE).points[1].tolist() == [9, 9]


def test_names_win_over_positions():
    class Series(list):
        iloc, axes, size = None, [["b", "a"]], 2

    class Frame(list):
        columns = ("b", "a")

    other = mx.Problem(FEASIBLE.kernel, FEASIBLE.components, names=["b", "a"])
    assert claim_of(Series([2, 1]), FEASIBLE).x == [1, 2]
    assert claim_of(mx.solve(other), FEASIBLE).x == pytest.approx([2, 1])
    assert from_arrays(Frame([[2, 1], [4, 3]]), None, None, FEASIBLE).points.tolist() == [[1, 2], [3, 4]]


def test_a_masked_entry_is_no_number():
    masked = np.ma.array([1.0, 2.0], mask=[False, True])
    assert mx.audit(FEASIBLE, masked).verdict == "refuted"
    with pytest.raises(mx.InputError, match="masked"):
        mx.Affine(masked)


def test_a_sparse_file_keeps_a_name_like_a_comment_and_holds_one_solution(file):
    problem = mx.Problem(FEASIBLE.kernel, FEASIBLE.components, names=["#a", "b"])
    assert read_solution(file("=obj= 5\n#a 1\nb 2"), problem).x == [1, 2]
    with pytest.raises(mx.InputError, match="more than one solution"):
        read_solution(file("objective value: 1\na 1\nobjective value: 4\nb 2"), FEASIBLE)


def test_a_dual_goes_to_one_row():
    problem = mx.Problem(FEASIBLE.kernel, FEASIBLE.components, labels=[None, "floor", "floor"])
    with pytest.raises(mx.InputError, match="several rows"):
        claim_of({"x": [1, 2], "duals": {"floor": 1}}, problem)
    with pytest.raises(mx.InputError, match="given twice"):
        claim_of({"x": [1, 2], "duals": {"a >= 1": 1, "a>=1": 2}}, FEASIBLE)


@pytest.mark.parametrize("text", ["x >= 1\n-y >= -2", "x = 1 # one\r\n + y = 2", "x <= 1 # one\r-y\n-x <= 2"])
def test_two_lines_are_not_read_as_one_chain(text):
    with pytest.raises(mx.InputError, match="may be a new constraint"):
        mx.parse_problem(minimize="x^2 + y^2", subject_to=[text])


@pytest.mark.parametrize("text", ["1 <= x -\n y <= 2", "1 <= (x\n - y) <= 2", "1 <=\n x - y\n <= 2", "x\n - y >= 1"])
def test_one_constraint_may_take_several_lines(text):
    assert mx.solve(mx.parse_problem(minimize="x^2 + y^2", subject_to=[text])).value == pytest.approx(0.5)
