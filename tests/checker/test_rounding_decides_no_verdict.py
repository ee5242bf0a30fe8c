"""Neither a factorization's accidents nor the checker's own rounding may pass for a proof or for a fault."""

import math

import numpy as np
import pytest
from scipy import sparse

import certificates
from certificates.core.numbers import definiteness
from certificates.core.numbers.matrix import Matrix
from tests.checker.test_checker_witnesses import COST, NORM, X, box, formula, report_on

EXP, SQUARE = formula(["exp", 0]), formula(["pow", 0, 2])
ABOVE_E, BELOW_E = "2.7182818284590452354", "2.7182818284590452353"
WITHIN_LOG = [(EXP, box(upper=ABOVE_E)), (X, NORM)]


@pytest.mark.parametrize("link", [0.5, 1, 6])
def test_a_pivot_of_0_does_not_hide_a_negative_eigenvalue(link):
    """With the shift that allows for rounding, eliminating the chain's ends leaves [[0, link], [link, 0]]."""
    b = 1 + (2 + link) * definiteness.ROUNDING
    chain = np.array([[1, b, 0, 0], [b, 1, link, 0], [0, link, 1, b], [0, 0, b, 1]])
    assert np.linalg.eigvalsh(chain)[0] < -0.25
    q = sparse.block_diag([sparse.csr_array(chain)] * 30, format="csr")
    assert definiteness.semidefinite(Matrix(q)) == "indefinite"


def test_a_factor_that_is_not_a_number_is_no_factor():
    assert definiteness._factor(np.array([[1, np.nan], [np.nan, 1]])) is None


def outcome(folder, rows, precision, **witnesses):
    report_on(folder, rows, **witnesses)
    return certificates.check(folder / "run.jsonl", precision=precision).checks["enclosure"].status


@pytest.mark.parametrize("precision", [53, 200])
@pytest.mark.parametrize("way", [{"floors": True}, {"cuts": [{"row": 0, "term": 0}]}])
@pytest.mark.parametrize(
    ("row", "least", "bound", "status"),
    [
        (EXP, 1, math.e, "passed"),
        (EXP, 1, BELOW_E, "passed"),
        (EXP, 1, ABOVE_E, "failed"),
        (SQUARE, "1/3", "1/9", "undecided"),
        (SQUARE, "1/3", 0.112, "failed"),
    ],
)
def test_a_floor_that_is_rounded_down_refutes_no_true_bound(tmp_path, precision, way, row, least, bound, status):
    lower = {"point": [1], "nu": [1, 0], "bound": bound} | way
    assert outcome(tmp_path, [(row, COST), (X, box(lower=least))], precision, lower=lower) == status


@pytest.mark.parametrize("precision", [53, 200])
@pytest.mark.parametrize("more", [[], [(X, box(-9, 9))]])
@pytest.mark.parametrize(("bound", "status"), [(-0.5, "passed"), (-0.4, "failed")])
def test_a_lower_bound_waits_for_the_upper_bound_that_it_rests_on(tmp_path, precision, more, bound, status):
    """53 bits cannot show that 1 is feasible. It gives |x| ≤ 1, where the slope 1/2 costs 1/2."""
    lower = {"point": [0], "nu": [0, 0.5] + [0] * len(more), "bound": bound}
    assert outcome(tmp_path, WITHIN_LOG + more, precision, upper={"point": [1], "bound": 1}, lower=lower) == status


def test_a_cut_that_is_rounded_down_refutes_no_true_conflict(tmp_path):
    conflict = {"point": [1], "nu": [1, 0], "cuts": [{"row": 0, "term": 0}]}
    assert outcome(tmp_path, [(EXP, box(upper=BELOW_E)), (X, box(lower=1))], 53, infeasible=conflict) == "passed"
