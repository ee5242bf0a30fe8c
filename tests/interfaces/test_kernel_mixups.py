"""A user's kernel is never taken for another, its boundary is never overlooked, and its faults are named."""

import math
import runpy
import threading

import numpy as np
import pytest

import certificates
import multiprox as mx
from certificates import precise as P
from certificates.core.model.problem import read_problem
from certificates.twins.custom import Custom
from multiprox import kernels as K
from multiprox._cli import run
from tests.interfaces.test_own_kernels import PLAIN, ROWS, Disc, Length

SOURCE = """
import numpy as np
from certificates.precise import inf, maximum

class Hinge:
    dim, lipschitz, nondecreasing = 1, 1, True

    def __init__(self, knee):
        self._knee = lambda: knee
        self.twin = Twin(self._knee)

    def value(self, z):
        return max(z[0] - self._knee(), 0)

    def prox(self, z, step):
        return z - np.clip(z - self._knee(), 0, step)

class Twin:
    def __init__(self, knee):
        self.knee = knee

    def value(self, z):
        return maximum(z[0] - self.knee(), 0)

    def conjugate(self, nu):
        return nu[0] * self.knee() if 0 <= nu[0] <= 1 else inf

near, far = Hinge(2e6), Hinge(3e6)
"""


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    return runpy.run_path("mine.py")


def solved(first, second):
    """Both knees are beyond the probes. With 2e6 and 3e6 the optimum is 7e6, and with 2e6 twice it is 8e6."""
    rows = mx.Affine([[1], [-1]], [6e6, 6e6])
    return mx.solve(mx.Problem(K.Separable(first, second), [rows]), certificate="run.jsonl")


def test_instances_that_differ_where_no_probe_looks_are_told_apart(made):
    near, far = made["near"], made["far"]
    solved(near, far)
    for kernels in ([near, far], [far, near], [made["Hinge"](3e6), near, near]):
        report = certificates.check("run.jsonl", kernels=kernels)
        assert (report.verdict, [report.lower, report.upper]) == ("verified", pytest.approx([7e6, 7e6]))
    for kernels in ([near], [far, far], [near, made["Hinge"](4e6)]):
        assert certificates.check("run.jsonl", kernels=kernels).verdict == "undecided"
    for kernels, verdict in ((["mine.py:far", "mine.py:near"], "verified"), ([near], "undecided")):
        assert [report.verdict for report in mx.check_many(["run.jsonl"], kernels=kernels).values()] == [verdict]
    both = ["--kernel", "mine.py:far", "--kernel", "mine.py:near"]
    for command in (["check", "run.jsonl"], ["report", "run.jsonl", "-o", "run.html"]):
        assert (run(command + both), run(command + both[:2])) == (0, 3)


def test_instances_that_differ_only_in_what_cannot_be_read_are_undecided(made):
    kernels = [made["Hinge"](0), made["Hinge"](0)]
    for kernel, knee in zip(kernels, (2e6, 3e6)):
        kernel._knee = kernel.twin.knee = (lambda knee: (knee for _ in iter(int, 1)))(knee).__next__
    assert solved(*kernels).value == pytest.approx(7e6)
    for passed in (kernels, kernels[:1]):
        report = certificates.check("run.jsonl", kernels=passed)
        assert report.verdict == "undecided" and "cannot be read" in report.undecided[0].message


def test_one_kernel_serves_for_its_equals(made):
    near = made["near"]
    solved(near, made["Hinge"](2e6))
    assert certificates.check("run.jsonl", kernels=[near]).upper == pytest.approx(8e6)
    near.lock = threading.Lock()
    solved(near, near)
    assert certificates.check("run.jsonl", kernels=[near]).verdict == "verified"
    assert "fit its record" in certificates.check("run.jsonl", kernels=[near, made["far"]]).undecided[0].message


class FarWall:
    dim, lipschitz, nondecreasing = 1, 0, True

    def __init__(self, wall):
        self._wall = wall

    def value(self, z):
        return 0 if z[0] <= self._wall else math.inf

    def prox(self, z, step):
        return np.minimum(z, self._wall)

    class twin:
        def value(z):
            return 0

        def conjugate(nu):
            return 10**7 * nu[0] if nu[0] >= 0 else P.inf


def test_a_point_past_a_wall_that_no_probe_reaches_is_not_feasible(made):
    rows = [mx.Quadratic([[2]], [-4e7], 0), mx.Affine([1])]
    mx.solve(mx.Problem(K.Separable(K.WeightedSum([1]), FarWall(1e9)), rows), certificate="run.jsonl")
    report = certificates.check("run.jsonl", kernels=[FarWall(1e7)])
    assert (report.verdict, report.upper) == ("undecided", None) and "needs an sdist" in str(report)


@pytest.mark.parametrize("depth", [math.inf, -math.inf, math.nan])
def test_a_twins_boundary_counts_whatever_the_kernels_own_sdist_says(depth, made):
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), Disc()), [mx.Affine([3, -4]), PLAIN])
    kernel = Disc()
    kernel.sdist = lambda z: depth
    (block,) = read_problem(problem.record(), Custom.reader([kernel])).kernel.customs
    assert hasattr(block, "sdist")


@pytest.mark.parametrize("member", ["value", "prox"])
@pytest.mark.parametrize(
    ("fault", "said"), [(lambda right: 1 / 0, "raised ZeroDivisionError"), (lambda right: right * math.nan, "NaN")]
)
def test_a_fault_in_the_middle_of_a_run_is_reported_as_the_kernels(member, fault, said, made):
    kernel, steps = Length(3), []
    right = getattr(kernel, member)
    setattr(kernel, member, lambda *arguments: fault(right(*arguments)) if steps else right(*arguments))
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), kernel), [mx.Quadratic(np.diag([1, 9]), [5, 5], 0), ROWS])
    result = mx.solve(problem, certificate="run.jsonl", callback=lambda *_: steps.append(1))
    assert (result.status, len(result.history)) == ("error", 1) and result.value == result.history[0].value
    assert f"Length is faulty: its {member}" in result.message and said in result.message


def test_a_kernel_that_fails_at_once_is_named():
    kernel = Length(3)
    kernel.prox = lambda z, step: [][0]
    with pytest.raises(mx.InputError, match="Length is faulty: its prox raised IndexError"):
        mx.solve(mx.Problem(kernel, [ROWS]))


def test_a_problem_that_differs_only_in_the_digests_of_its_kernels_is_undecided(made):
    near, far = made["near"], made["far"]
    solved(near, far)
    rows = [mx.Affine([[1], [-1]], [6e6, 6e6])]
    same, other = (mx.Problem(K.Separable(near, second), rows) for second in (far, made["Hinge"](4e6)))
    verdicts = [certificates.check("run.jsonl", problem=p, kernels=[near, far]).verdict for p in (same, other)]
    assert verdicts == ["verified", "undecided"]
