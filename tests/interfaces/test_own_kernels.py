"""A user's kernel: solved with through its prox, and checked through its twin only when the user passes it."""

import json
import math
import re
import runpy
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.special import wrightomega

import certificates
import multiprox as mx
from certificates import precise as P
from certificates.__main__ import main as checker_main
from certificates.twins import plugins, traits
from multiprox import kernels as K
from multiprox._cli import run as multiprox_main
from tests.catalogue import instance

ROWS = mx.Affine([[1, 2], [3, -1], [-2, 0.5]], [1, -2, 0.3])
PLAIN = mx.Affine(np.eye(2), [0, 0])


class Bare:
    """Only what every kernel must have."""

    def __init__(self, kernel):
        self.dim, self.value, self.prox = kernel.dim, kernel.value, kernel.prox


class Softmax(Bare):
    class twin:
        def value(z):
            return P.log(sum(P.exp(t) for t in z))

        def conjugate(nu):
            return sum(map(P.xlogx, nu)) if min(nu) >= 0 and sum(nu) == 1 else P.inf


class Length:
    def __init__(self, dim, weight=1.0):
        self.dim, self.weight, self.twin = dim, weight, LengthTwin(weight)

    def value(self, z):
        return self.weight * np.linalg.norm(z)

    def prox(self, z, step):
        return z * max(0, 1 - step * self.weight / (np.linalg.norm(z) or 1))


class LengthTwin:
    def __init__(self, weight):
        self.weight = P.Number(weight)

    def value(self, z):
        return self.weight * P.norm(z)

    def conjugate(self, nu):
        return 0 if sum(t * t for t in nu) <= self.weight**2 else P.inf


class Disc:
    dim, lipschitz = 2, 0

    def value(self, z):
        return 0 if np.linalg.norm(z) <= 1 else math.inf

    def prox(self, z, step):
        return z / max(1, np.linalg.norm(z))

    class twin:
        conjugate = P.norm

        def value(z):
            return 0

        def sdist(z):
            return 1 - P.norm(z)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def test_the_page_takes_a_new_kernel_to_a_verified_run(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "kernels.md").read_text(encoding="utf-8")
    kernel, script, *_ = re.findall(r"```python\n(.*?)```", page.split("## Your own kernel")[1], re.S)
    (tmp_path / "pinball.py").write_text(kernel)
    (tmp_path / "fit.py").write_text(script)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = runpy.run_path("fit.py")
    above = names["observed"] - np.polyval(names["result"].x[::-1], names["t"])
    assert (above > 1e-9).sum() <= 2.5 <= (above > -1e-9).sum()
    assert len(names["report"].assumptions) == 1

    command = re.findall(r"\$ multiprox (check .*)", page)[0].split()
    for run, arguments in ((multiprox_main, command), (checker_main, command[1:])):
        assert run(arguments) == 0
        assert "Pinball" in capsys.readouterr().out
        assert run(arguments[:-2]) == 3
        assert "--kernel" in capsys.readouterr().out
        assert run([*arguments[:-1], "pinball.py:Pinball"]) == 2
        assert "name an instance" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("norm_inf", "all affine"),
        ("sum_largest", "curved"),
        ("huber", "mixed"),
        ("ball", "curved"),
        ("simplex", "curved"),
    ],
)
def test_dim_value_and_prox_are_enough_to_solve(name, shape, path):
    problem, optimum = instance(name, shape, seed=3, n=5, wrap=Bare)
    result = mx.solve(problem, certificate=path)
    assert (result.status, result.value) == ("converged", pytest.approx(optimum, abs=1e-6))
    report = certificates.check(path, kernels=[kernel for kernel, _ in problem.blocks])
    assert report.verdict == "undecided"
    assert "needs a twin" in report.undecided[0].message


def test_undeclared_monotonicity_is_sampled_and_said_to_be(path):
    problem, optimum = instance("log_sum_exp", "curved", seed=0, n=3)
    kernel = Softmax(K.LogSumExp(6))
    mx.solve(mx.Problem(kernel, problem.components), certificate=path)
    report = certificates.check(path, kernels=[kernel])
    assert (report.verdict, report.checks["multiplier-bound"].status) == ("verified", "not applicable")
    assert [report.lower, report.upper] == pytest.approx([optimum / 0.7] * 2, abs=1e-6)
    assert "samples of its prox" in report.assumptions[0]
    with pytest.raises(mx.InputError, match="declares no `nondecreasing`"):
        mx.Problem(Bare(K.NormInf(6)), problem.components)


@pytest.mark.parametrize("start", [None, [3, 4], [0.6, 0.8]])
def test_iterates_stay_exactly_in_a_users_set(start, path):
    problem = mx.Problem(K.Separable(K.WeightedSum([1]), Disc()), [mx.Affine([3, -4]), PLAIN])
    mx.solve(problem, start, certificate=path)
    report = certificates.check(path, kernels=[Disc()])
    assert (report.verdict, len(report.assumptions)) == ("verified", 1), str(report)
    assert -5 - 1e-9 < report.lower <= -5 <= report.upper < -5 + 1e-9
    header, step = map(json.loads, path.read_text().splitlines()[:2])
    path.write_text(f"{json.dumps(header)}\n{json.dumps(step | {'y': [-0.6, 0.8 + 1e-15]})}\n")
    assert {failure.check for failure in certificates.check(path, kernels=[Disc()]).failures} == {"feasibility"}


def broken(**members):
    kernel = Length(3)
    vars(kernel.twin).update(members)
    return kernel


def rescaled():
    kernel = Length(3)
    kernel.prox = Length(3, 1.001).prox
    return kernel


@pytest.mark.parametrize(
    ("kernels", "reason"),
    [
        ([], "--kernel"),
        ([Length(3, 2)], "its weight is 2.0, but the run's was 1.0"),
        ([Length(4)], "its dim is 4"),
        ([Disc()], "its name is Disc"),
        ([rescaled()], "its prox gives other values"),
        ([broken(value=lambda z: math.hypot(*z))], "certificates.precise"),
        ([broken(value=lambda z: exit(0))], "SystemExit"),
        ([broken(value=lambda z: None)], "expected a number"),
        ([broken(value=lambda z: 0 if P.sqrt(2) ** 2 < 2 else 1)], "too close to tell"),
        ([broken(conjugate=lambda nu: P.inf)], "admit"),
    ],
)
def test_a_missing_mistaken_or_broken_kernel_leaves_the_run_undecided(kernels, reason, path):
    mx.solve(mx.Problem(Length(3), [ROWS]), certificate=path)
    report = certificates.check(path, kernels=kernels)
    assert report.verdict == "undecided"
    assert reason in str([entry.message for entry in report.undecided]).replace("\\'", "'")


def test_the_verdict_follows_the_twin(path):
    mx.solve(mx.Problem(Length(3), [ROWS]), certificate=path)
    report = certificates.check(path, kernels=[Disc(), Length(3, 2), Length(3)])
    optimum = np.sqrt(np.linalg.lstsq(ROWS.A.floats, ROWS.c.floats)[1][0])
    assert (report.verdict, [report.lower, report.upper]) == ("verified", pytest.approx([optimum] * 2, abs=1e-9))
    assert "Length(f1, f2, f3)" in certificates.describe(path)
    assert certificates.check(path, kernels=[broken(value=lambda z: 1.001 * P.norm(z))]).verdict == "refuted"


def test_a_subclass_of_a_built_in_kernel_is_not_taken_for_it(path):
    class Doubled(K.Max):
        lipschitz = 2

        def value(self, z):
            return 2 * super().value(z)

        def prox(self, z, step):
            return super().prox(z, 2 * step)

    value = mx.solve(mx.Problem(Doubled(3), [ROWS]), certificate=path).value
    assert value == pytest.approx(2 * mx.solve(mx.Problem(K.Max(3), [ROWS])).value)
    assert certificates.check(path).verdict == "undecided"


@pytest.mark.parametrize(("prox", "cause"), [(lambda z, t: z[:1], "shape"), (lambda z, t: z * math.nan, "not finite")])
def test_a_faulty_prox_is_named(prox, cause):
    kernel = Length(3)
    kernel.prox, kernel.nondecreasing = prox, False
    with pytest.raises(mx.InputError, match=f"Length is faulty.*{cause}"):
        mx.solve(mx.Problem(kernel, [ROWS]))


def test_an_installed_kernel_loads_only_by_its_name(tmp_path, monkeypatch, path):
    info = tmp_path / "offer-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: offer\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[multiprox.kernels]\nDisc = tests.interfaces.test_own_kernels:Disc\n")
    monkeypatch.syspath_prepend(tmp_path)
    mx.solve(mx.Problem(K.Separable(K.WeightedSum([1]), Disc()), [mx.Affine([1, 1]), PLAIN]), certificate=path)
    assert checker_main([str(path)]) == 3
    assert checker_main([str(path), "--kernel", "Disc"]) == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [("", "defines no k"), ("k = 3", "it has no dim"), ("def (", "SyntaxError"), ("raise SystemExit(0)", "SystemExit")],
)
def test_a_file_that_gives_no_kernel_says_why(source, message, tmp_path):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        plugins.load(f"{tmp_path / 'mine.py'}:k")
    with pytest.raises(ValueError, match="not a Python file"):
        plugins.load(f"{tmp_path / 'absent.py'}:k")


def test_a_twins_numbers_are_exact_and_never_guess():
    third = P.Number(1) / 3
    assert 3 * third == 1 and third == Fraction(1, 3) and third != 1 / 3 and third < P.inf
    assert np.float64(0.5) * third + np.int64(1) - third**2 == Fraction(19, 18)
    assert P.norm([3, -4.0]) == 5 and P.xlogx(0) == P.xlogx(1) == 0 and P.minimum(1, third) == third
    two = P.exp(P.log(2))
    assert two.lower < 2 < two.upper and 1.999 < two < 2.001 and P.maximum(two, 2).lower == 2
    for compare in (two.__lt__, two.__le__, two.__eq__, two.__ne__, lambda other: max(two, other)):
        with pytest.raises(P.Undecidable):
            compare(2)


def test_a_kernel_whose_value_overflows_far_out_has_no_boundary():
    class Exponential:
        dim = 1

        def value(self, z):
            return math.exp(z[0])

        def prox(self, z, step):
            w = wrightomega(z + np.log(step)).real
            return np.where(w > 1, np.log(np.maximum(w, 1) / step), z - w)

    class FarWall(Exponential):
        def value(self, z):
            return 0 if z[0] <= 5000 else math.inf

        def prox(self, z, step):
            return np.minimum(z, 5000)

    assert [traits.has_boundary(kernel()) for kernel in (Exponential, FarWall)] == [False, True]
