"""MPS and QPS files are read as HiGHS reads them, with exact decimals and quadratic rows besides."""

import csv
import gzip
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import certificates
import multiprox as mx
from multiprox._model.exact_arrays import dense, unpack

MPS = """* A comment
NAME          SMALL
ROWS
 N  cost
 L  cap
 G  need
 E  mix
COLUMNS
    x         cost      0.1            cap       1
    x         mix       1
    y         cost      -2             need      1D-1
    y         mix       -1
RHS
    rhs       cost      5              cap       4
    rhs       need      1
BOUNDS
 UP bnd       x         3
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="model.mps", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return mx.read_problem(path, **options)

    return read


def adding(*lines):
    return MPS.replace("ENDATA", "\n".join([*lines, "ENDATA"]))


def limits(problem):
    box = problem.blocks[1][0]
    return dict(zip(problem.labels[1:], zip(box.lower.floats, box.upper.floats)))


def test_data_is_exact_and_named(read):
    problem = read(MPS)
    assert (problem.name, problem.names) == ("SMALL", ("x", "y"))
    assert problem.labels == ("cost", "cap", "need", "mix", "0 <= x <= 3", "y >= 0")
    rows = problem.components[0]
    assert (rows.A.row(0), rows.c.fraction(0)) == ({0: Fraction(1, 10), 1: -2}, -5)
    assert rows.A.row(2) == {1: Fraction(1, 10)}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(MPS.encode(), mtime=0), "model.mps.gz"),
        (MPS.replace("\n", "\r\n\r\n").encode("utf-16"), "model.txt"),
        ("\n".join("\t".join(line.split()) for line in MPS.split("\n")), "MODEL.QPS"),
        (MPS.replace("rhs", "   ").replace("bnd", "   "), "model"),
        (MPS.replace("rhs ", "r hs").replace("ROWS", "Rows").replace(" UP", " up"), "model.mps"),
        (MPS.replace("need      1\n", "need      1   $ a comment\n"), "model.mps"),
        (MPS.replace(" E  mix", " E  mix\n N  spare").replace("mix       1", "mix 1 spare 9"), "model.mps"),
    ],
    ids=range(7),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content, name):
    assert read(content, name).record() | {"assumed": []} == read(MPS).record() | {"assumed": []}


def test_fixed_columns_allow_blanks_in_names(read):
    problem = read(MPS.replace("x  ", "x 1").replace("mix 1", "mix  ").replace("cap", "c p"))
    assert (problem.names, problem.labels[1]) == (("x 1", "y"), "c p")


def test_ranges_follow_the_row_type_and_their_sign(read):
    found = limits(read(adding("RANGES", " r cap -1 need -2", " r mix -3")))
    assert (found["cap"], found["need"], found["mix"]) == ((3, 4), (1, 3), (-3, 0))
    assert limits(read(adding("RANGES", " r mix 3")))["mix"] == (0, 3)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([" LO bnd y -1"], [(-1, math.inf)]),
        ([" FX bnd y 2"], [(2, 2)]),
        ([" FR bnd y"], []),
        ([" MI bnd y", " UP bnd y 2"], [(-math.inf, 2)]),
        ([" UP bnd y 2", " PL bnd y"], [(0, math.inf)]),
        ([" UP bnd y -2"], [(-math.inf, -2)]),
        ([" LO bnd y 0", " UP bnd y -2"], [(0, math.inf), (-math.inf, -2)]),
        ([" LO bnd y -1e30", " UP bnd y 1.797693134862316e308"], []),
        ([" LO bnd y -Inf"], []),
    ],
)
def test_every_continuous_bound_type_is_read(read, lines, expected):
    assert list(limits(read(adding(*lines))).values())[4:] == expected


@pytest.mark.parametrize(
    ("lines", "readings"),
    [
        ([" UP bnd y -2"], ["a negative UP removes the default lower bound of 0, as for 'y'"]),
        ([" FR bnd y", " UP bnd y 2"], ["a later entry of BOUNDS replaces an earlier one, as for 'y'"]),
        ([" UP bnd y -2", " MI bnd y", " UP bnd x 3"], []),
    ],
)
def test_bounds_that_solvers_read_in_different_ways_are_listed_as_assumptions(read, lines, readings):
    assert list(read(adding(*lines)).assumed[1:]) == readings


@pytest.mark.parametrize(
    ("content", "reading"),
    [
        (MPS, "is minus its constant, which is therefore -5 and not 5"),
        (adding("RANGES", " r mix -2"), "R < 0 on an E row gives [b + R, b], as for 'mix'"),
        (adding("RANGES", " r mix 2"), "R > 0 on an E row gives [b, b + R], as for 'mix'"),
        (MPS.replace(" L  cap", " N  spare\n L  cap"), "is 'cost', and other N rows are dropped, as for 'spare'"),
        (MPS.replace("RHS\n", "    x need 1\nRHS\n"), "even if they lie apart, as for 'x'"),
        (adding(" MI bnd y"), "MI leaves a variable without an upper bound, as for 'y'"),
        (adding(" UP bnd y 1e25"), "is infinite, as for '1e25'"),
        (adding(" UP other y 3"), "the others are dropped, as for 'other'"),
        (adding(" UP y 3"), "belong to the first one, as for 'BOUNDS'"),
        (adding("QCMATRIX cap", " x x 1", " x x 1"), "given twice add up, as for 'x'"),
    ],
    ids=range(10),
)
def test_a_verdict_says_what_was_read_and_how(read, content, reading):
    text = " ".join(str(mx.audit(read(content), [1, 1])).split())
    assert reading in text and "read as: minimize, with 2 variables and 3 constraint rows" in text


def test_of_several_sets_the_first_counts(read):
    several = adding(" UP other x 1", " LO other y 1").replace("BOUNDS", "    more need 7 mix 1\nBOUNDS")
    assert limits(read(several)) == limits(read(MPS))


def test_long_decimals_survive_a_change_of_sign_and_a_range(read):
    long = "0." + "123456789" * 6
    problem = read(adding("RANGES", " r cap 0.1").replace("0.1", long).replace("ROWS", "OBJSENSE MAX\nROWS"))
    assert problem.components[0].A.row(0)[0] == -Fraction(long)
    assert problem.blocks[1][0].lower.fraction(0) == 4 - Fraction(long)


def test_many_decimals_are_packed_exactly_and_match_a_certificate_that_lists_them(read, tmp_path):
    costs = [f"{k}.{k}1234567890123456789e-{k % 9}" for k in range(1001)]
    lines = ["ROWS", " N cost", "COLUMNS", *(f" x{k} cost {cost}" for k, cost in enumerate(costs)), "ENDATA"]
    problem, path = read("\n".join(lines)), tmp_path / "proof.jsonl"
    record = problem.record()
    matrix = record["components"][0]["A"]
    assert "sum" in matrix["values"] and unpack(matrix["values"]) == [*map(Fraction, costs), *[1] * 1001]
    for first, outcome in ((costs[0], "passed"), ("0.0123456789012345678901", "failed")):
        matrix["values"] = [first, *costs[1:], *[1] * 1001]
        header = {"format": "multiprox-certificate", "version": 1, "kind": "audit", "problem": record}
        path.write_text(json.dumps(header | {"answer": {"claim": "nothing"}}) + '\n{"end": {}}\n')
        assert certificates.check(path, problem=problem).checks["problem"].status == outcome


def test_a_file_that_all_solvers_read_alike_needs_no_assumption(read):
    assert not read(adding(" UP bnd y 1e30").replace("cost      5", "mix       0")).assumed


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "OBJSENSE\nMAX"])
def test_a_maximum_is_negated(read, sense):
    problem = read(adding("QUADOBJ", " x x -2").replace("ROWS", f"{sense}\nROWS"))
    assert problem.sense == "maximize"
    assert problem.evaluate(np.array([10.0, 1.0]))[0][0] == -(1 - 2 - 5 - 100)


def test_the_quadratic_sections_have_their_own_conventions(read):
    triangle, full = [" x x 2", " x y 1", " y y 4"], [" x x 2", " x y 1", " y x 1", " y y 4"]
    assert read(adding("QUADOBJ", *triangle)).record() == read(adding("QMATRIX", *full)).record()
    problem = read(adding("QMATRIX", *full, "QCMATRIX cap", *full, "QCMATRIX need", " y y -1"))
    F = problem.evaluate(np.array([10.0, 1.0]))[0]
    assert list(F[:3]) == [-6 + 224 / 2, 10 + 224, -(0.1 - 1)]
    assert limits(problem)["need"] == (-math.inf, -1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MPS.replace("    y  ", " m 'MARKER' 'INTORG'\n    y  ", 1), "line 12: the variable 'y' is integer"),
        (adding(" BV bnd y"), "'y' is binary"),
        (adding(" UI bnd y 3"), "'y' is integer"),
        (adding(" SC bnd y 3"), "'y' is semi-continuous"),
        (adding(" UP bnd z 3"), "'z' is not declared"),
        (adding(" UP bnd y"), "needs a number"),
        (adding("QCMATRIX cap", " x y 1", " x y 1"), "given twice"),
        (adding(" LO bnd y 1e30"), "infinite bound"),
        (adding("SOS"), "not supported"),
        (adding("QUADOBJ", " x y 1", " y x 1"), "one triangle"),
        (adding("QMATRIX", " x x 2", " x y 1", " y y 2"), "not symmetric"),
        (adding("QUADOBJ", " x x 1", " x y 2", " y y 1"), "objective 'cost' is not convex.*--assume-convex"),
        (adding("QCMATRIX need", " x x 1"), "row 'need' is not convex"),
        (adding("QCMATRIX mix", " x x 1"), "'mix' is an equality"),
        (MPS.replace("BOUNDS", "BOUND"), "line 16: .*Did you mean 'BOUNDS'"),
        (MPS.replace("need      1D-1", "ned 1"), "line 11: .*Did you mean 'need'"),
        (MPS.replace("x         mix", "x         cap"), "two entries"),
        (MPS.replace("0.1", "0,1"), "'0,1' is not a finite number"),
        (MPS.replace("0.1", "1e999999999"), "out of range"),
        (MPS.replace(" y ", " \x07 "), "control character"),
        (MPS.replace("ENDATA", ""), "cut short"),
        (MPS + "QUADOBJ\n x x 1", "goes on after ENDATA"),
        ("*SENSE:Maximize\n" + MPS, "OBJSENSE MAX"),
    ],
    ids=range(23),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(mx.InputError, match=message):
        read(content)


def test_values_is_not_convex_unless_assumed(shared):
    with pytest.raises(mx.InputError, match="not convex"):
        mx.read_problem(shared / "qps" / "VALUES.QPS")
    assert mx.read_problem(shared / "qps" / "VALUES.QPS", assume_convex=True).assume_convex


def test_the_public_files_are_read_as_highs_reads_them(shared, tmp_path):
    highspy = pytest.importorskip("highspy")
    paths = sorted([*(shared / "qps").glob("*.QPS"), *(shared / "mps").glob("*.mps")])
    assert len(paths) >= 53
    for path in paths:
        # HiGHS needs the suffix .mps and has no QCMATRIX, so it checks the linear part of those rows.
        text = path.read_text()
        (tmp_path / "copy.mps").write_text(text.split("QCMATRIX")[0] + "ENDATA\n" * ("QCMATRIX" in text))
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        assert highs.readModel(str(tmp_path / "copy.mps")) != highspy.HighsStatus.kError
        model, problem = highs.getModel(), mx.read_problem(path, assume_convex=True)
        lp, n, m = model.lp_, model.lp_.num_col_, model.lp_.num_row_
        assert (list(problem.names), list(problem.labels[1 : m + 1])) == (lp.col_names_, lp.row_names_), path

        F, J = problem.evaluate(np.zeros(n))
        J, box = sparse.csr_array(J), problem.blocks[1][0]
        A = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), (m, n))
        assert F[0] == lp.offset_ and not F[1:].any(), path
        assert (J[[0]].toarray() == lp.col_cost_).all() and abs(J[1 : m + 1] - A).max() <= 1e-9, path
        # HiGHS adds a range to its right-hand side in floats.
        assert box.lower.floats[:m] == pytest.approx(lp.row_lower_, rel=1e-15), path
        assert box.upper.floats[:m] == pytest.approx(lp.row_upper_, rel=1e-15), path
        lower, upper, columns = np.full(n, -np.inf), np.full(n, np.inf), J[m + 1 :].indices
        lower[columns], upper[columns] = box.lower.floats[m:], box.upper.floats[m:]
        assert (list(lower), list(upper)) == (lp.col_lower_, lp.col_upper_), path

        H = model.hessian_
        assert bool(H.dim_) == (0 in problem.curved), path
        if H.dim_:
            triangle = sparse.csc_array((H.value_, H.index_, H.start_), (n, n)).toarray()
            Q = dense(problem.components[0].Q.floats)
            assert (triangle + np.tril(triangle, -1).T == Q * (abs(Q) > 1e-9)).all(), path  # HiGHS drops the rest.


@pytest.mark.parametrize("name", ["AIRPORT", "classical_20_0_relaxed"])
def test_a_file_with_quadratic_rows_has_its_known_optimum(shared, name):
    import cvxpy as cp

    problem = mx.read_problem(shared / "mps" / f"{name}.mps")
    x, (A, c), box = cp.Variable(problem.n), problem.stacked, problem.blocks[1][0]
    rows = [A[[i]] @ x + c[i] for i in range(problem.m)]
    for i, part in problem.curved.items():
        rows[i] = cp.quad_form(x, dense(part.Q.floats), True) / 2 + part.b.floats @ x + part.c.floats[0]
    constraints = [row >= low for row, low in zip(rows[1:], box.lower.floats) if low > -np.inf]
    constraints += [row <= high for row, high in zip(rows[1:], box.upper.floats) if high < np.inf]
    with open(shared / "mps" / "optima.csv") as file:
        (optimum,) = [float(line["optimum"]) for line in csv.DictReader(file) if line["name"] == name]
    found = cp.Problem(cp.Minimize(rows[0]), constraints).solve(solver="CLARABEL")
    assert found == pytest.approx(optimum, rel=1e-6)
