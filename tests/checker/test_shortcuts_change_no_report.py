"""What the checker holds or stacks to save time changes nothing that it finds."""

import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates.core.numbers.matrix import RECENT, Matrix
from certificates.core.numbers.vector import Vector
from certificates.judging import checker, stack


@pytest.mark.parametrize("cut", [0, 30])
def test_a_run_gets_one_report_whether_it_is_held_or_read_twice_and_stacked_early_or_late(tmp_path, monkeypatch, cut):
    path = tmp_path / "run.jsonl"
    mx.solve(mx.random_minimax(30, 5), method="multiprox", max_iter=15, certificate=path)
    path.write_bytes(path.read_bytes()[: -cut or None])
    usual = certificates.check(path)
    monkeypatch.setattr(checker, "HELD", 3000)
    monkeypatch.setattr(stack, "LARGE", 30)
    other = certificates.check(path)
    assert (usual.verdict, usual.steps_verified) == ("undecided" if cut else "verified", 15)
    assert (other.verdict, other.steps_verified, other.lower) == (usual.verdict, 15, usual.lower)
    assert other.checks["fejer"].margin == pytest.approx(usual.checks["fejer"].margin, rel=1e-6)


def test_a_remembered_product_serves_only_its_own_vector_and_side():
    data = np.arange(101.0 * 101).reshape(101, 101)
    a, ones = Matrix(data), np.ones(101, dtype=object)
    for den in [1, 2, 1, *range(2, RECENT + 2), 1]:
        for transpose in (False, True):
            product = a.times(Vector(ones, ones, den), transpose)
            assert (product.lo * den).tolist() == [int(s) * product.den for s in data.sum(axis=1 - transpose)]
