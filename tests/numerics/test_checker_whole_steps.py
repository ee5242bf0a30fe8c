"""The checker's fast arithmetic gives exactly what a plain evaluation in Fractions gives."""

import base64
import json
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

import certificates
import multiprox as mx
from certificates.core.model.problem import read_problem
from certificates.core.numbers import digits
from certificates.core.numbers.arithmetic import hi, lo
from certificates.core.numbers.vector import Vector
from certificates.judging import scales
from certificates.judging.stack import evaluate, quadratics_of

fractions = np.vectorize(Fraction, otypes=[object])


def entries(vector):
    assert vector.is_exact
    return [Fraction(p, vector.den) for p in vector.lo]


def packed(values):
    return {"float64": base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()}


def recorded(a):
    if (a != 0).mean() > 0.5:
        return {"shape": list(a.shape), "values": packed(a)}
    rows, cols = np.nonzero(a)
    return {"shape": list(a.shape), "rows": packed(rows), "cols": packed(cols), "values": packed(a[rows, cols])}


def product(a, x):
    return np.array([sum((Fraction(row[j]) * x[j] for j in np.flatnonzero(row)), Fraction(0)) for row in a])


def plain(parts, x):
    """F and J."""
    F, J = [], []
    for kind, a, b in parts:
        ax, b = product(a, x), fractions(b)
        if kind == "affine":
            F, J = [*F, *(ax + b)], [*J, *fractions(a)]
        elif kind == "quadratic":
            F, J = [*F, x @ ax / 2 + b @ x + Fraction(1, 3)], [*J, (ax + product(a.T, x)) / 2 + b]
        else:
            F, J = [*F, (ax - b) @ (ax - b) / 2], [*J, product(a.T, ax - b)]
    return F, np.array(J)


def problem_of(parts, n):
    keys = {"affine": ("A", "c"), "quadratic": ("Q", "b"), "least_squares": ("A", "b")}
    components = [{"type": kind, keys[kind][0]: recorded(a), keys[kind][1]: b.tolist()} for kind, a, b in parts]
    m = sum(len(b) if kind == "affine" else 1 for kind, _, b in parts)
    components = [c | {"c": "1/3"} if c["type"] == "quadratic" else c for c in components]
    return read_problem({"variables": n, "components": components, "kernel": [{"type": "max", "dim": m}]})


@pytest.mark.parametrize(("n", "density"), [(47, 1), (101, 0.22)])
@pytest.mark.parametrize(("bits", "outliers", "seed"), [(0, 0, 0), (30, 0, 1), (2, 1000, 1), (150, 0, 0)])
def test_values_and_jacobian_products_are_exact(bits, outliers, n, density, seed, monkeypatch):
    rng = np.random.default_rng([seed, n, bits])
    monkeypatch.setattr(digits, "CHUNK", 1500)

    def draw(*size):
        # Mantissas full of ones, of one sign, make the largest sums of digits.
        mantissas = rng.standard_normal(size) if seed else 1 - rng.random(size) * 2.0**-45
        return np.ldexp(mantissas, rng.integers(-bits, bits + 1, size) - outliers * (rng.random(size) < 0.004))

    def matrix(height):
        return draw(height, n) * (rng.random((height, n)) < density)

    def symmetric(a):
        return np.triu(a) + np.triu(a, 1).T

    kinds = [("quadratic", symmetric(matrix(n))), ("affine", matrix(n)), ("quadratic", symmetric(-matrix(n)))]
    kinds += [("quadratic", matrix(n)), ("least_squares", matrix(n + 9)), ("quadratic", symmetric(matrix(n)))]
    parts = [(kind, a, draw(len(a))) for kind, a in kinds]
    problem = problem_of(parts, n)
    assert (quadratics_of(problem) is not None) == (density == 1)

    x, d, nu = (Vector.of_floats(draw(size)) for size in (n, n, problem.m))
    if quadratics_of(problem) and seed:
        quadratics_of(problem).prepare([d, x, x * fmpq(0)])
    for where in (x, -x * fmpq(3, 7)):
        point, (F, J) = evaluate(problem, where), plain(parts, np.array(entries(where)))
        assert entries(point.F) == F
        assert entries(point.push(d)) == list(J @ entries(d))
        assert entries(point.pull(nu)) == list(entries(nu) @ J)
        for i in problem.curved:
            assert entries(point.tangent(i).gradient) == list(J[i])
        for block in point.blocks[1:]:
            assert (abs(fractions(block.rounded.data) - J[block.rows]) <= abs(J[block.rows]) * 3 / 2**52).all()
        least, most = (
            Fraction(int(v.p), int(v.q)) for v in (lo(scales.operator_norm(point)), hi(scales.operator_norm(point)))
        )
        assert least <= abs(J).max() and (J * J).sum() <= most**2


@pytest.mark.parametrize("terms", [1, 31, 255, 2047, 2048])
def test_the_longest_sums_of_the_largest_digits_do_not_round(terms):
    largest = 1 - 2.0**-53
    a, x = digits.Digits.of(np.full((1, terms), largest), digits.width_for(terms)), np.full(terms, -largest)
    assert entries(a.times(Vector.of_floats(x))) == [-terms * Fraction(largest) ** 2]


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    path = tmp_path_factory.mktemp("stacked") / "run.jsonl"
    mx.solve(mx.random_minimax(100, 5), method="multiprox", max_iter=11, certificate=path)
    return path.read_text().splitlines(keepends=True)


def checked(lines, tmp_path):
    (path := tmp_path / "edited.jsonl").write_text("".join(lines))
    return certificates.check(path)


def test_reading_ahead_leaves_each_fault_at_its_own_step(lines, tmp_path):
    assert checked(lines, tmp_path).verdict == "verified"
    cut = checked([*lines[:7], lines[7][:50]], tmp_path)
    assert (cut.verdict, cut.steps_verified) == ("undecided", 6)
    step = json.loads(lines[6])
    step["y"][3] += 1e-6
    moved = checked([*lines[:6], json.dumps(step) + "\n", *lines[7:]], tmp_path)
    assert (moved.verdict, moved.steps_verified) == ("refuted", 5)
    with pytest.raises(certificates.Unreadable, match="line 7: y: expected 100 entries"):
        checked([*lines[:6], json.dumps(step | {"y": [1.0]}) + "\n", *lines[7:]], tmp_path)


def test_every_stacked_row_is_held_to_its_lipschitz_constant(lines, tmp_path):
    header, step = json.loads(lines[0]), json.loads(lines[1])
    d = np.array(step["y"]) - header["start"]
    secants = [np.linalg.norm(f.hessian(d) @ d) / np.linalg.norm(d) for f in mx.random_minimax(100, 5).curved.values()]
    header["method"]["lipschitz"][:4] = np.multiply(secants, [1 - 1e-7, 1 + 1e-7, 0.5, 2]).tolist()
    report = checked([json.dumps(header) + "\n", lines[1]], tmp_path)
    blamed = [f.message.split()[4] for f in report.failures if "the gradient of" in f.message]
    assert blamed == ["1", "3"]
