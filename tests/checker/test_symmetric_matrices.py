"""A symmetric matrix may be given by its lower triangle."""

import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.core.model import format
from certificates.judging.sameness import same

TRIANGLE = {"shape": [3, 3], "lower": [1, 2, 3, 4, 5, 6]}
WHOLE = {"shape": [3, 3], "values": [1, 2, 4, 2, 3, 5, 4, 5, 6]}


def test_a_triangle_is_read_row_by_row_and_mirrored():
    assert format.matrix(TRIANGLE, 3, 3).data.ravel().tolist() == WHOLE["values"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shape": [3, 2]}, "only a square"),
        ({"shape": [10**7, 10**7]}, "entries, found 6"),
        ({"lower": [1, 2, 3, 4, 5, "1/3"]}, "JSON numbers"),
        ({"values": WHOLE["values"]}, "unknown key 'values'"),
        ({"rows": [], "cols": []}, "unknown key 'lower'"),
    ],
)
def test_a_faulty_triangle_is_unreadable(change, cause):
    with pytest.raises(certificates.Unreadable, match=cause):
        format.matrix(TRIANGLE | change, None, None)


def test_a_triangle_is_the_same_only_as_its_own_whole_matrix():
    assert same(TRIANGLE, WHOLE) and same(WHOLE, TRIANGLE)
    for first in ([1, 2.5], [f"{2**60 + 1}/{2**60}", 2], [1]):
        assert not same(TRIANGLE, WHOLE | {"values": first + WHOLE["values"][2:]})


@pytest.mark.parametrize("skew", [0, 1e-3])
def test_only_a_symmetric_matrix_is_written_as_a_triangle(tmp_path, skew):
    Q = np.diag(np.arange(1.0, 61)) + np.cos(np.add.outer(np.arange(60), np.arange(60))) / 100 + skew * np.eye(60, k=1)
    problem = mx.Problem(mx.kernels.Max(1), [mx.Quadratic(Q, np.ones(60))])
    assert ("lower" in problem.record()["components"][0]["Q"]) == (skew == 0)
    assert (mx.Problem.from_record(problem.record()).components[0].Q.floats == Q).all()
    report = certificates.check(mx.solve(problem, certificate=tmp_path / "run.jsonl").certificate, problem=problem)
    assert report.verdict == "verified" and report.lower == pytest.approx(-np.linalg.inv(Q + Q.T).sum(), rel=1e-12)
