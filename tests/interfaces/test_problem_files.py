"""A problem file is lowered to the problem that it states, or refused at the place that is wrong."""

import gzip
from fractions import Fraction

import numpy as np
import pytest

import multiprox as mx
from multiprox._readers import text as text_reader

FILE = """name = "café"
minimize = "(débit - 1)^2 + exp(y)"
subject_to = [
  "débit + y >= 0.1",
  "-1 <= y <= 2",
]

[start]
"débit" = 0.5
y = -0.001
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "problem.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return mx.read_problem(path, **options)

    return read


def shape(problem):
    record = problem.record()
    return [(block["type"], block["dim"]) for block in record["kernel"]], [
        component["type"] for component in record["components"]
    ]


def g_of_F(problem, x):
    return problem.kernel.value(problem.evaluate(problem.point(x))[0])


def test_affine_constraints_are_exact_rows_with_their_own_bounds():
    constraints = ["0.1 <= x + y/3 + 1 <= 2", "x >= 1", "2 >= y", "x = y", "-inf <= y <= 7", "1 <= 2"]
    problem = mx.parse_problem(minimize="x", subject_to=constraints)
    box = problem.record()["kernel"][1]
    assert (box["lower"], box["upper"]) == (["-9/10", 1, None, 0, None], [1, None, 2, 0, 7])
    assert problem.components[0].A.row(1) == {0: 1, 1: Fraction(1, 3)}
    assert problem.labels == ("objective", *constraints[:5])


def test_only_an_expanded_quadratic_becomes_a_matrix():
    problem = mx.parse_problem(minimize="x^2 + 0.1*x*y + y*y - x + 3", subject_to=["(x - 1e8)^2 <= 1"])
    objective, constraint = problem.record()["components"]
    assert (objective["Q"]["values"], objective["b"], objective["c"]) == ([2, "1/10", "1/10", 2], [-1, 0], 3)
    assert constraint["type"] == "formula"


def test_kinks_of_the_objective_become_kernel_blocks():
    problem = mx.parse_problem(minimize="abs(x) + x^2 + 2*max(x, y^2) + 3*abs(x - y) - min(x, y, 0)")
    assert shape(problem)[0] == [("linear", 1), ("max", 2), ("max", 3), ("l1", 2)]
    assert (problem.auxiliary, g_of_F(problem, [-1, 2])) == (0, 1 + 1 + 8 + 9 + 1)


def test_a_few_maxima_in_a_constraint_distribute_and_many_get_variables():
    def ball(n):
        return mx.parse_problem(minimize="x0", subject_to=["+".join(f"abs(x{j})" for j in range(n)) + "<= 1"])

    assert (ball(3).m, ball(3).auxiliary) == (1 + 8, 0)
    assert (ball(40).m, ball(40).auxiliary) == (1 + 1 + 80, 40)
    assert g_of_F(ball(40), np.full(40, -1 / 64)) == -1 / 64
    assert g_of_F(ball(40), np.full(40, -1 / 32)) == np.inf


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("max(x, 0)^2 + y", lambda x, y: max(x, 0) ** 2 + y),
        ("abs(x - 0.1)^3 + abs(y)^1.5", lambda x, y: abs(x - 0.1) ** 3 + abs(y) ** 1.5),
        ("min(x, 0)^2 + y", lambda x, y: min(x, 0) ** 2 + y),
        ("exp(max(x, y^2))", lambda x, y: np.exp(max(x, y**2))),
        ("-log(5 + min(x, y))", lambda x, y: -np.log(5 + min(x, y))),
        ("max(abs(x) + abs(y), 1)^2", lambda x, y: max(abs(x) + abs(y), 1) ** 2),
        ("max(abs(x) - 1, 0)^2 + sqrt(2)*abs(y)", lambda x, y: max(abs(x) - 1, 0) ** 2 + 2**0.5 * abs(y)),
        ("abs(x^2 + abs(y))", lambda x, y: x**2 + abs(y)),
        ("log(exp(abs(x)) + exp(y))", lambda x, y: np.logaddexp(abs(x), y)),
    ],
)
def test_auxiliary_variables_reach_the_value_and_cannot_undercut_it(text, function):
    problem, rng = mx.parse_problem(minimize=text), np.random.default_rng(1)
    for x in rng.integers(-16, 16, (20, 2)) / 8:
        F = problem.evaluate(problem.point(x))[0]
        objective = sum(kernel.value(F[rows]) for kernel, rows in problem.blocks if kernel.lipschitz)
        assert objective == pytest.approx(function(*x), rel=1e-13, abs=1e-15)
        for shift in rng.normal(size=(10, problem.auxiliary)):
            moved = g_of_F(problem, problem.point(x) + np.r_[0, 0, shift])
            assert not moved < objective - 1e-12


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"minimize": "x - abs(y)"}, "wrong sign"),
        ({"maximize": "max(x, y)"}, "wrong sign"),
        ({"minimize": "x", "subject_to": ["abs(x) >= 1"]}, "constraint 1: this term has the wrong sign"),
        ({"minimize": "abs(max(x, y))"}, "wrong sign"),
        ({"minimize": "max(x, y)^2"}, "only rises or only falls"),
        ({"minimize": "max(x, y)^1.5"}, "only rises or only falls"),
        ({"minimize": "1/min(x, y)"}, "only rises or only falls"),
        ({"minimize": "x*abs(y)"}, "only rises or only falls"),
        ({"minimize": "x + 0*abs(log(x))"}, "only rises or only falls"),
        ({"minimize": "x", "subject_to": ["x >= 0", "x^2 + y == 1"]}, "constraint 2: 'x\\^2' is not linear"),
        ({"minimize": "x", "subject_to": ["x + 0*log(y) == 1"]}, "is not linear"),
        ({"minimize": "x", "subject_to": ["sqrt(2)*x == 1"]}, "is not rational"),
        ({"minimize": "x", "subject_to": ["x < 1"]}, "write <="),
        ({"minimize": "x", "subject_to": ["x + 1"]}, "needs <="),
        ({"minimize": "x", "subject_to": ["0 <= x >= 1"]}, "point one way"),
        ({"minimize": "x", "subject_to": ["x >= inf"]}, "no number satisfies"),
        ({"minimize": "x", "subject_to": "x >= 0\n-y >= 1"}, "must be a list"),
        ({"minimize": "x", "maximize": "x"}, "exactly one"),
        ({"minimize": "3"}, "no variables"),
        ({"minimize": "speed", "start": {"sped": 1}}, "Did you mean 'speed'"),
        ({"minimize": "x", "start": {"x": float("nan")}}, "finite number"),
        ({"minimize": "x + y", "start": [1]}, "a list of 2"),
    ],
)
def test_some_problems_are_refused_whatever_is_assumed(fields, message):
    with pytest.raises(mx.InputError, match=message):
        mx.parse_problem(**fields, assume_convex=True)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"minimize": "x^4 + y**3"}, "'y**3' keeps"),
        ({"minimize": "x^2 + 3*x*y + y^2"}, "'3*x*y' keeps"),
        ({"minimize": "exp(x) + 2*log(y)"}, "'log(y)' curves the wrong way"),
        ({"maximize": "x^2"}, "'x^2' curves the wrong way"),
        ({"minimize": "x", "subject_to": ["x^2 + y^2 >= 1"]}, "constraint 1: 'x^2' curves the wrong way"),
    ],
)
def test_unproved_convexity_is_refused_by_term_unless_assumed(fields, message):
    with pytest.raises(mx.InputError, match="--assume-convex") as caught:
        mx.parse_problem(**fields)
    assert message in str(caught.value)
    assert mx.parse_problem(**fields, assume_convex=True).assume_convex


def test_a_constant_factor_does_not_hide_an_entropy():
    problem = mx.parse_problem(maximize="-p*log2(p) - sqrt(4.5)*q*log(q)")
    assert problem.evaluate(np.array([0.25, 1.0]))[0] == pytest.approx([-0.5])


def test_a_comparison_with_infinity_keeps_its_domain():
    problem = mx.parse_problem(minimize="(x + 1)^2", subject_to=["log(x) <= inf"])
    assert mx.audit(problem, [-1]).verdict == "refuted"


def test_bounds_count_toward_convexity():
    assert shape(mx.parse_problem(minimize="y^3 + 1/x", subject_to=["-2*y <= 0", "x >= 1"]))[1][0] == "formula"
    assert mx.parse_problem(minimize="max(x, y)^2", subject_to=["x >= 0"]).auxiliary == 1


def test_long_constraints_keep_distinct_labels():
    constraints = [f"{'x + ' * 20}{k}*y{' + x' * 20} <= 1" for k in (1, 2)]
    assert len(set(mx.parse_problem(minimize="x", subject_to=constraints).labels)) == 3


def test_variables_are_in_natural_order():
    assert mx.parse_problem(minimize="x10 + b + x2 + A + x1").names == ("A", "b", "x1", "x2", "x10")


def test_a_partial_start_is_completed_inside_the_domain():
    assert list(mx.parse_problem(minimize="x^2 + y^2", start={"y": 3}).start) == [0, 3]
    assert list(mx.parse_problem(minimize="y^2 - log(x)", start={"y": 3}).start) == [1, 3]


@pytest.mark.parametrize(
    "content",
    [
        *(FILE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        "```toml\n" + FILE.replace(" = ", "\xa0= ") + "```\n",
        gzip.compress(FILE.encode("utf-16"), mtime=0),
        FILE.replace("minimize", "Minimise").replace("subject_to", "SUBJECT-TO").replace("[start]", "[Start]"),
        FILE.replace('"débit" = 0.5', "débit\t= .5  # a guess").replace("-0.001", "−1D-3"),
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    problem = read(content)
    assert problem.record() == read(FILE).record()
    assert (problem.name, list(problem.start)) == ("café", [0.5, -0.001])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILE.replace("subject_to", "subjct_to"), "Did you mean 'subject_to'"),
        (FILE.replace("subject_to", "constraints"), "Did you mean 'subject_to'"),
        ('minimise = "x"\n' + FILE, "given twice"),
        ('minimize = "x"\n[start]\nx = 1\nsubject_to = ["x >= 0"]', "Move it above"),
        (FILE.replace("<= 2", "<= 2y"), "problem.toml: constraint 2, line 5: an operator is missing"),
        ('minimize = """\nx^2\n + * y"""', "minimize, line 3"),
        ('minimize = "x"\nsubject_to = [\n# "x < 1",\n"x < 1"]', "constraint 1, line 4"),
        (FILE.replace('0.1",', '0.1"'), "line 5: .*comma after each"),
        ("minimize = “x”", "straight quotes"),
        ("minimize = " + "[" * 100_000, "nested too deep"),
        ("a" + ".a" * 100_000 + " = 1", "dotted parts"),
        ('minimize = "x"\n[start]\nx = 1e999999999', "start: x: 1e999999999 is out of range"),
        ("\n \n", "empty"),
        (FILE.encode().replace("dé".encode(), b"d\xe9", 1), "line 2 is not valid UTF-8"),
        (bytes(range(256)), "not a text file"),
        (gzip.compress(FILE.encode())[:-9], "cut short"),
        (gzip.compress(b" " * 20_000_000), "too large"),
    ],
    ids=range(17),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(mx.InputError, match=message):
        read(content)


def test_a_file_that_is_absent_or_too_large_is_refused(read, tmp_path, monkeypatch):
    with pytest.raises(mx.InputError, match="absent.toml: cannot read"):
        mx.read_problem(tmp_path / "absent.toml")
    monkeypatch.setattr(text_reader, "MAX_BYTES", 50)
    with pytest.raises(mx.InputError, match="too large"):
        read(FILE)


@pytest.mark.parametrize(
    ("name", "published"), [("HS21", -98.99), ("HS50", 7516), ("HS64", 266035), ("MAXQ", 400), ("Goffin", 1225)]
)
def test_a_classic_has_its_published_value_at_the_start(shared, name, published):
    problem = mx.read_problem(shared / "classics" / f"{name}.toml")
    kernel, rows = problem.blocks[0]
    assert kernel.value(problem.evaluate(problem.start)[0][rows]) == pytest.approx(published, rel=1e-14)
