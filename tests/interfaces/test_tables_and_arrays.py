"""Answers and runs as pandas, spreadsheets, NumPy and MATLAB save them."""

import io
import random
import zipfile
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import multiprox as mx
from multiprox._readers.answers.iterates import from_arrays, read_iterates
from multiprox._readers.answers.solutions import read_solution
from multiprox._readers.answers.solver_claim import claim_of
from tests.interfaces.test_reader_fuzz import ROUNDS, survives

PROBLEM = mx.parse_problem(minimize="corn^2 + oats^2 + soy^2")
POINT = [0.5, 0, -2.25]
RUN = np.array([[1, 2, 3], [0.5, 1.5, -0.25], [0.125, 1, -0.001], [0, 0.5, 0], [0, 0, 0]])
LONG = pd.DataFrame({"variable": ["soy", "corn", "oats"], "reduced_cost": [7.0, 8, 9], "value": [-2.25, 0.5, 0]})
LOG = pd.DataFrame(RUN, columns=PROBLEM.names).assign(loss=1.5, step=0.125, phase="warm").iloc[:, ::-1]


def saved(save, *args, **options):
    stream = io.BytesIO()
    save(stream, *args, **options)
    return stream.getvalue()


def workbook(*frames, **options):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="openpyxl") as writer:
        for k, frame in enumerate(frames):
            frame.to_excel(writer, sheet_name=f"s{k}", **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "unused"),
    [
        (LONG.to_csv(), "reduced_cost"),
        (LONG.to_csv(sep=";", decimal=",", index=False), "reduced_cost"),
        (LONG.assign(unit="kg", basis="yes", kind="feed", by="me").to_csv(), "reduced_cost, unit, basis, kind, by"),
        (LONG.rename(columns={"value": "tonnes"}).set_index("variable").to_csv(), "reduced_cost"),
        (LONG.drop(columns="reduced_cost").to_csv(), None),
        ("value,dual,name,\n0.5,1,corn,0\n0,1,oats,1\n-2.25,1,soy,2", "dual"),
        (",,name,value\n0,,corn,0.5\n1,,oats,0\n2,,soy,-2.25", None),
        ("seconds,soy,oats,corn\n3,-2.25,0,0.5", "seconds"),
        (workbook(LONG), "reduced_cost"),
        (workbook(LONG, pd.DataFrame({"about": ["feed"]}), startrow=2, startcol=1, index=False), "reduced_cost"),
        (workbook(pd.DataFrame(POINT), index=False, header=False), None),
        (saved(np.savez, x=POINT, x0=[1, 1, 1], info={"a": 1}), "x0, info"),
        (saved(np.savez_compressed, soy=-2.25, corn=0.5, oats=0), None),
        (saved(savemat, {"w": POINT, "title": "run"}, do_compression=True), "title"),
    ],
    ids=range(14),
)
def test_a_point_is_found_and_the_rest_is_named(file, content, unused):
    solution = read_solution(file(content), PROBLEM)
    assert solution.x == POINT
    assert [note.partition("not used: ")[2] for note in solution.notes if "not used" in note] == [unused] * bool(unused)


def test_a_row_of_many_values_is_read(file):
    problem = mx.Problem(mx.kernels.WeightedSum([1]), [mx.Affine(np.ones(50_000))])
    assert read_solution(file("2 " * 50_000), problem).x == [2] * 50_000


def test_a_status_and_an_objective_beside_a_point_are_claims(file):
    assert read_solution(file("corn,oats,soy,objective\n0,0,0,7"), PROBLEM).objective == 7
    assert read_solution(file(saved(savemat, {"x": POINT, "fval": 7})), PROBLEM).objective == 7
    assert read_solution(file("corn,oats,soy,status\n0,0,0,infeasible"), PROBLEM).status == "infeasible"


@pytest.mark.parametrize(
    "content",
    [
        LOG.to_csv(),
        LOG.assign(a="u", b="v", c="w", d="x", e="y", f="z").to_csv(index=False),
        LOG[list(PROBLEM.names)[::-1]].T.to_csv(),
        pd.DataFrame(RUN, columns=["x1", "x2", "x3"]).assign(loss=1).to_csv(),
        saved(np.savetxt, RUN.T),
        workbook(LOG),
        saved(np.save, RUN.T),
        saved(np.savez, path=RUN, values=np.ones(5)),
        saved(np.savez, **dict(zip(PROBLEM.names, RUN.T))),
        saved(savemat, {"X": RUN.T, "G": RUN.T + 1, "c": 1j}),
        saved(savemat, {"history": RUN}, do_compression=True),
    ],
    ids=range(11),
)
def test_a_run_is_found_in_rows_or_in_columns(file, content):
    run = read_iterates(file(content), PROBLEM)
    assert (run.points.tolist(), run.alpha) == (RUN.tolist(), None)


def test_frames_are_read_as_their_files_are():
    assert claim_of(LONG.assign(value=[0.1, 0.5, 0]), PROBLEM).x == [0.5, 0, Fraction(0.1)]
    run = from_arrays(LOG, None, None, PROBLEM)
    assert (run.points.tolist(), run.notes) == (RUN.tolist(), ["these columns are not used: phase, step, loss"])


def bomb():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("x.npy", bytes(9 * 2**20))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_solution, LONG.to_csv().replace("oats", "oast"), "'oast' is not a variable.*Did you mean 'oats'"),
        (read_solution, LONG.set_axis(["name", "before", "after"], axis=1).to_csv(), "which column holds the values"),
        (read_solution, LONG.drop(columns="value").to_csv(), "which column holds the values"),
        (read_solution, workbook(LONG, LONG), "2 sheets with numbers"),
        (read_solution, saved(np.savez, a=POINT, b=POINT), "several arrays"),
        (read_solution, saved(np.savez, x=[1, 2]), "none of the file's arrays"),
        (read_solution, saved(savemat, {"x": np.array(POINT) + 1j}), "none of the file's arrays"),
        (read_solution, saved(savemat, {"x": POINT})[:-4], "cut short"),
        (read_solution, b"MATLAB 7.3 MAT-file", "-v7"),
        (read_solution, bomb(), "too large"),
        (read_iterates, LOG.to_csv().replace("oats", "oast"), "'oast' is not a variable.*Did you mean 'oats'"),
        (read_iterates, LOG.assign(step=range(0, 50, 10)).to_csv(), "consecutive"),
        (read_iterates, saved(savemat, {"X": RUN[:3]}), "its rows or its columns"),
    ],
    ids=range(13),
)
def test_what_is_in_doubt_is_refused(file, read, content, message):
    with pytest.raises(mx.InputError, match=message):
        read(file(content), PROBLEM)


def test_a_column_that_is_numbered_like_the_variables_is_not_passed_over(file):
    with pytest.raises(mx.InputError, match="'x3' is not a variable"):
        read_iterates(file("x1,x2,x3\n1,1,1\n0,0,0"), mx.parse_problem(minimize="x1^2 + x2^2"))


@pytest.mark.parametrize(
    "content",
    [
        saved(np.savez, x=RUN, f=1.0),
        saved(savemat, {"X": RUN.T, "s": "a"}),
        saved(savemat, {"X": RUN.T}, do_compression=True),
        workbook(LOG),
    ],
    ids=["npz", "mat", "packed mat", "xlsx"],
)
def test_damaged_bytes_are_read_or_refused(file, content):
    rng, outcomes = random.Random(0), set()
    for _ in range(ROUNDS // 4):
        data = bytearray(content)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        outcomes.add(survives(rng.choice([read_iterates, read_solution]), file(bytes(data)), PROBLEM))
    assert False in outcomes
